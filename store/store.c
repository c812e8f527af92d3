/* Opening, wiring, configuring and closing a store. */
#include <assert.h>
#include <stdlib.h>

#include "store/base/random.h"
#include "store/internal.h"

static_assert(sizeof((struct store_options){0}.seed) == TABLE_HASH_KEY_BYTES + sizeof(uint64_t),
              "the seed is the hash's key, then the state of the generator");

/* The store is zeroed, but for its allocator. */
static void wire_parts(struct store *store, const struct store_options *options) {
    struct allocator *allocator = store->allocator;
    clock_init(&store->clock, options->clock);
    memcpy(&store->random, options->seed + TABLE_HASH_KEY_BYTES, sizeof store->random);
    keyspace_init(&store->keyspace, allocator, options->seed);
    eviction_init(&store->eviction, &store->keyspace, allocator, &store->clock, &store->random);
    store->detached = (struct detached){
        .allocator = allocator, .counters = &store->counters, .nodes.allocator = allocator};
    store->recovery = (struct recovery){.allocator = allocator, .clock = &store->clock};
    store->defrag = (struct defrag){
        .allocator = allocator,
        .keyspace = &store->keyspace,
        .nodes = &store->detached.nodes,
        .pool = &store->eviction.pool,
        .ghosts = &store->eviction.adaptive.ghosts,
        .random = &store->random,
        .counters = &store->counters,
    };
    compression_init(&store->compression, &store->keyspace, &store->detached, &store->random,
                     options->helper);
}

struct store *store_open(const struct store_options *options) {
    struct store *store = calloc(1, sizeof *store);
    struct allocator *allocator = store ? allocator_open() : NULL;
    if (!allocator) {
        free(store);
        return NULL;
    }
    store->allocator = allocator;
    wire_parts(store, options);
    store_configure(store, &options->config);
    return store;
}

void store_close(struct store *store) {
    if (!store) {
        return;
    }
    while (store->keyspace.table.count > 0) {
        detached_take(&store->detached, keyspace_dismantle(&store->keyspace), FREE_AT_ONCE);
    }
    while (detached_free_step(&store->detached)) {
    }
    compression_close(&store->compression);
    adaptive_close(&store->eviction.adaptive);
    assert(allocator_pages(store->allocator).allocated == 0);
    allocator_close(store->allocator);
    free(store);
}

void store_configure(struct store *store, const struct store_config *config) {
    if (config->hz != store->config.hz) {
        store->tick.next_us = 0;
    }
    store->config = *config;
    defrag_configure(&store->defrag, &config->defrag);
    eviction_configure(&store->eviction, config, clock_now_ms(&store->clock));
    store->quota.max_bytes = config->max_bytes;
    quota_reset_ceiling(&store->quota, store_used_bytes(store));
}

const struct store_config *store_config(const struct store *store) {
    return &store->config;
}

void store_limit_resident(struct store *store, size_t bytes) {
    store->quota.resident_limit = bytes;
}

void store_observe(struct store *store, store_observer *observer, void *context) {
    store->watchers.observer = observer;
    store->watchers.observer_context = context;
}

void store_journal(struct store *store, store_recorder *recorder, void *context) {
    store->watchers.recorder = recorder;
    store->watchers.recorder_context = context;
}

void store_hold_expiry(struct store *store, bool hold) {
    store->expiry_held = hold;
}

void store_hold_eviction(struct store *store, bool hold) {
    store->eviction_held = hold;
}

void store_hold_sweep(struct store *store, bool hold) {
    store->sweep_held = hold;
}

void store_hold_compression(struct store *store, bool hold) {
    store->compression_held = hold;
}

void store_begin_group(struct store *store, bool unbroken) {
    store->is_unbroken = unbroken;
    pool_spare(&store->eviction.pool, true);
}

void store_end_group(struct store *store) {
    store->is_unbroken = false;
    pool_spare(&store->eviction.pool, false);
}

size_t store_random_below(struct store *store, size_t bound) {
    return random_next(&store->random) % bound;
}

const char *store_type_name(enum store_type type) {
    static const char *const NAMES[STORE_TYPE_COUNT] = {"string", "hash", "list",
                                                        "set",    "zset", "stream"};
    return NAMES[type];
}

uint64_t store_advance(struct store *store) {
    clock_advance(&store->clock);
    return store->clock.opened_us + store->clock.now_us;
}

uint64_t store_now_ms(const struct store *store) {
    return clock_now_ms(&store->clock);
}
