/* The digest of a long value, which is hashed piece by piece as it arrives and then kept in its
 * entry. A short value's is computed each time that it is asked for. */
#ifndef LARDER_STORE_INDEX_DIGEST_H
#define LARDER_STORE_INDEX_DIGEST_H

#include <xxhash.h>

#include "store/index/entry.h"

/* The digest of this entry's labels, and of the value as a client sees it. */
struct store_digest digest_of(const struct store_entry *entry, struct bytes plain);
/* A small collection is hashed. A large one would take too long, so its version is, with a `mark`
 * that tells this store from all others. */
struct store_digest digest_of_collection(const struct store_entry *entry, uint64_t mark);
/* False for a short entry, and for one that has been patched since it was last hashed. */
bool digest_is_stored(const struct store_entry *entry);

void digest_begin(XXH3_state_t *hasher, const struct store_entry *entry);
void digest_add(XXH3_state_t *hasher, struct bytes piece);
void digest_finish(const XXH3_state_t *hasher, struct store_entry *entry);

#endif
