/* The digest of a long value, which is hashed piece by piece as it arrives and then kept in its
 * entry. A short value's is computed by each call of store_digest. */
#ifndef LARDER_STORE_INDEX_DIGEST_H
#define LARDER_STORE_INDEX_DIGEST_H

#include <xxhash.h>

#include "store/index/entry.h"

/* Between these two, the caller gives the value to XXH3_128bits_update. */
void digest_begin(XXH3_state_t *hasher, const struct store_entry *entry);
void digest_finish(const XXH3_state_t *hasher, struct store_entry *entry);

#endif
