/* Housekeeping, a slice at a time. Expiry, rehashing and defrag each get a share of every tick.
 * Freeing and getting under a limit are not rationed: memory depends on them. */
#include "store/internal.h"

#define SECOND_US ((uint64_t)1000 * 1000)
#define REHASH_PERCENT 5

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
        slice.spent_us = store_elapsed_us(store) - store->now_us;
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
    return room_is_short(store) && run_slice(store, room_step, room_slice_us(store)).worked;
}

static bool relieve(struct store *store) {
    return run_slice(store, relief_step, room_slice_us(store)).worked;
}

static bool free_pending(struct store *store) {
    return reclaim_is_pending(store) && run_slice(store, reclaim_step, SLICE_US).worked;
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

static bool defragment(struct store *store) {
    struct slice slice = run_share(store, defrag_step, &store->tick.defrag_us);
    store->counters.defrag_us += slice.spent_us;
    return slice.worked;
}

/* Free pages are worth keeping only while requests may reuse them. */
static void purge_if_idle(struct store *store) {
    struct tick *tick = &store->tick;
    bool idle = tick->stamp == store->last_stamp;
    if (idle) {
        allocator_purge(store->allocator);
        if (!tick->purged) {
            allocator_purge_process();
        }
    }
    tick->purged = idle;
    tick->stamp = store->last_stamp;
}

static void start_tick(struct store *store) {
    const struct store_config *config = &store->config;
    struct tick *tick = &store->tick;
    uint64_t period_us = SECOND_US / size_max(config->hz, 1);
    purge_if_idle(store);
    allocator_fill_reserve(store->allocator);
    defrag_review(store);
    curve_tick(&store->curve, store_now_ms(store), config->max_bytes);
    tick->next_us = store->now_us + period_us;
    tick->expire_us = period_us * (23 + 2 * config->expire_effort) / 100;
    tick->rehash_us = config->active_rehashing ? period_us * REHASH_PERCENT / 100 : 0;
    tick->defrag_us = store->defrag.running ? period_us * store->defrag.effort / 100 : 0;
}

static bool catch_up_step(struct store *store) {
    return keys_expire_one(store) || room_step(store);
}

bool store_catch_up(struct store *store) {
    store_advance(store);
    return run_slice(store, catch_up_step, SLICE_US).unfinished;
}

uint64_t store_maintain(struct store *store) {
    static stepper *const CHORES[] = {make_room, relieve, free_pending, expire, rehash, defragment};
    struct tick *tick = &store->tick;
    store_advance(store);
    if (store->now_us >= tick->next_us) {
        start_tick(store);
    }
    /* The chores take turns, so that a long one does not starve the others. */
    for (size_t tried = 0; tried < COUNT_OF(CHORES); tried++) {
        tick->turn = (tick->turn + 1) % COUNT_OF(CHORES);
        if (CHORES[tick->turn](store)) {
            return 0;
        }
    }
    return tick->next_us - store->now_us;
}
