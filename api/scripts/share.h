/* maxmemory-scripts, and how it is divided.
 *
 *     Lua's heap                          at most three quarters
 *     the texts in the cache              at most an eighth
 *     writes that overfill the disk's     at most half, of what those two leave
 *     buffer, until they are written
 *     what redis.call works in            whatever is left */
#ifndef LARDER_API_SCRIPTS_SHARE_H
#define LARDER_API_SCRIPTS_SHARE_H

#include "api/commands/credit.h"

/* Starts zeroed, but for `limit`. */
struct share {
    size_t limit;
    size_t taken_bytes; /* on its credit */
    size_t cache_bytes;
    size_t unwritten_bytes;
};

static inline size_t share_heap_limit(const struct share *share) {
    return share->limit / 4 * 3;
}

static inline size_t share_cache_limit(const struct share *share) {
    return share->limit / 8;
}

/* Whether scripts may write any more before the disk has caught up. */
bool share_allows_writes(const struct share *share);
struct credit share_credit(struct share *share);

#endif
