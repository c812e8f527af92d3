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

    bool is_sparing;
    uint64_t spared_after; /* the last stamp before that began */
    size_t spared_bytes;   /* the weight of the entries that have been used since */
};

void pool_configure(struct pool *pool, enum store_policy policy, unsigned samples);

/* Starts or stops sparing the entries that are used from now on. */
void pool_spare(struct pool *pool, bool is_sparing);
bool pool_spares(const struct pool *pool, const struct store_entry *entry);

/* An entry that is neither shielded nor spared, for the caller to evict; NULL if the policy has
 * none. `shielded` is how many of the policy's keys are. */
struct store_entry *pool_choose(struct pool *pool, size_t shielded);

/* An entry has moved, or with `now` NULL may no longer be chosen. */
void pool_follow(struct pool *pool, const struct store_entry *was, struct store_entry *now);

static inline void pool_clear(struct pool *pool) {
    pool->count = 0;
}

#endif
