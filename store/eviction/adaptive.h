/* allkeys-adaptive: evicts the key that promises the fewest hits for its bytes. hit_density.h says
 * how that is learned; this part puts keys into classes, and reports what becomes of them.
 *
 * A key's class is how often it has been read, and how long it waited for the last read. An evicted
 * key leaves a ghost of four bytes, so that a read that comes too late still teaches us, and the
 * key gets its class back when it returns. A new ghost takes the place of whichever it lands on.
 * Some thus last very long, which lets us see loops several times the size of the cache. */
#ifndef LARDER_STORE_EVICTION_ADAPTIVE_H
#define LARDER_STORE_EVICTION_ADAPTIVE_H

#include "store/eviction/hit_density.h"
#include "store/eviction/usage.h"
#include "store/index/table.h"

#define ADAPTIVE_EPOCHS 256

struct adaptive {
    const struct usage *usage;
    const struct table *table; /* for the number of keys */
    uint64_t *random;
    bool is_on;

    struct chunks ghosts;
    /* A ghost has no room for the time of its eviction, only for the number of a period, its epoch.
     */
    uint8_t epoch;
    size_t epoch_evictions_left;
    uint64_t epoch_uses[ADAPTIVE_EPOCHS]; /* the count of uses when each began */

    uint64_t learned_at; /* a count of uses */
    struct hit_density density;
};

/* It must be zeroed, and starts switched off. */
void adaptive_init(struct adaptive *adaptive, const struct usage *usage, const struct table *table,
                   struct allocator *allocator, uint64_t *random);
void adaptive_close(struct adaptive *adaptive);
/* Each time it is switched on, it learns from the start. */
void adaptive_switch(struct adaptive *adaptive, bool on);

/* ---- What becomes of keys, while it is on. Each `hash` is the key's eviction_hash. ---- */

/* Call it before the entry is stamped anew. */
void adaptive_note_hit(struct adaptive *adaptive, struct store_entry *entry);
void adaptive_note_miss(struct adaptive *adaptive, uint64_t hash);
void adaptive_note_new_key(struct adaptive *adaptive, struct store_entry *entry, uint64_t hash);
void adaptive_note_eviction(struct adaptive *adaptive, const struct store_entry *entry,
                            uint64_t hash);
/* The entry has left for another reason. */
void adaptive_note_removal(struct adaptive *adaptive, const struct store_entry *entry);

uint64_t adaptive_score(const struct adaptive *adaptive, const struct store_entry *entry);

/* ---- The room for ghosts follows the number of keys, and is none while it is off. ---- */

/* What the next chunk would take; 0 if none is needed. */
size_t adaptive_growth_bytes(const struct adaptive *adaptive);
void adaptive_grow(struct adaptive *adaptive);
bool adaptive_has_surplus(const struct adaptive *adaptive);
/* Frees a chunk; false if there is no surplus. */
bool adaptive_shrink(struct adaptive *adaptive);

#endif
