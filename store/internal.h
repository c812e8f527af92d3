/* The parts that a store is made of. Only the operations, the .c files beside this one that take a
 * `struct store`, include it. Each part is handed what it needs by store_open or by them. */
#ifndef LARDER_STORE_INTERNAL_H
#define LARDER_STORE_INTERNAL_H

#include "store/compression/compression.h"
#include "store/defrag.h"
#include "store/eviction/eviction.h"
#include "store/index/detached.h"
#include "store/index/prefetch.h"
#include "store/memory/recovery.h"
#include "store/quota.h"
#include "store/tick.h"
#include "store/watchers.h"

/* The length of a slice of any work but eviction, whose slices the tenacity sets. */
#define SLICE_US ((uint64_t)500)

struct store {
    struct store_config config;
    bool restoring;
    bool expiry_held;
    bool eviction_held;
    bool sweep_held;
    bool compression_held;
    bool is_unbroken; /* in such a group: see store_begin_group */

    /* The parts share these. */
    struct clock clock;
    uint64_t random;
    struct allocator *allocator;
    struct store_counters counters;

    struct keyspace keyspace;
    struct detached detached;
    struct prefetch prefetch;
    struct quota quota;
    struct watchers watchers;
    struct defrag defrag;
    struct recovery recovery;
    struct tick tick;
    struct compression compression;
    struct eviction eviction;
};

#endif
