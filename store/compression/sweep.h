/* Passes over the table, for the values that were not compressed as they were written, or that a
 * newer dictionary may suit better. This part says which entries to look at; its caller does. */
#ifndef LARDER_STORE_COMPRESSION_SWEEP_H
#define LARDER_STORE_COMPRESSION_SWEEP_H

#include "store/compression/pace.h"
#include "store/index/table.h"

#define SWEEP_MOST_PICKS 16

/* Starts zeroed. */
struct sweep {
    bool is_running;
    bool is_thorough; /* follows a new dictionary, so what was tried before is tried again */
    bool is_wanted;   /* an entry was passed over, or written while there was no dictionary */
    bool retiring[STORE_DICTIONARIES]; /* their values move, even if they grow by it */
    uint64_t cursor;
    size_t position; /* among the entries at the cursor */
    uint64_t began_us;
    uint64_t next_us;         /* the earliest for a pass that is only wanted */
    unsigned fruitless_steps; /* in a row */
};

struct picks {
    struct store_entry *entries[SWEEP_MOST_PICKS];
    size_t count;
};

/* Starts a pass from the beginning. One that was thorough and is not finished stays so. */
void sweep_start(struct sweep *sweep, bool is_thorough, uint64_t now_us);
/* Starts one that is wanted, unless the last was too recent. Call it once a tick. */
void sweep_review(struct sweep *sweep, uint64_t now_us);

/* The next few entries of a running pass: no more than a step's work. */
struct picks sweep_pick(struct sweep *sweep, const struct table *table, const struct pace *pace,
                        unsigned current_dictionary, uint64_t now_us);

/* Whether the last steps have saved memory. The hash has shuffled the entries, so that tells what
 * the next ones will do. */
bool sweep_is_gaining(const struct sweep *sweep);

#endif
