/* Counts the uses of all keys, and tells how many uses ago a stamp was made. Counted in uses, an
 * entry's age means the same at any request rate, and does not grow while the cache is idle. */
#ifndef LARDER_STORE_EVICTION_USE_COUNTER_H
#define LARDER_STORE_EVICTION_USE_COUNTER_H

#include <stdint.h>

#define USE_COUNTER_LEVELS 40

/* Starts zeroed. Level n remembers the stamps of the last two uses whose number 2^n divides. */
struct use_counter {
    uint64_t uses;
    uint64_t latest[USE_COUNTER_LEVELS];
    uint64_t earlier[USE_COUNTER_LEVELS];
};

/* Stamps must rise. */
static inline void use_counter_add(struct use_counter *counter, uint64_t stamp) {
    int top = __builtin_ctzll(++counter->uses | (uint64_t)1 << (USE_COUNTER_LEVELS - 1));
    for (int level = 0; level <= top; level++) {
        counter->earlier[level] = counter->latest[level];
        counter->latest[level] = stamp;
    }
}

static inline uint64_t use_counter_age_at(const struct use_counter *counter, int level) {
    uint64_t step = (uint64_t)1 << level;
    uint64_t age = step + counter->uses % step;
    return age < counter->uses ? age : counter->uses;
}

/* Exact at a steady rate; otherwise within a small factor, and never out of order. */
static inline double use_counter_age(const struct use_counter *counter, uint64_t stamp) {
    if (stamp >= counter->earlier[0]) {
        return 1;
    }
    int after = 0;
    for (int step = 32; step > 0; step /= 2) {
        if (after + step < USE_COUNTER_LEVELS - 1 && counter->earlier[after + step] > stamp) {
            after += step;
        }
    }
    double younger = (double)use_counter_age_at(counter, after);
    double older = (double)use_counter_age_at(counter, after + 1);
    double span = (double)(counter->earlier[after] - counter->earlier[after + 1]);
    return span > 0 ? younger + (older - younger) * (double)(counter->earlier[after] - stamp) / span
                    : older;
}

#endif
