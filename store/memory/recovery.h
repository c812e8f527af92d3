/* Judges how much to free after the system has refused a block, and whether evicting keys can help.
 * The caller does the freeing, a step at a time. One refusal should cost few more keys than its
 * write would have in a full cache. */
#ifndef LARDER_STORE_MEMORY_RECOVERY_H
#define LARDER_STORE_MEMORY_RECOVERY_H

#include "store/base/clock.h"
#include "store/memory/allocator.h"

/* Starts zeroed, but for `allocator` and `clock`. */
struct recovery {
    struct allocator *allocator;
    const struct clock *clock;
    uint64_t futile_until_us; /* until then, no key is evicted for a block that has a shortfall */

    size_t wanted_size;      /* of the block that was refused */
    size_t owed_bytes;       /* still to be freed */
    size_t shortfall;        /* the least so far, as allocator_shortfall gives it */
    unsigned vain_evictions; /* since it last fell */
    uint64_t steps;
    bool may_evict;
    bool has_room; /* for the block; what is still owed is for the next ones */
};

/* `evictable_bytes` is what the policy could take. */
void recovery_begin(struct recovery *recovery, size_t refused_size, size_t evictable_bytes);
/* Ask before each eviction: it counts those that bring the block no nearer. */
bool recovery_allows_eviction(struct recovery *recovery);
/* A step has freed pages of `freed_bytes`, perhaps none, and the store has `used_bytes` left. */
void recovery_note_step(struct recovery *recovery, size_t freed_bytes, size_t used_bytes);

static inline bool recovery_is_under_way(const struct recovery *recovery) {
    return recovery->owed_bytes > 0;
}

/* There is nothing left to free. */
static inline void recovery_give_up(struct recovery *recovery) {
    recovery->owed_bytes = 0;
}

#endif
