/* The scores, and the table with one row for each policy. */
#include "store/eviction/policies.h"

#include "store/base/random.h"

static uint64_t score_idle(const struct score_inputs *inputs, const struct store_entry *entry) {
    return usage_idle_us(inputs->usage, entry);
}

static uint64_t score_rare(const struct score_inputs *inputs, const struct store_entry *entry) {
    return (uint64_t)(UINT8_MAX - usage_frequency(inputs->usage, entry)) << 48 |
           usage_idle_us(inputs->usage, entry);
}

static uint64_t score_random(const struct score_inputs *inputs, const struct store_entry *entry) {
    (void)entry;
    return random_next(inputs->random);
}

static uint64_t score_due_soon(const struct score_inputs *inputs, const struct store_entry *entry) {
    return STORE_MAX_DEADLINE_MS - deadlines_get(inputs->deadlines, entry);
}

static uint64_t score_adaptive(const struct score_inputs *inputs, const struct store_entry *entry) {
    return adaptive_score(inputs->adaptive, entry);
}

static const struct policy POLICIES[STORE_POLICY_COUNT] = {
    [STORE_NOEVICTION] = {.name = "noeviction", .score = NULL},
    [STORE_ALLKEYS_LRU] = {.name = "allkeys-lru", .score = score_idle},
    [STORE_ALLKEYS_LFU] = {.name = "allkeys-lfu", .score = score_rare},
    [STORE_ALLKEYS_RANDOM] = {.name = "allkeys-random", .score = score_random},
    [STORE_VOLATILE_LRU] = {.name = "volatile-lru", .score = score_idle, .is_volatile = true},
    [STORE_VOLATILE_LFU] = {.name = "volatile-lfu", .score = score_rare, .is_volatile = true},
    [STORE_VOLATILE_RANDOM] = {.name = "volatile-random",
                               .score = score_random,
                               .is_volatile = true},
    [STORE_VOLATILE_TTL] = {.name = "volatile-ttl",
                            .score = score_due_soon,
                            .is_volatile = true,
                            .by_deadline = true},
    [STORE_ALLKEYS_ADAPTIVE] = {.name = "allkeys-adaptive", .score = score_adaptive},
};

const struct policy *policy_of(enum store_policy policy) {
    return &POLICIES[policy];
}

const char *store_policy_name(enum store_policy policy) {
    return POLICIES[policy].name;
}

bool store_policy_is_volatile(enum store_policy policy) {
    return POLICIES[policy].is_volatile;
}
