/* Opening, configuring and measuring a store. */
#include <assert.h>
#include <stdlib.h>
#include <xxhash.h>

#include "store/internal.h"

static_assert(sizeof((struct store_options){0}.seed) == TABLE_HASH_KEY_BYTES + sizeof(uint64_t),
              "the seed is the hash's key, then the state of the generator");

struct store *store_open(const struct store_options *options) {
    struct store *store = calloc(1, sizeof *store);
    struct allocator *allocator = store ? allocator_open() : NULL;
    if (!allocator) {
        free(store);
        return NULL;
    }
    store->allocator = allocator;
    store->clock = options->clock;
    store->opened_us = options->clock.microseconds(options->clock.context);
    memcpy(&store->random, options->seed + TABLE_HASH_KEY_BYTES, sizeof store->random);
    table_init(&store->table, allocator, options->seed);
    deadlines_init(&store->deadlines, allocator);
    store->sampling_seed = table_hash(&store->table, bytes_of("sampling"));
    curve_init(&store->curve);
    adaptive_init(store);
    store_configure(store, &options->config);
    return store;
}

void store_close(struct store *store) {
    if (!store) {
        return;
    }
    reclaim_everything(store);
    assert(allocator_pages(store->allocator).allocated == 0);
    allocator_close(store->allocator);
    free(store);
}

void store_configure(struct store *store, const struct store_config *config) {
    if (config->policy != store->config.policy) {
        store->pool_count = 0;
        if (config->policy == STORE_ALLKEYS_ADAPTIVE) {
            adaptive_start(store);
        }
    }
    if (config->hz != store->config.hz) {
        store->tick.next_us = 0;
    }
    store->defrag.running = store->defrag.running && config->defrag.enabled;
    store->config = *config;
    curve_tick(&store->curve, store_now_ms(store), config->max_bytes);
    room_reset_limit(store);
}

const struct store_config *store_config(const struct store *store) {
    return &store->config;
}

void store_limit_resident(struct store *store, size_t bytes) {
    store->resident_limit = bytes;
}

void store_observe(struct store *store, store_observer *observer, void *context) {
    store->observer = observer;
    store->observer_context = context;
}

void store_journal(struct store *store, store_recorder *recorder, void *context) {
    store->recorder = recorder;
    store->recorder_context = context;
}

void store_hold_expiry(struct store *store, bool hold) {
    store->expiry_held = hold;
}

void store_hold_eviction(struct store *store, bool hold) {
    store->eviction_held = hold;
}

uint64_t store_sampling_hash(const struct store *store, struct bytes key) {
    return XXH3_64bits_withSeed(key.data, key.length, store->sampling_seed);
}

uint64_t store_elapsed_us(const struct store *store) {
    return store->clock.microseconds(store->clock.context) - store->opened_us;
}

uint64_t store_advance(struct store *store) {
    store->now_us = store_elapsed_us(store);
    return store->opened_us + store->now_us;
}

uint64_t store_now_ms(const struct store *store) {
    return (store->opened_us + store->now_us) / 1000 + 1;
}

void store_purge(struct store *store) {
    allocator_purge(store->allocator);
    allocator_purge_process();
}

static size_t pending_bytes(const struct store *store) {
    return store->reclaim.counted.bytes + store->reclaim.flushed_bytes;
}

size_t store_used_bytes(const struct store *store) {
    return store->entry_bytes + table_bytes(&store->table) + deadlines_bytes(&store->deadlines) +
           store->adaptive.ghosts.bytes + pending_bytes(store);
}

size_t store_transit_bytes(const struct store *store) {
    return store->held_bytes + store->reclaim.departing.bytes;
}

size_t store_departing_bytes(const struct store *store) {
    return store->reclaim.departing.bytes + (store->restoring ? store->held_bytes : 0);
}

struct store_stats store_stats(const struct store *store) {
    const struct reclaim *reclaim = &store->reclaim;
    return (struct store_stats){
        .keys = store->table.count,
        .expires = store->deadlines.count,
        .used_bytes = store_used_bytes(store),
        .entry_bytes = store->entry_bytes,
        .table_bytes = table_bytes(&store->table),
        .deadline_bytes = deadlines_bytes(&store->deadlines),
        .ghost_bytes = store->adaptive.ghosts.bytes,
        .pending_bytes = pending_bytes(store),
        .rehashing_bytes = table_surplus(&store->table, TABLE_TIGHT),
        .transit_bytes = store_transit_bytes(store),
        .resident_bytes = allocator_resident_bytes(store->allocator),
        .record_bytes = allocator_pages(store->allocator).records,
        .resident_limit = store->resident_limit,
        .pending_objects =
            reclaim->counted.count + reclaim->departing.count + reclaim->flushed_count,
        .defrag_effort = store->defrag.running ? store->defrag.effort : 0,
        .counters = store->counters,
    };
}

double store_predict_hit_ratio(const struct store *store, size_t max_bytes) {
    return curve_hit_ratio(&store->curve, store_footprint_capacity(max_bytes));
}

uint64_t store_sampled_reads(const struct store *store) {
    return (uint64_t)store->curve.sampled_reads;
}

struct store_allocator_stats store_allocator_stats(const struct store *store) {
    return allocator_process_stats(store->allocator);
}
