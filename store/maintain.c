/* Housekeeping, a slice at a time. Expiry, rehashing, defrag and compression each get a share of
 * every tick. Freeing and getting under a limit are not rationed: memory depends on them. */
#include "store/compress.h"
#include "store/internal.h"
#include "store/keys.h"
#include "store/make_room.h"
#include "store/out_of_memory.h"

/* How often to look whether the helper thread has finished. */
#define TRAINING_POLL_US ((uint64_t)1000)
/* Large values take longer to fault in than to receive, and often come in bursts. */
#define LARGE_PAGES_KEPT_US (2 * TICK_SECOND_US)

typedef bool stepper(struct store *store);

struct slice {
    uint64_t spent_us;
    bool worked;
    bool unfinished;
};

static struct slice run_slice(struct store *store, stepper *step, uint64_t length_us) {
    struct slice slice = {0};
    while (!slice.unfinished && step(store)) {
        slice.worked = true;
        slice.spent_us = clock_read_us(&store->clock) - store->clock.now_us;
        slice.unfinished = slice.spent_us >= length_us;
    }
    return slice;
}

/* A slice out of `share_us`. The share is forfeited when the work is done, until the next tick. */
static struct slice run_share(struct store *store, stepper *step, uint64_t *share_us) {
    if (*share_us == 0) {
        return (struct slice){0};
    }
    struct slice slice = run_slice(store, step, size_min(*share_us, SLICE_US));
    *share_us = slice.unfinished ? size_over(*share_us, slice.spent_us) : 0;
    return slice;
}

static bool make_room(struct store *store) {
    return make_room_is_needed(store) &&
           run_slice(store, make_room_step, make_room_slice_us(&store->config)).worked;
}

static bool recover(struct store *store) {
    return recovery_is_under_way(&store->recovery) &&
           run_slice(store, out_of_memory_step, make_room_slice_us(&store->config)).worked;
}

static bool free_step(struct store *store) {
    return detached_free_step(&store->detached) || adaptive_shrink(&store->eviction.adaptive);
}

static bool free_pending(struct store *store) {
    if (!detached_has_unfreed(&store->detached) &&
        !adaptive_has_surplus(&store->eviction.adaptive)) {
        return false;
    }
    bool worked = run_slice(store, free_step, SLICE_US).worked;
    compress_tidy(store);
    return worked;
}

static bool expire(struct store *store) {
    struct slice slice = run_share(store, keys_expire_one, &store->tick.expire_us);
    store->counters.expire_cycle_us += slice.spent_us;
    store->counters.expired_time_cap_reached += slice.unfinished && store->tick.expire_us == 0;
    return slice.worked;
}

static bool rehash_step(struct store *store) {
    return !store->restoring && keys_shrink_table(store, TABLE_TIGHT);
}

static bool rehash(struct store *store) {
    return run_share(store, rehash_step, &store->tick.rehash_us).worked;
}

static bool defragment_step(struct store *store) {
    return defrag_step(&store->defrag);
}

static bool defragment(struct store *store) {
    struct slice slice = run_share(store, defragment_step, &store->tick.defrag_us);
    store->counters.defrag_us += slice.spent_us;
    return slice.worked;
}

static bool learn(struct store *store) {
    return run_slice(store, compress_learn_step, SLICE_US).worked;
}

static bool sweep(struct store *store) {
    return run_share(store, compress_sweep_step, &store->tick.compression_us).worked;
}

void store_purge(struct store *store) {
    do {
        allocator_purge(store->allocator);
    } while (allocator_pages(store->allocator).dirty > 0);
    allocator_purge_process();
}

/* Free pages are worth keeping only while requests, or a sweep, may reuse them. */
static void purge_if_idle(struct store *store) {
    struct tick *tick = &store->tick;
    bool idle = tick->last_use == eviction_last_use(&store->eviction) &&
                !store->compression.sweep.is_running;
    if (!idle) {
        tick->busy_us = store->clock.now_us;
    } else if (store->clock.now_us - tick->busy_us < LARGE_PAGES_KEPT_US) {
        allocator_purge_small(store->allocator);
    } else {
        allocator_purge(store->allocator);
    }
    if (idle && !tick->was_idle) {
        allocator_purge_process();
    }
    tick->was_idle = idle;
    tick->last_use = eviction_last_use(&store->eviction);
}

static void start_tick(struct store *store) {
    purge_if_idle(store);
    allocator_fill_reserve(store->allocator);
    defrag_review(&store->defrag);
    compress_tick(store);
    eviction_note_tick(&store->eviction, clock_now_ms(&store->clock), store->config.max_bytes);
    tick_begin(&store->tick, &store->config, store->clock.now_us, defrag_effort(&store->defrag));
}

static bool catch_up_step(struct store *store) {
    return keys_expire_one(store) || make_room_step(store);
}

bool store_catch_up(struct store *store) {
    clock_advance(&store->clock);
    return run_slice(store, catch_up_step, SLICE_US).unfinished;
}

uint64_t store_maintain(struct store *store) {
    static stepper *const CHORES[] = {make_room, recover,    free_pending, expire,
                                      rehash,    defragment, learn,        sweep};
    struct tick *tick = &store->tick;
    clock_advance(&store->clock);
    if (store->clock.now_us >= tick->next_us) {
        start_tick(store);
    }
    /* The chores take turns, so that a long one does not starve the others. */
    for (size_t tried = 0; tried < COUNT_OF(CHORES); tried++) {
        tick->chore = (tick->chore + 1) % COUNT_OF(CHORES);
        if (CHORES[tick->chore](store)) {
            return 0;
        }
    }
    uint64_t wait_us = tick->next_us - store->clock.now_us;
    return learner_is_training(&store->compression.learner) ? size_min(wait_us, TRAINING_POLL_US)
                                                            : wait_us;
}
