/* Tells how many uses of the cache ago a stamp was made. Counted in uses, an entry's age means the
 * same at any request rate, and does not grow while the cache is idle. */
#ifndef LARDER_STORE_ODOMETER_H
#define LARDER_STORE_ODOMETER_H

#include <stdint.h>

#define ODOMETER_LEVELS 40

/* Starts zeroed. Level n remembers the stamps of the last two uses whose number 2^n divides. */
struct odometer {
    uint64_t uses;
    uint64_t latest[ODOMETER_LEVELS];
    uint64_t earlier[ODOMETER_LEVELS];
};

/* Stamps must rise. */
static inline void odometer_count(struct odometer *odometer, uint64_t stamp) {
    int top = __builtin_ctzll(++odometer->uses | (uint64_t)1 << (ODOMETER_LEVELS - 1));
    for (int level = 0; level <= top; level++) {
        odometer->earlier[level] = odometer->latest[level];
        odometer->latest[level] = stamp;
    }
}

static inline uint64_t odometer_age_at(const struct odometer *odometer, int level) {
    uint64_t step = (uint64_t)1 << level;
    uint64_t age = step + odometer->uses % step;
    return age < odometer->uses ? age : odometer->uses;
}

/* Exact at a steady rate; otherwise within a small factor, and never out of order. */
static inline double odometer_age(const struct odometer *odometer, uint64_t stamp) {
    if (stamp >= odometer->earlier[0]) {
        return 1;
    }
    int after = 0;
    for (int step = 32; step > 0; step /= 2) {
        if (after + step < ODOMETER_LEVELS - 1 && odometer->earlier[after + step] > stamp) {
            after += step;
        }
    }
    double younger = (double)odometer_age_at(odometer, after);
    double older = (double)odometer_age_at(odometer, after + 1);
    double span = (double)(odometer->earlier[after] - odometer->earlier[after + 1]);
    return span > 0
               ? younger + (older - younger) * (double)(odometer->earlier[after] - stamp) / span
               : older;
}

#endif
