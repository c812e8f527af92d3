/* Choosing what to evict. A policy is a set of keys and a score; the highest score goes. Each
 * eviction scores a few fresh samples together with a pool of the best earlier ones. The pool holds
 * no scores, so a key that was used since it got there is judged as it is now. */
#include "store/base/random.h"
#include "store/internal.h"

#define MOST_SAMPLES 64

typedef uint64_t scorer(struct store *store, const struct store_entry *entry);

static uint64_t score_idle(struct store *store, const struct store_entry *entry) {
    return usage_idle_us(store, entry);
}

static uint64_t score_rare(struct store *store, const struct store_entry *entry) {
    return (uint64_t)(UINT8_MAX - usage_frequency(store, entry)) << 48 |
           usage_idle_us(store, entry);
}

static uint64_t score_random(struct store *store, const struct store_entry *entry) {
    (void)entry;
    return random_next(&store->random);
}

static uint64_t score_due_soon(struct store *store, const struct store_entry *entry) {
    return STORE_MAX_DEADLINE_MS - deadlines_get(&store->deadlines, entry);
}

static const struct policy {
    const char *name;
    bool is_volatile;
    scorer *score;
} POLICIES[STORE_POLICY_COUNT] = {
    [STORE_NOEVICTION] = {"noeviction", false, NULL},
    [STORE_ALLKEYS_LRU] = {"allkeys-lru", false, score_idle},
    [STORE_ALLKEYS_LFU] = {"allkeys-lfu", false, score_rare},
    [STORE_ALLKEYS_RANDOM] = {"allkeys-random", false, score_random},
    [STORE_VOLATILE_LRU] = {"volatile-lru", true, score_idle},
    [STORE_VOLATILE_LFU] = {"volatile-lfu", true, score_rare},
    [STORE_VOLATILE_RANDOM] = {"volatile-random", true, score_random},
    [STORE_VOLATILE_TTL] = {"volatile-ttl", true, score_due_soon},
    [STORE_ALLKEYS_ADAPTIVE] = {"allkeys-adaptive", false, adaptive_score},
};

const char *store_policy_name(enum store_policy policy) {
    return POLICIES[policy].name;
}

bool store_policy_is_volatile(enum store_policy policy) {
    return POLICIES[policy].is_volatile;
}

/* The best candidates so far, best first. One more than the pool, since the first is evicted. */
struct ranking {
    struct store_entry *entries[EVICTION_POOL_SIZE + 1];
    uint64_t scores[EVICTION_POOL_SIZE + 1];
    size_t count;
};

static void rank(struct store *store, struct ranking *ranking, struct store_entry *entry) {
    if (entry->shielded) {
        return;
    }
    uint64_t score = POLICIES[store->config.policy].score(store, entry);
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

static void rank_once(struct store *store, struct ranking *ranking, struct store_entry *entry) {
    for (size_t i = 0; i < ranking->count; i++) {
        if (ranking->entries[i] == entry) {
            return;
        }
    }
    rank(store, ranking, entry);
}

static void rank_samples(struct store *store, struct ranking *ranking, bool is_volatile) {
    struct store_entry *samples[MOST_SAMPLES];
    size_t count = size_min(size_max(store->config.samples, 1), MOST_SAMPLES);
    for (size_t i = 0; i < count; i++) {
        samples[i] = is_volatile
                         ? deadlines_entry_at(&store->deadlines,
                                              random_next(&store->random) % store->deadlines.count)
                         : table_sample(&store->table);
        __builtin_prefetch(samples[i]);
    }
    for (size_t i = 0; i < count; i++) {
        rank_once(store, ranking, samples[i]);
    }
}

bool eviction_step(struct store *store, size_t shielded) {
    const struct policy *policy = &POLICIES[store->config.policy];
    size_t eligible = policy->is_volatile ? store->deadlines.count : store->table.count;
    if (!policy->score || eligible <= shielded) {
        return false;
    }
    struct ranking ranking = {.count = 0};
    for (size_t i = 0; i < store->pool_count; i++) {
        rank(store, &ranking, store->pool[i]);
    }
    if (store->config.policy == STORE_VOLATILE_TTL) {
        /* The index knows the best candidate: its root, or if that is shielded, a child. */
        for (size_t i = 0; i <= DEADLINES_FAN_OUT && i < eligible; i++) {
            rank_once(store, &ranking, deadlines_entry_at(&store->deadlines, i));
        }
    }
    do {
        rank_samples(store, &ranking, policy->is_volatile);
    } while (ranking.count == 0);

    store->pool_count = ranking.count - 1;
    for (size_t i = 0; i < store->pool_count; i++) {
        store->pool[i] = ranking.entries[i + 1];
    }
    keys_remove(store, ranking.entries[0], STORE_EVICTED);
    return true;
}

void eviction_follow(struct store *store, const struct store_entry *was, struct store_entry *now) {
    for (size_t i = 0; i < store->pool_count; i++) {
        if (store->pool[i] == was) {
            store->pool[i] = now ? now : store->pool[--store->pool_count];
            return;
        }
    }
}
