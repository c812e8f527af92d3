/* Fetches a key's memory ahead of its lookup, in two stages: first its bucket, and two keys later
 * the entry, whose address is known only once the bucket has arrived. */
#ifndef LARDER_STORE_INDEX_PREFETCH_H
#define LARDER_STORE_INDEX_PREFETCH_H

#include "store/index/table.h"

/* Fewer mostly stay in the processor's caches anyway. */
#define PREFETCH_LEAST_KEYS 8192

/* Starts zeroed. */
struct prefetch {
    uint64_t hashes[2]; /* of the latest keys announced, the older first */
};

static inline void prefetch_key(struct prefetch *prefetch, const struct table *table,
                                struct bytes key, struct store_hash *hash) {
    if (table->count < PREFETCH_LEAST_KEYS) {
        return;
    }
    table_prefetch_entry(table, prefetch->hashes[0]);
    prefetch->hashes[0] = prefetch->hashes[1];
    prefetch->hashes[1] = table_hash_once(table, key, hash);
    table_prefetch_bucket(table, prefetch->hashes[1]);
}

#endif
