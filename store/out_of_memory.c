/* Counts refusals, and frees what the recovery asks for. */
#include "store/out_of_memory.h"

#include "store/internal.h"
#include "store/keys.h"
#include "store/make_room.h"
#include "store/memory/kernel.h"

/* A write waits for these whatever the clock says, which is enough to free a few large values. */
#define LEAST_STEPS 16

static bool free_something(struct store *store) {
    return detached_free_step(&store->detached) || adaptive_shrink(&store->eviction.adaptive) ||
           keys_expire_one(store) ||
           (defrag_insist(&store->defrag) && defrag_step(&store->defrag)) ||
           (!store->eviction_held && recovery_allows_eviction(&store->recovery) &&
            keys_evict_one(store, 0));
}

bool out_of_memory_step(struct store *store) {
    if (!recovery_is_under_way(&store->recovery)) {
        return false;
    }
    size_t active_before = allocator_pages(store->allocator).active;
    if (!free_something(store)) {
        recovery_give_up(&store->recovery);
        return false;
    }
    size_t freed = size_over(active_before, allocator_pages(store->allocator).active);
    recovery_note_step(&store->recovery, freed, store_used_bytes(store));
    return true;
}

static void count_refusal(struct store *store) {
    store->counters.refusals++;
    store->counters.refusals_at_map_count += kernel_is_out_of_mappings();
}

void store_fill_reserve(struct store *store) {
    allocator_fill_reserve(store->allocator);
}

void store_note_refusal(struct store *store) {
    count_refusal(store);
    allocator_make_way_for_process(store->allocator);
}

static size_t evictable_bytes(const struct store *store) {
    return store_policy_is_volatile(store->config.policy) ? store->keyspace.volatile_bytes
                                                          : store->keyspace.entry_bytes;
}

bool out_of_memory_recover(struct store *store) {
    size_t size = allocator_take_refusal(store->allocator);
    if (size == 0) {
        store_note_refusal(store); /* it was not the allocator that was refused */
        return false;
    }
    count_refusal(store);
    if (allocator_could_get(store->allocator, size)) {
        return false; /* a passing fault, which no key should pay for */
    }
    if (allocator_make_way(store->allocator, size)) {
        return true;
    }
    recovery_begin(&store->recovery, size, evictable_bytes(store));
    uint64_t stop_us = clock_read_us(&store->clock) + make_room_slice_us(&store->config);
    for (unsigned steps = 1; !store->recovery.has_room && out_of_memory_step(store); steps++) {
        if (steps >= LEAST_STEPS && clock_read_us(&store->clock) >= stop_us) {
            break;
        }
    }
    return store->recovery.has_room;
}
