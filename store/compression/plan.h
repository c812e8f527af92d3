/* How much memory compression takes, which depends on how much the store has. */
#ifndef LARDER_STORE_COMPRESSION_PLAN_H
#define LARDER_STORE_COMPRESSION_PLAN_H

#include "store/bytes.h"

struct plan {
    size_t least_capacity;
    size_t dictionary_bytes;
    size_t sample_bytes;      /* that a dictionary is trained and judged on */
    size_t most_dictionaries; /* at a time, with the one that is being judged */
    unsigned window_log;      /* values up to 2^this bytes are compressed */
    unsigned table_log;       /* of each of the two tables in which matches are looked up */
    unsigned counter_log;     /* of the table in which training counts fragments */
};

/* For a store that is limited to `capacity` bytes. NULL if that is too little to compress in. */
const struct plan *plan_for(size_t capacity);

static inline size_t plan_longest_value(const struct plan *plan) {
    return (size_t)1 << plan->window_log;
}

#endif
