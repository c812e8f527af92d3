/* Which values are worth an attempt to compress, judged in far less time than the attempt takes. */
#ifndef LARDER_STORE_COMPRESSION_PROMISE_H
#define LARDER_STORE_COMPRESSION_PROMISE_H

#include "store/compression/plan.h"
#include "store/index/entry.h"

/* False for one that has a content encoding, is too short or too long, or looks random, as images
 * and ciphertext do. */
bool promise_in(const struct store_entry *entry, const struct plan *plan);

#endif
