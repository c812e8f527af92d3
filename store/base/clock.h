/* The store's time. It stands still between calls of clock_advance, so that a sequence of
 * operations sees one instant. */
#ifndef LARDER_STORE_BASE_CLOCK_H
#define LARDER_STORE_BASE_CLOCK_H

#include "store/store.h"

struct clock {
    struct store_clock source;
    uint64_t opened_us; /* as the source told it */
    uint64_t now_us;    /* since opened_us, as of the last clock_advance */
};

static inline void clock_init(struct clock *clock, struct store_clock source) {
    *clock = (struct clock){.source = source, .opened_us = source.microseconds(source.context)};
}

/* The real time since opening, for timing slices. It does not move now_us. */
static inline uint64_t clock_read_us(const struct clock *clock) {
    return clock->source.microseconds(clock->source.context) - clock->opened_us;
}

static inline void clock_advance(struct clock *clock) {
    clock->now_us = clock_read_us(clock);
}

/* The present instant in the unit of deadlines. It is never STORE_NO_DEADLINE. */
static inline uint64_t clock_now_ms(const struct clock *clock) {
    return (clock->opened_us + clock->now_us) / 1000 + 1;
}

#endif
