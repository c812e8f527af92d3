/* Stamps entries, and raises and decays their logarithmic counters of use. */
#include "store/eviction/usage.h"

#include "store/base/random.h"

#define FIRST_FREQUENCY 5U
#define TOP_FREQUENCY 255U
#define MINUTE_US ((uint64_t)60 * 1000 * 1000)

static uint64_t stamp_now(const struct usage *usage) {
    return usage->clock->now_us > usage->last_stamp ? usage->clock->now_us : usage->last_stamp;
}

static void stamp(struct usage *usage, struct store_entry *entry) {
    usage->last_stamp =
        usage->clock->now_us > usage->last_stamp ? usage->clock->now_us : usage->last_stamp + 1;
    entry->stamp = usage->last_stamp & ENTRY_STAMP_MASK;
    use_counter_add(&usage->counter, usage->last_stamp);
}

double usage_age(const struct usage *usage, const struct store_entry *entry) {
    /* The entry has no room for the stamp's highest bits. */
    uint64_t behind = (usage->last_stamp - (uint64_t)entry->stamp) & ENTRY_STAMP_MASK;
    return use_counter_age(&usage->counter, usage->last_stamp - behind);
}

uint64_t usage_idle_us(const struct usage *usage, const struct store_entry *entry) {
    return (stamp_now(usage) - (uint64_t)entry->stamp) & ENTRY_STAMP_MASK;
}

/* Decay counts the period boundaries passed, not whole idle periods: otherwise a key that was once
 * hot would keep its count for ever on one read a minute. */
unsigned usage_frequency(const struct usage *usage, const struct store_entry *entry) {
    unsigned frequency = entry->frequency;
    if (usage->decay_minutes == 0) {
        return frequency;
    }
    uint64_t period_us = usage->decay_minutes * MINUTE_US;
    uint64_t now = stamp_now(usage);
    uint64_t periods = now / period_us - (now - usage_idle_us(usage, entry)) / period_us;
    return periods < frequency ? frequency - (unsigned)periods : 0;
}

void usage_count(struct usage *usage, struct store_entry *entry) {
    unsigned frequency = usage_frequency(usage, entry);
    uint64_t odds = size_over(frequency, FIRST_FREQUENCY) * usage->log_factor + 1;
    if (frequency < TOP_FREQUENCY && random_next(usage->random) % odds == 0) {
        frequency++;
    }
    entry->frequency = frequency;
    stamp(usage, entry);
}

void usage_begin(struct usage *usage, struct store_entry *entry) {
    entry->frequency = FIRST_FREQUENCY;
    stamp(usage, entry);
}

void usage_inherit(struct store_entry *entry, const struct store_entry *old) {
    entry->stamp = old->stamp;
    entry->frequency = old->frequency;
    entry->class = old->class;
}
