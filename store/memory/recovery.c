/* The amounts to free after a refusal, and the signs that eviction is in vain. */
#include "store/memory/recovery.h"

#include <stdlib.h>

/* Freed beyond the block, so that the next writes are not refused at once. */
#define HEADROOM_BYTES (2 * MIB)
#define USED_BYTES_A_HEADROOM_BYTE 16
/* Fewer keys than this are not what keeps the system short. */
#define LEAST_EVICTABLE_BYTES MIB
/* If this many evictions bring the block no nearer, none is made for such blocks for a while. */
#define MOST_VAIN_EVICTIONS 32
#define FUTILE_US 10000000

/* If malloc fails too, a write cannot be served however much the store frees. */
static bool heap_has_room(void) {
    void *volatile probe = malloc(1); /* or the compiler presumes success */
    bool has_room = probe != NULL;
    free(probe);
    return has_room;
}

static bool is_known_futile(const struct recovery *recovery) {
    return recovery->shortfall > 0 && clock_read_us(recovery->clock) < recovery->futile_until_us;
}

void recovery_begin(struct recovery *recovery, size_t refused_size, size_t evictable_bytes) {
    size_t cost = allocator_cost(refused_size);
    recovery->wanted_size = refused_size;
    /* Twice the block, since what is freed may lie in pieces. */
    recovery->owed_bytes = 2 * cost + HEADROOM_BYTES;
    recovery->shortfall = allocator_shortfall(recovery->allocator, refused_size);
    recovery->vain_evictions = 0;
    recovery->steps = 0;
    recovery->has_room = false;
    recovery->may_evict = evictable_bytes >= size_max(cost, LEAST_EVICTABLE_BYTES) &&
                          !is_known_futile(recovery) && heap_has_room();
}

/* Small keys can free any number of pages without freeing two that lie side by side. */
static bool eviction_still_helps(struct recovery *recovery) {
    if (recovery->shortfall == 0 || recovery->has_room) {
        return true;
    }
    size_t shortfall = allocator_shortfall(recovery->allocator, recovery->wanted_size);
    if (shortfall < recovery->shortfall) {
        recovery->shortfall = shortfall;
        recovery->vain_evictions = 0;
    }
    if (recovery->vain_evictions++ < MOST_VAIN_EVICTIONS) {
        return true;
    }
    recovery->futile_until_us = clock_read_us(recovery->clock) + FUTILE_US;
    return false;
}

bool recovery_allows_eviction(struct recovery *recovery) {
    return recovery->may_evict && eviction_still_helps(recovery);
}

void recovery_note_step(struct recovery *recovery, size_t freed_bytes, size_t used_bytes) {
    recovery->owed_bytes = size_over(recovery->owed_bytes, freed_bytes);
    /* A small block may fit long before a page is free. Trying is slow, so while no page comes free
     * we try only after 1, 2, 4, 8... steps. */
    if ((freed_bytes > 0 || __builtin_popcountll(++recovery->steps) == 1) &&
        allocator_make_way(recovery->allocator, recovery->wanted_size)) {
        recovery->has_room = true;
        size_t headroom = used_bytes / USED_BYTES_A_HEADROOM_BYTE;
        recovery->owed_bytes = size_min(recovery->owed_bytes, size_min(headroom, HEADROOM_BYTES));
    }
}
