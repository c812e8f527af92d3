/* The limit on resident pages: purge, then defragment, then evict, then refuse. */
#include "tests/unit/store/fixture.h"

#define LIMIT (4 * MIB)

/* Leaves some 2 MiB of data spread over 8 MiB of pages. */
static void open_fragmented(enum store_policy policy) {
    open_store(policy, 0);
    PUT_MANY(20000, .length = 400);
    for (unsigned key = 0; key < 20000; key += 5) {
        delete_many(key + 1, 4);
    }
    EXPECT_AT_LEAST(stats().resident_bytes, 2 * LIMIT);
}

TEST(free_pages_go_before_anything_is_moved_or_evicted) {
    open_store(STORE_ALLKEYS_LRU, 0);
    CONFIGURE(defrag.enabled, true);
    PUT_MANY(100, .length = 20 * KIB);
    delete_many(0, 30);
    /* The plain allocator keeps no free pages. */
    EXPECT_EQUAL(waste() > 512 * KIB, on_jemalloc());
    store_limit_resident(store, store_used_bytes(store) + 128 * KIB);
    PUT(.key = 0, .length = 100);
    EXPECT_AT_MOST(stats().resident_bytes, stats().resident_limit);
    EXPECT_EQUAL(stats().counters.defrag_hits + stats().counters.defrag_misses, 0);
    EXPECT_EQUAL(stats().keys, 71);
    close_store();
}

TEST_EACH(holes_go_before_keys_whatever_the_thresholds, 2) {
    open_fragmented(STORE_ALLKEYS_LRU);
    CONFIGURE(defrag.enabled, true);
    CONFIGURE(defrag.ignore_bytes, GIB);
    store_limit_resident(store, LIMIT);
    test_clock.step_us = 10;
    if (row == 0) {
        EXPECT_AT_LEAST(settle(), 10);
    } else {
        PUT(.key = 0, .length = 400);
    }
    EXPECT_AT_MOST(stats().resident_bytes, LIMIT + 32 * KIB);
    EXPECT_EQUAL(stats().keys, 4000);
    close_store();
}

TEST(without_defrag_keys_go) {
    open_fragmented(STORE_ALLKEYS_LRU);
    store_limit_resident(store, LIMIT);
    settle();
    EXPECT_AT_MOST(stats().resident_bytes, LIMIT);
    EXPECT_BETWEEN(stats().keys, 1, 3999);
    close_store();
}

TEST(writes_of_shifting_sizes_stay_within_the_limit) {
    open_store(STORE_ALLKEYS_LRU, 0);
    CONFIGURE(defrag.enabled, true);
    store_limit_resident(store, LIMIT);
    unsigned key = 0;
    for (size_t length = 200; length < MIB; length *= 5) {
        for (size_t written = 0; written < LIMIT; written += length) {
            PUT(.key = key++, .length = length);
            EXPECT_AT_MOST(stats().resident_bytes, LIMIT + 64 * KIB);
        }
        EXPECT_AT_LEAST(store_used_bytes(store), LIMIT / 4 * 3);
    }
    close_store();
}

TEST_EACH(writes_are_refused_when_no_key_may_go, 2) {
    open_store(row ? STORE_VOLATILE_LRU : STORE_NOEVICTION, 0);
    store_limit_resident(store, LIMIT);
    unsigned count = fill(0, 1000, 0);
    EXPECT_BETWEEN(stats().resident_bytes, LIMIT - 64 * KIB, LIMIT + 64 * KIB);
    EXPECT_EQUAL(stats().counters.refused_writes, 1);
    EXPECT_EQUAL(count_present(0, count), count);
    EXPECT_EQUAL(TRY_PUT(.key = count, .length = LIMIT), STORE_TOO_LARGE);
    store_limit_resident(store, 0);
    PUT(.key = count, .length = LIMIT);
    close_store();
}
