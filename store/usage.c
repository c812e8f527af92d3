/* How recently and how often each entry is used. Both are kept under every policy, so a change of
 * policy finds true scores.
 *
 * A stamp is the microsecond of a use, pushed on by one where two uses would share it. Stamps thus
 * give the exact order of use at any request rate. They wrap after 8.9 years, which only an entry
 * left idle for that long would notice. */
#include "store/base/random.h"
#include "store/internal.h"

#define FIRST_FREQUENCY 5U
#define TOP_FREQUENCY 255U
#define MINUTE_US ((uint64_t)60 * 1000 * 1000)

static uint64_t stamp_now(const struct store *store) {
    return store->now_us > store->last_stamp ? store->now_us : store->last_stamp;
}

static void stamp(struct store *store, struct store_entry *entry) {
    store->last_stamp = store->now_us > store->last_stamp ? store->now_us : store->last_stamp + 1;
    entry->stamp = store->last_stamp & ENTRY_STAMP_MASK;
    use_counter_add(&store->use_counter, store->last_stamp);
}

uint64_t usage_stamp(const struct store *store, const struct store_entry *entry) {
    return store->last_stamp - ((store->last_stamp - (uint64_t)entry->stamp) & ENTRY_STAMP_MASK);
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

static void count_use(struct store *store, struct store_entry *entry) {
    unsigned frequency = usage_frequency(store, entry);
    uint64_t odds = size_over(frequency, FIRST_FREQUENCY) * store->config.lfu_log_factor + 1;
    if (frequency < TOP_FREQUENCY && random_next(&store->random) % odds == 0) {
        frequency++;
    }
    entry->frequency = frequency;
    stamp(store, entry);
}

static size_t with_shares(size_t cost, bool expires) {
    return cost + TABLE_BYTES_EACH + (expires ? DEADLINES_BYTES_EACH : 0);
}

static size_t footprint(const struct store_entry *entry) {
    return with_shares(entry_cost(entry), entry->expires);
}

size_t store_outline_footprint(const struct store_outline *outline) {
    return with_shares(store_outline_bytes(outline), outline->expires);
}

void store_touch(struct store *store, struct store_entry *entry) {
    uint64_t hash = store_sampling_hash(store, entry_key(entry));
    curve_read(&store->curve, hash, curve_samples(&store->curve, hash) ? footprint(entry) : 0);
    adaptive_hit(store, entry);
    count_use(store, entry);
}

void store_miss(struct store *store, struct bytes key) {
    curve_read(&store->curve, store_sampling_hash(store, key), 0);
    adaptive_miss(store, key);
}

void usage_written(struct store *store, const struct store_entry *entry) {
    uint64_t hash = store_sampling_hash(store, entry_key(entry));
    if (curve_samples(&store->curve, hash)) {
        curve_write(&store->curve, hash, footprint(entry), deadlines_get(&store->deadlines, entry));
    }
}

void usage_begin(struct store *store, struct store_entry *entry, const struct store_entry *old) {
    if (old) {
        entry->stamp = old->stamp;
        entry->frequency = old->frequency;
        entry->class = old->class;
        count_use(store, entry);
    } else {
        entry->frequency = FIRST_FREQUENCY;
        adaptive_admit(store, entry);
        stamp(store, entry);
    }
}

struct store_usage store_usage(const struct store *store, const struct store_entry *entry) {
    return (struct store_usage){
        .memory_bytes = footprint(entry),
        .idle_ms = usage_idle_us(store, entry) / 1000,
        .frequency = usage_frequency(store, entry),
    };
}
