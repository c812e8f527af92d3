/* All that the store knows about the use of its keys, and the events that it learns from.
 * pool_choose turns that into the key to evict, and curve_hit_ratio into predictions. The store's
 * operations also grow and shrink the ghosts of adaptive.h, whose memory counts against the quota.
 */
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
/* A write has used the entry, and left it in its place. */
void eviction_note_use(struct eviction *eviction, struct store_entry *entry);
/* The entry has just been used, and has changed in weight by this much, modulo SIZE_MAX + 1. */
void eviction_note_resize(struct eviction *eviction, const struct store_entry *entry,
                          size_t difference);
/* `entry` has taken the place of `old`, with the same value in another form. That is no use. */
void eviction_note_form(struct eviction *eviction, struct store_entry *entry,
                        const struct store_entry *old);
/* `hash` is the key's eviction_hash. */
void eviction_note_deadline(struct eviction *eviction, uint64_t hash, uint64_t deadline_ms);
/* Call it before an entry's deadline is taken away. */
void eviction_note_lasting(struct eviction *eviction, const struct store_entry *entry);
/* A client deletes the key, whether or not it is there. */
void eviction_note_delete(struct eviction *eviction, struct bytes key);
/* Call it after the entry has left the keyspace, and before it is freed. */
void eviction_note_removal(struct eviction *eviction, const struct store_entry *entry,
                           enum store_removal why);
void eviction_note_flush(struct eviction *eviction);
void eviction_note_tick(struct eviction *eviction, uint64_t now_ms, size_t max_bytes);

/* What it holds of max_bytes. */
static inline size_t eviction_bytes(const struct eviction *eviction) {
    return eviction->adaptive.ghosts.bytes;
}

/* Changes whenever a key is used. */
static inline uint64_t eviction_last_use(const struct eviction *eviction) {
    return eviction->usage.last_stamp;
}

#endif
