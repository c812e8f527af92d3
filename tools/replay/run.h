/* One replay of a trace: each key is read, and on a miss written, from a cold start. */
#ifndef LARDER_TOOLS_REPLAY_RUN_H
#define LARDER_TOOLS_REPLAY_RUN_H

#include "store/store.h"
#include "tools/replay/trace.h"

struct run_options {
    size_t max_bytes;
    unsigned samples;
    uint64_t reads_a_second; /* on the store's clock */
};

struct run_result {
    uint64_t misses;
    size_t keys; /* held at the end */
    /* The store's own prediction for a quarter of max_bytes, a half, and so on up to four times. */
    double predicted_hit_ratios[5];
};

/* These return false if memory runs out. */
bool run_store(const struct trace *trace, enum store_policy policy,
               const struct run_options *options, struct run_result *result);
/* Exact LRU, in which each key takes what it would in the store, and the table nothing more. */
bool run_exact_lru(const struct trace *trace, size_t max_bytes, struct run_result *result);

/* What one read's key would take in the store. */
size_t run_footprint(const struct trace *trace, const struct trace_read *read);

#endif
