/* How recently and how often each entry is used. Both are kept under every policy, so a change of
 * policy finds true scores.
 *
 * A stamp is the microsecond of a use, pushed on by one where two uses would share it. Stamps thus
 * give the exact order of use at any request rate. They wrap after 8.9 years, which only an entry
 * left idle for that long would notice. */
#include "store/internal.h"
#include "store/random.h"

#define FIRST_FREQUENCY 5U
#define TOP_FREQUENCY 255U
#define MINUTE_US ((uint64_t)60 * 1000 * 1000)

static uint64_t stamp_now(const struct store *store) {
    return store->now_us > store->last_stamp ? store->now_us : store->last_stamp;
}

static void stamp(struct store *store, struct store_entry *entry) {
    store->last_stamp = store->now_us > store->last_stamp ? store->now_us : store->last_stamp + 1;
    entry->stamp = store->last_stamp & ENTRY_STAMP_MASK;
}

uint64_t usage_idle_us(const struct store *store, const struct store_entry *entry) {
    return (stamp_now(store) - (uint64_t)entry->stamp) & ENTRY_STAMP_MASK;
}

/* Decay counts the period boundaries passed, not whole idle periods: otherwise a key that was once
 * hot would keep its count for ever on one read a minute. */
unsigned usage_frequency(const struct store *store, const struct store_entry *entry) {
    unsigned frequency = entry->frequency;
    if (store->config.lfu_decay_minutes == 0) {
        return frequency;
    }
    uint64_t period_us = store->config.lfu_decay_minutes * MINUTE_US;
    uint64_t now = stamp_now(store);
    uint64_t periods = now / period_us - (now - usage_idle_us(store, entry)) / period_us;
    return periods < frequency ? frequency - (unsigned)periods : 0;
}

void store_touch(struct store *store, struct store_entry *entry) {
    unsigned frequency = usage_frequency(store, entry);
    uint64_t odds = size_over(frequency, FIRST_FREQUENCY) * store->config.lfu_log_factor + 1;
    if (frequency < TOP_FREQUENCY && random_next(&store->random) % odds == 0) {
        frequency++;
    }
    entry->frequency = frequency;
    stamp(store, entry);
}

void usage_begin(struct store *store, struct store_entry *entry, const struct store_entry *old) {
    if (old) {
        entry->stamp = old->stamp;
        entry->frequency = old->frequency;
        store_touch(store, entry);
    } else {
        entry->frequency = FIRST_FREQUENCY;
        stamp(store, entry);
    }
}

struct store_usage store_usage(const struct store *store, const struct store_entry *entry) {
    /* A table with few keys is mostly its first segment, which no key should be blamed for. */
    size_t table_share = size_min(table_bytes(&store->table) / size_max(store->table.count, 1), 32);
    return (struct store_usage){
        .memory_bytes =
            entry_cost(entry) + table_share + (entry->expires ? DEADLINES_BYTES_EACH : 0),
        .idle_ms = usage_idle_us(store, entry) / 1000,
        .frequency = usage_frequency(store, entry),
    };
}
