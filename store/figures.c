/* Adds up what the parts hold. It changes nothing, and calls no other operation. */
#include "store/figures.h"

#include "store/internal.h"

size_t store_used_bytes(const struct store *store) {
    return keyspace_bytes(&store->keyspace) + eviction_bytes(&store->eviction) +
           detached_pending_bytes(&store->detached) + store->compression.charged_bytes;
}

size_t store_transit_bytes(const struct store *store) {
    return detached_transit_bytes(&store->detached);
}

size_t store_uncharged_bytes(const struct store *store) {
    return compression_memory_bytes(&store->compression) - store->compression.charged_bytes;
}

size_t store_departing_bytes(const struct store *store) {
    return store->restoring ? store_transit_bytes(store)
                            : detached_departing_bytes(&store->detached);
}

size_t store_version_bytes(const struct store *store) {
    return detached_version_bytes(&store->detached);
}

struct occupancy figures_occupancy(const struct store *store) {
    struct occupancy now = {.used_bytes = store_used_bytes(store)};
    if (store->quota.resident_limit) {
        now.resident_bytes = allocator_resident_bytes(store->allocator);
        now.transit_bytes = store_transit_bytes(store);
    }
    return now;
}

struct store_stats store_stats(const struct store *store) {
    const struct keyspace *keyspace = &store->keyspace;
    struct store_stats stats = {
        .keys = keyspace->table.count,
        .expires = keyspace->deadlines.count,
        .used_bytes = store_used_bytes(store),
        .entry_bytes = keyspace->entry_bytes,
        .table_bytes = table_bytes(&keyspace->table),
        .deadline_bytes = deadlines_bytes(&keyspace->deadlines),
        .ghost_bytes = eviction_bytes(&store->eviction),
        .pending_bytes = detached_pending_bytes(&store->detached),
        .rehashing_bytes = table_surplus(&keyspace->table, TABLE_TIGHT),
        .transit_bytes = store_transit_bytes(store),
        .resident_bytes = allocator_resident_bytes(store->allocator),
        .record_bytes = allocator_pages(store->allocator).records,
        .resident_limit = store->quota.resident_limit,
        .pending_objects = detached_unfreed_count(&store->detached),
        .defrag_effort = defrag_effort(&store->defrag),
        .collection_bytes = keyspace->collection_bytes,
        .export_bytes = keyspace->export_bytes,
        .counters = store->counters,
        .compression = compression_stats(&store->compression),
    };
    memcpy(stats.keys_of_type, keyspace->keys_of_type, sizeof stats.keys_of_type);
    return stats;
}

double store_predict_hit_ratio(const struct store *store, size_t max_bytes) {
    size_t bytes = size_over(max_bytes, store->compression.charged_bytes);
    return curve_hit_ratio(&store->eviction.curve, store_footprint_capacity(bytes));
}

uint64_t store_sampled_reads(const struct store *store) {
    return (uint64_t)store->eviction.curve.sampled_reads;
}

struct store_allocator_stats store_allocator_stats(const struct store *store) {
    return allocator_process_stats(store->allocator);
}

struct store_usage store_usage(const struct store *store, const struct store_entry *entry) {
    return (struct store_usage){
        .memory_bytes = keyspace_footprint(entry_weight(entry), entry->expires),
        .idle_ms = usage_idle_us(&store->eviction.usage, entry) / 1000,
        .frequency = usage_frequency(&store->eviction.usage, entry),
    };
}

size_t store_outline_footprint(const struct store_outline *outline) {
    return keyspace_footprint(store_outline_bytes(outline), outline->expires);
}

bool store_could_hold(const struct store *store, size_t entry_bytes) {
    return quota_fits_when_empty(&store->quota,
                                 &(struct demand){.writes = 1, .incoming_bytes = entry_bytes});
}
