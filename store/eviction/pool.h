/* Chooses the key to evict. Each choice scores a few fresh samples together with a pool of the best
 * earlier ones. The pool holds no scores, so a key that was used since it got there is judged as it
 * is now. */
#ifndef LARDER_STORE_EVICTION_POOL_H
#define LARDER_STORE_EVICTION_POOL_H

#include "store/eviction/policies.h"
#include "store/index/keyspace.h"

#define POOL_SIZE 16

/* Starts zeroed, but for `keyspace` and `inputs`, and is then configured. */
struct pool {
    struct keyspace *keyspace;
    struct score_inputs inputs;
    const struct policy *policy;
    size_t samples;
    struct store_entry *entries[POOL_SIZE];
    size_t count;
};

void pool_configure(struct pool *pool, enum store_policy policy, unsigned samples);

/* An entry that is not shielded, for the caller to evict; NULL if the policy has none. `shielded`
 * is how many of the policy's keys are. */
struct store_entry *pool_choose(struct pool *pool, size_t shielded);

/* An entry has moved, or with `now` NULL may no longer be chosen. */
void pool_follow(struct pool *pool, const struct store_entry *was, struct store_entry *now);

static inline void pool_clear(struct pool *pool) {
    pool->count = 0;
}

#endif
