/* How recently and how often each entry is used. Both are kept under every policy, so a change of
 * policy finds true scores.
 *
 * A stamp is the microsecond of a use, pushed on by one where two uses would share it. Stamps thus
 * give the exact order of use at any request rate. They wrap after 8.9 years, which only an entry
 * left idle for that long would notice. */
#ifndef LARDER_STORE_EVICTION_USAGE_H
#define LARDER_STORE_EVICTION_USAGE_H

#include "store/base/clock.h"
#include "store/eviction/use_counter.h"
#include "store/index/entry.h"

/* Starts zeroed, but for `clock` and `random`. */
struct usage {
    const struct clock *clock;
    uint64_t *random;
    unsigned log_factor;    /* as lfu_log_factor */
    unsigned decay_minutes; /* as lfu_decay_minutes */
    uint64_t last_stamp;
    struct use_counter counter;
};

/* The first use of a new key, and each later one. */
void usage_begin(struct usage *usage, struct store_entry *entry);
void usage_count(struct usage *usage, struct store_entry *entry);
/* Gives an entry the past of the one that it replaces. */
void usage_inherit(struct store_entry *entry, const struct store_entry *old);

/* How long ago the entry was last used: in time, and in uses of any key. */
uint64_t usage_idle_us(const struct usage *usage, const struct store_entry *entry);
double usage_age(const struct usage *usage, const struct store_entry *entry);
/* The logarithmic counter, after decay. */
unsigned usage_frequency(const struct usage *usage, const struct store_entry *entry);

#endif
