/* Opening, configuring and measuring a store. */
#include <assert.h>
#include <stdlib.h>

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
    }
    if (config->hz != store->config.hz) {
        store->tick.next_us = 0;
    }
    store->defrag.running = store->defrag.running && config->defrag.enabled;
    store->config = *config;
    store->limit = config->max_bytes ? size_max(config->max_bytes, store_used_bytes(store)) : 0;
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

uint64_t store_elapsed_us(const struct store *store) {
    return store->clock.microseconds(store->clock.context) - store->opened_us;
}

void store_advance(struct store *store) {
    store->now_us = store_elapsed_us(store);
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
           pending_bytes(store);
}

size_t store_transit_bytes(const struct store *store) {
    return store->held_bytes + store->reclaim.departing.bytes;
}

size_t store_departing_bytes(const struct store *store) {
    return store->reclaim.departing.bytes;
}

struct store_stats store_stats(const struct store *store) {
    struct allocator_pages pages = allocator_pages(store->allocator);
    const struct reclaim *reclaim = &store->reclaim;
    return (struct store_stats){
        .keys = store->table.count,
        .expires = store->deadlines.count,
        .used_bytes = store_used_bytes(store),
        .entry_bytes = store->entry_bytes,
        .table_bytes = table_bytes(&store->table),
        .deadline_bytes = deadlines_bytes(&store->deadlines),
        .pending_bytes = pending_bytes(store),
        .rehashing_bytes = table_surplus(&store->table, TABLE_TIGHT),
        .transit_bytes = store_transit_bytes(store),
        .resident_bytes = pages.active + pages.dirty,
        .resident_limit = store->resident_limit,
        .pending_objects =
            reclaim->counted.count + reclaim->departing.count + reclaim->flushed_count,
        .defrag_effort = store->defrag.running ? store->defrag.effort : 0,
        .counters = store->counters,
    };
}

struct store_allocator_stats store_allocator_stats(const struct store *store) {
    return allocator_process_stats(store->allocator);
}
