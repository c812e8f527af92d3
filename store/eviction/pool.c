/* Samples the keyspace, and ranks the samples with the pool by insertion. */
#include "store/eviction/pool.h"

#include "store/base/random.h"

#define MOST_SAMPLES 64
/* The odds that this many samples a key all miss the one key that is not spared are 1 in 9 million.
 */
#define SAMPLES_A_KEY 16

void pool_configure(struct pool *pool, enum store_policy policy, unsigned samples) {
    if (pool->policy != policy_of(policy)) {
        pool_clear(pool);
    }
    pool->policy = policy_of(policy);
    pool->samples = size_min(size_max(samples, 1), MOST_SAMPLES);
}

void pool_spare(struct pool *pool, bool is_sparing) {
    pool->is_sparing = is_sparing;
    pool->spared_after = pool->inputs.usage->last_stamp;
    pool->spared_bytes = 0;
}

bool pool_spares(const struct pool *pool, const struct store_entry *entry) {
    uint64_t last = pool->inputs.usage->last_stamp;
    return pool->is_sparing &&
           ((last - (uint64_t)entry->stamp) & ENTRY_STAMP_MASK) < last - pool->spared_after;
}

/* The best candidates so far, best first. One more than the pool, since the first is evicted. */
struct ranking {
    struct store_entry *entries[POOL_SIZE + 1];
    uint64_t scores[POOL_SIZE + 1];
    size_t count;
};

static void rank(struct pool *pool, struct ranking *ranking, struct store_entry *entry) {
    if (entry->shielded || pool_spares(pool, entry)) {
        return;
    }
    uint64_t score = pool->policy->score(&pool->inputs, entry);
    size_t place = ranking->count;
    if (place < COUNT_OF(ranking->entries)) {
        ranking->count++;
    } else if (score <= ranking->scores[--place]) {
        return;
    }
    for (; place > 0 && ranking->scores[place - 1] < score; place--) {
        ranking->entries[place] = ranking->entries[place - 1];
        ranking->scores[place] = ranking->scores[place - 1];
    }
    ranking->entries[place] = entry;
    ranking->scores[place] = score;
}

static void rank_once(struct pool *pool, struct ranking *ranking, struct store_entry *entry) {
    for (size_t i = 0; i < ranking->count; i++) {
        if (ranking->entries[i] == entry) {
            return;
        }
    }
    rank(pool, ranking, entry);
}

static void rank_samples(struct pool *pool, struct ranking *ranking) {
    struct keyspace *keyspace = pool->keyspace;
    bool is_volatile = pool->policy->is_volatile;
    struct store_entry *samples[MOST_SAMPLES];
    size_t count = pool->samples;
    for (size_t i = 0; i < count; i++) {
        samples[i] =
            is_volatile
                ? deadlines_entry_at(&keyspace->deadlines,
                                     random_next(pool->inputs.random) % keyspace->deadlines.count)
                : table_sample(&keyspace->table);
        __builtin_prefetch(samples[i]);
    }
    for (size_t i = 0; i < count; i++) {
        rank_once(pool, ranking, samples[i]);
    }
}

struct store_entry *pool_choose(struct pool *pool, size_t shielded) {
    const struct policy *policy = pool->policy;
    const struct keyspace *keyspace = pool->keyspace;
    size_t eligible = policy->is_volatile ? keyspace->deadlines.count : keyspace->table.count;
    if (!policy->score || eligible <= shielded) {
        return NULL;
    }
    struct ranking ranking = {.count = 0};
    for (size_t i = 0; i < pool->count; i++) {
        rank(pool, &ranking, pool->entries[i]);
    }
    if (policy->by_deadline) {
        /* The index knows the best candidate: its root, or if that is shielded, a child. */
        for (size_t i = 0; i <= DEADLINES_FAN_OUT && i < eligible; i++) {
            rank_once(pool, &ranking, deadlines_entry_at(&keyspace->deadlines, i));
        }
    }
    rank_samples(pool, &ranking);
    for (size_t sampled = 0; ranking.count == 0; sampled += pool->samples) {
        if (pool->is_sparing && sampled > SAMPLES_A_KEY * eligible) {
            return NULL;
        }
        rank_samples(pool, &ranking);
    }

    pool->count = ranking.count - 1;
    for (size_t i = 0; i < pool->count; i++) {
        pool->entries[i] = ranking.entries[i + 1];
    }
    return ranking.entries[0];
}

void pool_follow(struct pool *pool, const struct store_entry *was, struct store_entry *now) {
    for (size_t i = 0; i < pool->count; i++) {
        if (pool->entries[i] == was) {
            pool->entries[i] = now ? now : pool->entries[--pool->count];
            return;
        }
    }
}
