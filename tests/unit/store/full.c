/* A store that is at its limit, or above a lowered one. */
#include "tests/unit/store/fixture.h"

#define LENGTH 200
#define NEW_KEYS 100000U

static const enum store_policy REFUSING[] = {STORE_NOEVICTION, STORE_VOLATILE_LRU,
                                             STORE_VOLATILE_LFU, STORE_VOLATILE_RANDOM,
                                             STORE_VOLATILE_TTL};

TEST_EACH(a_refusal_changes_nothing_and_evicts_nothing, COUNT_OF(REFUSING)) {
    open_store(REFUSING[row], MIB);
    PUT_MANY(100, .length = LENGTH, .ttl_ms = HOUR_MS);
    PUT_MANY(3500, .key = 100, .length = LENGTH);
    struct store_stats before = stats();
    EXPECT_EQUAL(TRY_PUT(.key = NEW_KEYS, .length = 400 * KIB, .ttl_ms = 5), STORE_FULL);
    EXPECT_EQUAL(TRY_PUT(.key = 0, .length = 400 * KIB), STORE_FULL);
    EXPECT_EQUAL(stats().used_bytes, before.used_bytes);
    EXPECT_EQUAL(stats().keys, before.keys);
    EXPECT_EQUAL(stats().counters.refused_writes, 2);
    EXPECT(HOLDS(.key = 0, .length = LENGTH));
    EXPECT_EQUAL(item_at(0).deadline_ms, store_now_ms(store) + HOUR_MS);

    CONFIGURE(policy, STORE_ALLKEYS_LRU);
    CONFIGURE(max_bytes, 1);
    settle();
    EXPECT_EQUAL(stats().keys, 0); /* the refused write has left no key protected */
    close_store();
}

TEST_EACH(a_full_store_does_all_that_needs_no_more_room, COUNT_OF(REFUSING)) {
    open_store(REFUSING[row], MIB);
    unsigned count = fill(0, LENGTH, 0);
    EXPECT_BETWEEN(stats().used_bytes, MIB - 32 * KIB, MIB);
    for (unsigned key = 0; key < count; key++) {
        EXPECT(HOLDS(.key = key, .length = LENGTH));
        PUT(.key = key, .length = LENGTH, .version = 1);
    }
    EXPECT_EQUAL(TRY_PUT(.key = NEW_KEYS, .length = LENGTH), STORE_FULL);
    delete_many(0, 50);
    PUT(.key = NEW_KEYS, .length = LENGTH);
    EXPECT_EQUAL(stats().counters.evicted_keys, 0);
    close_store();
}

TEST(a_key_in_a_full_store_can_be_given_a_deadline) {
    open_store(STORE_NOEVICTION, MIB);
    fill(0, LENGTH, 0);
    EXPECT_EQUAL(set_deadline(0, store_now_ms(store) + 5), STORE_OK);
    EXPECT(HOLDS(.key = 0, .length = LENGTH));
    close_store();
}

TEST(a_refused_deadline_evicts_nothing) {
    open_store(STORE_ALLKEYS_LRU, 0);
    PUT_MANY(10, .length = LENGTH);
    CONFIGURE(max_bytes, store_used_bytes(store));
    EXPECT_EQUAL(set_deadline(0, store_now_ms(store) + 5), STORE_FULL);
    EXPECT_EQUAL(count_present(0, 10), 10);
    EXPECT_EQUAL(item_at(0).deadline_ms, STORE_NO_DEADLINE);
    close_store();
}

TEST_EACH(an_overfilled_store_stays_just_under_its_limit, STORE_POLICY_COUNT - 1) {
    open_store((enum store_policy)(row + 1), MIB);
    for (unsigned key = 0; key < 10000; key++) {
        size_t length = key * 37 % 900;
        PUT(.key = key, .length = length, .ttl_ms = HOUR_MS);
        EXPECT(HOLDS(.key = key, .length = length));
        EXPECT_BETWEEN(store_used_bytes(store), key < 3000 ? 0 : MIB - 48 * KIB, MIB);
    }
    EXPECT_EQUAL(stats().keys + stats().counters.evicted_keys, 10000);
    close_store();
}

TEST(a_lowered_limit_is_reached_in_slices_while_writes_go_on) {
    open_store(STORE_ALLKEYS_LRU, 8 * MIB);
    PUT_MANY(20000, .length = LENGTH);
    test_clock.step_us = 10;
    CONFIGURE(max_bytes, MIB);
    EXPECT_EQUAL(stats().keys, 20000);
    unsigned slices = 0;
    for (; store_used_bytes(store) > MIB; slices++) {
        size_t before = store_used_bytes(store);
        uint64_t before_us = test_clock.now_us;
        EXPECT_EQUAL(store_maintain(store), 0);
        EXPECT_AT_MOST(test_clock.now_us - before_us, 510);
        struct store_claim claim = {0};
        struct store_write write = write_of((struct sample){NEW_KEYS + slices, LENGTH, 0, 0});
        EXPECT_EQUAL(commit_once(&write, 1, &claim), STORE_OK);
        EXPECT_AT_MOST(store_used_bytes(store), size_max(before, MIB));
    }
    EXPECT_AT_LEAST(slices, 300);
    EXPECT_AT_LEAST(store_used_bytes(store), MIB - 32 * KIB);
    close_store();
}

TEST_EACH(a_write_of_many_slices_does_not_wait_for_a_lowered_limit, 2) {
    open_store(STORE_ALLKEYS_LRU, 0);
    PUT_MANY(20000, .length = LENGTH);
    CONFIGURE(tenacity, 0);
    CONFIGURE(max_bytes, MIB);
    PUT(.key = NEW_KEYS, .length = 10 * LENGTH, .ttl_ms = row * HOUR_MS);
    EXPECT_BETWEEN(stats().counters.evicted_keys, 9, 100);
    close_store();
}

TEST(above_a_lowered_limit_noeviction_refuses_only_growth) {
    open_unlimited();
    PUT_MANY(10000, .length = LENGTH);
    CONFIGURE(max_bytes, MIB);
    settle();
    EXPECT_EQUAL(stats().keys, 10000);
    PUT(.key = 0, .length = LENGTH, .version = 1);
    delete_many(0, 1000);
    EXPECT_EQUAL(TRY_PUT(.key = 0, .length = LENGTH), STORE_FULL);
    CONFIGURE(max_bytes, 4 * MIB);
    PUT(.key = 0, .length = LENGTH);
    close_store();
}

static const struct {
    unsigned tenacity;
    unsigned least;
    unsigned most;
} SLICES[] = {{0, 1, 1}, {5, 25, 25}, {10, 50, 50}, {20, 195, 205}, {100, 5000, 10000}};

TEST_EACH(tenacity_sets_the_length_of_a_slice, COUNT_OF(SLICES)) {
    open_store(STORE_ALLKEYS_LRU, 0);
    PUT_MANY(10000, .length = LENGTH);
    CONFIGURE(active_rehashing, false);
    CONFIGURE(tenacity, SLICES[row].tenacity);
    CONFIGURE(max_bytes, MIB);
    test_clock.step_us = 10;
    EXPECT_EQUAL(store_maintain(store), 0);
    EXPECT_BETWEEN(stats().counters.evicted_keys, SLICES[row].least, SLICES[row].most);
    close_store();
}
