/* allkeys-adaptive against LRU on several kinds of traffic, and its ghosts. */
#include "tests/unit/store/eviction/traffic.h"

#define CAPACITY 2000U
#define READS 100000U

static unsigned popular(unsigned nth) {
    (void)nth;
    return popular_below(20 * CAPACITY);
}

static unsigned looping(unsigned nth) {
    return nth % (2 * CAPACITY);
}

static unsigned scanned(unsigned nth) {
    return nth / (3 * CAPACITY) % 2 ? random_below(CAPACITY / 2) : CAPACITY + nth;
}

static unsigned shifting(unsigned nth) {
    return nth / (10 * CAPACITY) * CAPACITY + random_below(CAPACITY * 3 / 4);
}

static const struct {
    workload *key_at;
    unsigned most_percent; /* of exact LRU's misses */
} WORKLOADS[] = {{popular, 92}, {looping, 75}, {scanned, 97}, {shifting, 110}};

TEST_EACH(it_beats_lru_where_that_can_be_done_and_keeps_up_elsewhere, COUNT_OF(WORKLOADS)) {
    open_for_keys(STORE_ALLKEYS_ADAPTIVE, CAPACITY);
    unsigned misses = misses_of(WORKLOADS[row].key_at, READS);
    unsigned exact = exact_lru_misses_of(WORKLOADS[row].key_at, READS, CAPACITY);
    EXPECT_AT_MOST(misses * 100 / exact, WORKLOADS[row].most_percent);
    close_store();
}

static unsigned popular_at_a_changing_rate(unsigned nth) {
    if (nth % 7000 == 0) {
        pass_time(HOUR_MS);
    } else if (nth / 3000 % 2) {
        pass_time(3);
    }
    return popular(nth);
}

TEST_EACH(the_request_rate_does_not_matter, 2) {
    open_for_keys(row ? STORE_ALLKEYS_ADAPTIVE : STORE_ALLKEYS_LRU, CAPACITY);
    unsigned misses = misses_of(popular_at_a_changing_rate, READS);
    EXPECT_AT_MOST(misses * 100 / exact_lru_misses_of(popular, READS, CAPACITY), row ? 92 : 102);
    close_store();
}

TEST(of_keys_that_are_read_alike_it_keeps_the_small_ones) {
    unsigned hits[2] = {0};
    for (size_t adaptive = 0; adaptive < 2; adaptive++) {
        open_for_keys(adaptive ? STORE_ALLKEYS_ADAPTIVE : STORE_ALLKEYS_LRU, CAPACITY);
        for (unsigned nth = 0; nth < READS / 4; nth++) {
            unsigned key = random_below(CAPACITY);
            hits[adaptive] += ask(key, key % 10 == 0 ? 10 * KIB : 100);
        }
        close_store();
    }
    EXPECT_AT_LEAST(hits[1], hits[0] * 2);
}

TEST(ghosts_count_against_the_limit_and_leave_with_the_policy) {
    open_for_keys(STORE_ALLKEYS_LRU, 10 * CAPACITY);
    fill(0, TRAFFIC_VALUE_BYTES, 0);
    EXPECT_EQUAL(stats().ghost_bytes, 0);
    CONFIGURE(policy, STORE_ALLKEYS_ADAPTIVE);
    PUT_MANY(1000, .key = 100000, .length = TRAFFIC_VALUE_BYTES);
    struct store_stats full = stats();
    EXPECT_BETWEEN(full.ghost_bytes, 2 * full.keys, 4 * full.keys);
    EXPECT_EQUAL(full.used_bytes, full.entry_bytes + full.table_bytes + full.ghost_bytes);
    EXPECT_AT_MOST(full.used_bytes, store_config(store)->max_bytes);
    CONFIGURE(policy, STORE_ALLKEYS_LRU);
    settle();
    EXPECT_EQUAL(stats().ghost_bytes, 0);
    close_store();
}

TEST(before_it_has_learned_anything_it_evicts_the_oldest) {
    open_for_keys(STORE_ALLKEYS_LRU, CAPACITY);
    unsigned count = fill(0, TRAFFIC_VALUE_BYTES, 0);
    CONFIGURE(policy, STORE_ALLKEYS_ADAPTIVE);
    PUT_MANY(count / 4, .key = 100000, .length = TRAFFIC_VALUE_BYTES);
    EXPECT_AT_LEAST(count_present(count / 2, count / 2), count / 2 * 98 / 100);
    close_store();
}
