/* Deadlines, on access and in the background. */
#include "tests/unit/store/fixture.h"

TEST(a_key_lives_until_exactly_its_deadline) {
    open_unlimited();
    PUT_MANY(4, .length = 10, .ttl_ms = 50);
    pass_time(49);
    EXPECT_EQUAL(count_present(0, 4), 4);
    pass_time(1);
    EXPECT(!has(0));
    EXPECT(!store_delete(store, key_for(1)));
    EXPECT_EQUAL(set_deadline(2, STORE_NO_DEADLINE), STORE_MISSING);
    struct store_write write = write_of((struct sample){.key = 3});
    EXPECT_EQUAL(commit(&write, 1), STORE_OK);
    EXPECT(!write.replaced);
    EXPECT_EQUAL(stats().counters.expired_keys, 4);
    EXPECT_EQUAL(stats().keys, 1);
    close_store();
}

TEST(time_stands_still_until_the_store_advances) {
    open_unlimited();
    PUT(.key = 1, .ttl_ms = 1);
    test_clock.now_us += 5000;
    EXPECT(has(1));
    store_advance(store);
    EXPECT(!has(1));
    close_store();
}

TEST(now_is_never_taken_for_no_deadline) {
    struct store_options options = default_options();
    test_clock = (struct fake_clock){0};
    store = store_open(&options);
    EXPECT(store_now_ms(store) != STORE_NO_DEADLINE);
    close_store();
}

TEST_EACH(a_deadline_is_set_moved_and_cleared, 2) {
    size_t length = row ? 5000 : 10;
    open_unlimited();
    uint64_t start_ms = store_now_ms(store);
    PUT(.key = 1, .length = length);
    EXPECT_EQUAL(item_at(1).deadline_ms, STORE_NO_DEADLINE);
    const uint64_t deadlines[] = {start_ms + 10, start_ms + 500, start_ms + 5, STORE_NO_DEADLINE};
    for (size_t i = 0; i < COUNT_OF(deadlines); i++) {
        EXPECT_EQUAL(set_deadline(1, deadlines[i]), STORE_OK);
        EXPECT_EQUAL(item_at(1).deadline_ms, deadlines[i]);
    }
    run_for(SECOND_MS);
    EXPECT(HOLDS(.key = 1, .length = length));
    EXPECT_EQUAL(stats().deadline_bytes, 0);
    EXPECT_EQUAL(set_deadline(1, store_now_ms(store)), STORE_OK);
    EXPECT_EQUAL(stats().keys, 0);
    close_store();
}

TEST(a_write_replaces_the_deadline) {
    open_unlimited();
    PUT_MANY(2, .ttl_ms = 10);
    PUT(.key = 0);
    PUT(.key = 1, .ttl_ms = 20);
    pass_time(19);
    EXPECT_EQUAL(count_present(0, 2), 2);
    pass_time(1);
    EXPECT(has(0) && !has(1));
    close_store();
}

TEST(each_tick_removes_exactly_the_keys_that_are_due) {
    open_unlimited();
    for (unsigned key = 0; key < 5000; key++) {
        PUT(.key = key, .ttl_ms = 1 + key * 2999 % 5000); /* 1 to 5,000, shuffled */
    }
    for (unsigned elapsed_ms = 100; elapsed_ms <= 5000; elapsed_ms += 100) {
        pass_time(100);
        settle();
        EXPECT_EQUAL(stats().keys, 5000 - elapsed_ms);
    }
    EXPECT_EQUAL(stats().used_bytes, 0);
    close_store();
}

TEST(a_few_due_keys_among_many_are_freed_within_a_second) {
    open_unlimited();
    for (unsigned key = 0; key < 525000; key++) {
        PUT(.key = key, .length = 20, .ttl_ms = key % 21 ? HOUR_MS : 2 * SECOND_MS);
    }
    size_t entry_bytes = stats().entry_bytes;
    run_for(2 * SECOND_MS - 1);
    EXPECT_EQUAL(stats().keys, 525000);
    test_clock.step_us = 5; /* several times what removing a key really takes */
    run_for(SECOND_MS);
    EXPECT_EQUAL(stats().keys, 500000);
    EXPECT_EQUAL(stats().counters.expired_keys, 25000);
    EXPECT_EQUAL(stats().entry_bytes, entry_bytes / 21 * 20);
    close_store();
}

static const struct {
    unsigned hz;
    unsigned effort;
    uint64_t share_us;
} SHARES[] = {{10, 1, 25000}, {10, 10, 43000}, {100, 1, 2500}, {500, 5, 660}};

TEST_EACH(keys_due_at_once_go_in_slices_within_the_share_of_a_tick, COUNT_OF(SHARES)) {
    const uint64_t step_us = 10;
    open_unlimited();
    CONFIGURE(hz, SHARES[row].hz);
    CONFIGURE(expire_effort, SHARES[row].effort);
    CONFIGURE(active_rehashing, false);
    PUT_MANY(10000, .ttl_ms = 1);
    pass_time(1);
    test_clock.step_us = step_us;
    uint64_t start_us = test_clock.now_us;
    uint64_t wait_us = 0;
    while (wait_us == 0) {
        uint64_t before_us = test_clock.now_us;
        wait_us = store_maintain(store);
        EXPECT_AT_MOST(test_clock.now_us - before_us, 500 + step_us);
    }
    struct store_counters counters = stats().counters;
    EXPECT_EQUAL(counters.expire_cycle_us, SHARES[row].share_us);
    EXPECT_EQUAL(counters.expired_keys, SHARES[row].share_us / step_us);
    EXPECT_EQUAL(counters.expired_time_cap_reached, 1);
    EXPECT_EQUAL(test_clock.now_us + wait_us, start_us + step_us + 1000000 / SHARES[row].hz);
    run_for(SECOND_MS);
    EXPECT_EQUAL(stats().keys, 0);
    close_store();
}

TEST(a_new_hz_applies_at_once) {
    open_unlimited();
    CONFIGURE(hz, 1);
    EXPECT_EQUAL(store_maintain(store), 1000000);
    CONFIGURE(hz, 500);
    EXPECT_EQUAL(store_maintain(store), 2000);
    close_store();
}

TEST_EACH(no_live_key_goes_while_an_expired_one_holds_memory, STORE_POLICY_COUNT) {
    open_store(STORE_NOEVICTION, MIB);
    PUT_MANY(1000, .length = 200, .ttl_ms = HOUR_MS);
    unsigned doomed = fill(1000, 200, 10);
    CONFIGURE(policy, (enum store_policy)row);
    pass_time(10);
    unsigned key = 100000;
    while (stats().counters.expired_keys < doomed / 2) {
        PUT(.key = key++, .length = 200, .ttl_ms = HOUR_MS);
    }
    CONFIGURE(max_bytes, MIB / 4 * 3);
    settle();
    EXPECT_AT_MOST(stats().used_bytes, MIB / 4 * 3);
    EXPECT_EQUAL(stats().counters.evicted_keys, 0);
    EXPECT_EQUAL(count_present(0, 1000), 1000);
    close_store();
}
