/* All that the store knows about the use of its keys, and the events that it learns from.
 * pool_choose turns that into the key to evict, and curve_hit_ratio into predictions. */
#ifndef LARDER_STORE_EVICTION_EVICTION_H
#define LARDER_STORE_EVICTION_EVICTION_H

#include "store/eviction/curve.h"
#include "store/eviction/pool.h"

/* Must stay where it was initialised. */
struct eviction {
    uint64_t hash_seed;
    struct pool pool;
    struct usage usage;
    struct adaptive adaptive;
    struct curve curve;
};

/* It must be zeroed, and then be configured before use. */
void eviction_init(struct eviction *eviction, struct keyspace *keyspace,
                   struct allocator *allocator, const struct clock *clock, uint64_t *random);
void eviction_configure(struct eviction *eviction, const struct store_config *config,
                        uint64_t now_ms);

/* The hash for ghosts and the curve. It is quicker than the table's, since a collision here costs
 * only accuracy. */
uint64_t eviction_hash(const struct eviction *eviction, struct bytes key);

void eviction_note_hit(struct eviction *eviction, struct store_entry *entry);
void eviction_note_miss(struct eviction *eviction, struct bytes key);
/* Call it before the entry is stored. `old` is the one that it will replace, or NULL. */
void eviction_note_write(struct eviction *eviction, struct store_entry *entry,
                         const struct store_entry *old, uint64_t deadline_ms);
/* Call it after the entry has left the keyspace, and before it is freed. */
void eviction_note_removal(struct eviction *eviction, const struct store_entry *entry,
                           enum store_removal why);
void eviction_note_flush(struct eviction *eviction);

#endif
