/* Active defrag: passes over the table that move entries out of sparse pages, so that those pages
 * empty and go back to the system. Waste is what the pages in use hold beyond their blocks.
 *
 * The background gets a share of each tick, as in Redis. Fast writers outrun that, so once waste
 * carries the store beyond its limit, each write pays for steps too: the more waste, the more. */
#ifndef LARDER_STORE_DEFRAG_H
#define LARDER_STORE_DEFRAG_H

#include "store/eviction/pool.h"
#include "store/quota.h"
#include "store/tree/nodes.h"

/* Starts zeroed but for the pointers, and is then configured. */
struct defrag {
    struct allocator *allocator;
    struct keyspace *keyspace;
    struct nodes *nodes;
    struct pool *pool; /* points to entries too */
    struct chunks *ghosts;
    uint64_t *random;
    struct store_counters *counters;
    struct store_defrag_config config;

    bool moves_shielded_trees; /* set by a write that points to entries, but to no node */
    bool running;
    unsigned effort;       /* percent of a tick, while it runs */
    size_t stubborn_bytes; /* the waste that the last fruitless pass left */
    struct defrag_pass {
        uint64_t cursor;
        /* The cursor stays until the large collections at it are done, one after another. */
        size_t collections_done;
        size_t rank; /* in the next of them, counting through both of its trees */
        size_t next_chunk;
        size_t first_waste;   /* the waste when it began */
        int64_t gained_bytes; /* the pages that it has emptied */
    } pass;
};

void defrag_configure(struct defrag *defrag, const struct store_defrag_config *config);

/* Starts background defrag if the waste calls for it, and sets its effort. Call it once a tick. */
void defrag_review(struct defrag *defrag);
/* Starts defrag whatever the thresholds. False if it is disabled, or can gain nothing. */
bool defrag_insist(struct defrag *defrag);
/* How many steps a write of `written_bytes` owes, so that defrag keeps up with the writers. */
size_t defrag_debt(struct defrag *defrag, const struct quota *quota, size_t used_bytes,
                   size_t written_bytes);
/* Looks at a few entries; false if defrag is not running. */
bool defrag_step(struct defrag *defrag);

/* Percent of a tick; 0 when it is not running. */
static inline unsigned defrag_effort(const struct defrag *defrag) {
    return defrag->running ? defrag->effort : 0;
}

#endif
