/* A clock that moves only as the test says. */
#ifndef LARDER_TESTS_UNIT_FAKE_CLOCK_H
#define LARDER_TESTS_UNIT_FAKE_CLOCK_H

#include <stdint.h>

struct fake_clock {
    uint64_t now_us;
    uint64_t step_us; /* added by each reading, so that work takes time and slices end */
};

/* For a store_clock whose context is a fake_clock. */
static inline uint64_t fake_clock_read(void *context) {
    struct fake_clock *clock = context;
    return clock->now_us += clock->step_us;
}

#endif
