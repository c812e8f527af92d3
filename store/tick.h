/* A tick is one period of housekeeping, of which there are `hz` a second. Expiry, rehashing,
 * defrag and compression may each take a share of it. */
#ifndef LARDER_STORE_TICK_H
#define LARDER_STORE_TICK_H

#include "store/store.h"

#define TICK_SECOND_US ((uint64_t)1000 * 1000)
#define TICK_REHASH_PERCENT 5
#define TICK_COMPRESSION_PERCENT 25

/* Starts zeroed, with a tick due. */
struct tick {
    uint64_t next_us; /* when the next one begins */
    /* What is left of each share. */
    uint64_t expire_us;
    uint64_t rehash_us;
    uint64_t defrag_us;
    uint64_t compression_us;
    uint64_t last_use; /* of a key, when it began; if that stays, the store is idle */
    uint64_t busy_us;  /* when the last tick that was not idle ended */
    bool was_idle;     /* during the tick before */
    unsigned chore;    /* the one that was tried last */
};

static inline void tick_begin(struct tick *tick, const struct store_config *config, uint64_t now_us,
                              unsigned defrag_percent) {
    uint64_t period_us = TICK_SECOND_US / size_max(config->hz, 1);
    tick->next_us = now_us + period_us;
    tick->expire_us = period_us * (23 + 2 * config->expire_effort) / 100;
    tick->rehash_us = config->active_rehashing ? period_us * TICK_REHASH_PERCENT / 100 : 0;
    tick->defrag_us = period_us * defrag_percent / 100;
    tick->compression_us = period_us * TICK_COMPRESSION_PERCENT / 100;
}

#endif
