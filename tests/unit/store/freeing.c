/* Flushing, and releasing large values in slices. */
#include "tests/unit/store/fixture.h"

#define LARGE (9 * MIB)

static void remove_large(enum store_removal why) {
    if (why == STORE_EVICTED) {
        CONFIGURE(max_bytes, MIB);
        CONFIGURE(tenacity, 0);
        EXPECT_EQUAL(store_maintain(store), 0);
    } else if (why == STORE_EXPIRED) {
        pass_time(HOUR_MS);
    } else if (why == STORE_REPLACED) {
        PUT(.key = 1, .length = 1);
    } else {
        delete_many(1, 1);
    }
    EXPECT(!HOLDS(.key = 1, .length = LARGE));
}

TEST_EACH(a_lazy_setting_defers_its_own_removals, STORE_REMOVAL_COUNT) {
    open_store(STORE_ALLKEYS_LRU, 0);
    CONFIGURE(lazy_free[row], true);
    PUT(.key = 1, .length = LARGE, .ttl_ms = HOUR_MS);
    size_t cost = stats().entry_bytes;
    remove_large((enum store_removal)row);
    EXPECT_EQUAL(stats().pending_objects, 1);
    EXPECT_EQUAL(stats().counters.lazyfreed_objects, 0);
    EXPECT_EQUAL(row == STORE_REPLACED ? store_departing_bytes(store) : stats().pending_bytes,
                 cost);

    test_clock.step_us = 500;
    EXPECT_AT_LEAST(settle(), 4);
    EXPECT_EQUAL(stats().pending_objects, 0);
    EXPECT_EQUAL(stats().counters.lazyfreed_objects, 1);
    EXPECT_AT_MOST(stats().resident_bytes, MIB);
    close_store();
}

TEST_EACH(the_other_lazy_settings_defer_nothing, STORE_REMOVAL_COUNT) {
    open_store(STORE_ALLKEYS_LRU, 0);
    for (int why = 0; why < STORE_REMOVAL_COUNT; why++) {
        CONFIGURE(lazy_free[why], why != row);
    }
    PUT(.key = 1, .length = LARGE, .ttl_ms = HOUR_MS);
    remove_large((enum store_removal)row);
    EXPECT_EQUAL(stats().pending_objects, 0);
    EXPECT_EQUAL(stats().counters.lazyfreed_objects, 0);
    EXPECT_AT_MOST(stats().resident_bytes, MIB);
    close_store();
}

TEST(replaced_values_do_not_pile_up_in_an_unbroken_group) {
    open_unlimited();
    CONFIGURE(lazy_free[STORE_REPLACED], true);
    store_begin_group(store, true);
    for (unsigned version = 0; version < 6; version++) {
        PUT(.key = 1, .length = MIB, .version = version);
    }
    EXPECT_BETWEEN(store_departing_bytes(store), MIB, 2 * MIB);
    store_end_group(store);
    close_store();
}

TEST(values_are_freed_lazily_from_one_mebibyte_on) {
    open_unlimited();
    CONFIGURE(lazy_free[STORE_DELETED], true);
    PUT(.key = 0, .length = MIB - 1);
    PUT_MANY(3, .key = 1, .length = MIB);
    delete_many(0, 4);
    EXPECT_EQUAL(stats().pending_objects, 3);
    settle();
    EXPECT_EQUAL(stats().counters.lazyfreed_objects, 3);
    close_store();
}

TEST(a_flush_empties_at_once_and_frees_in_slices) {
    open_unlimited();
    PUT_MANY(3000, .length = 100, .ttl_ms = 5);
    PUT_MANY(1999, .key = 3000, .length = 100);
    PUT(.key = 4999, .length = LARGE);
    size_t used = store_used_bytes(store);
    EXPECT_EQUAL(store_flush(store), STORE_OK);
    EXPECT_EQUAL(count_present(0, 5000), 0);
    EXPECT_EQUAL(stats().expires, 0);
    EXPECT_EQUAL(stats().pending_bytes, used);
    EXPECT_EQUAL(stats().pending_objects, 5000);

    PUT_MANY(100, .length = 100, .version = 1);
    EXPECT_EQUAL(store_flush(store), STORE_OK);
    PUT(.key = 0, .length = 100, .version = 2);
    test_clock.step_us = 10;
    unsigned slices = 0;
    for (; store_maintain(store) == 0; slices++) {
        EXPECT_EQUAL(stats().pending_objects + stats().counters.lazyfreed_objects, 5100);
    }
    EXPECT_AT_LEAST(slices, 100);
    EXPECT_EQUAL(stats().counters.lazyfreed_objects, 5100);
    EXPECT_EQUAL(stats().counters.expired_keys, 0);
    EXPECT_EQUAL(stats().pending_bytes, 0);
    EXPECT(HOLDS(.key = 0, .length = 100, .version = 2));
    close_store();
}

TEST_EACH(writes_take_the_room_of_flushed_keys_first, 2) {
    open_store(row ? STORE_ALLKEYS_LRU : STORE_NOEVICTION, MIB);
    unsigned count = fill(0, 200, 0) - 100;
    EXPECT_EQUAL(store_flush(store), STORE_OK);
    PUT_MANY(count, .length = 200, .version = 1);
    EXPECT_EQUAL(stats().keys, count);
    close_store();
}

TEST(free_pages_go_back_while_idle) {
    open_unlimited();
    PUT_MANY(5000, .length = 1000);
    delete_many(0, 5000);
    EXPECT_AT_MOST(stats().resident_bytes, 2 * MIB);
    run_for(300);
    EXPECT_EQUAL(stats().resident_bytes, 0);
    close_store();
}

TEST(the_pages_of_large_values_outlast_a_short_lull) {
    open_unlimited();
    PUT(.length = MIB / 2);
    delete_many(0, 1);
    run_for(SECOND_MS);
    EXPECT_AT_LEAST(stats().resident_bytes, on_jemalloc() ? MIB / 2 : 0);
    run_for(2 * SECOND_MS);
    EXPECT_EQUAL(stats().resident_bytes, 0);
    close_store();
}

/* Giving back a run of pages is a system call, and a purge must fit in a slice. */
TEST(few_scattered_free_pages_wait_for_a_purge) {
    open_unlimited();
    PUT_MANY(2000, .length = 4000); /* a page each */
    for (unsigned key = 0; key < 400; key += 2) {
        delete_many(key, 1);
    }
    size_t before = stats().resident_bytes;
    store_purge(store);
    EXPECT_AT_MOST(before - stats().resident_bytes, 300 * KIB);
    close_store();
}
