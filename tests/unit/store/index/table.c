/* Growing, shrinking and scanning the table. */
#include "tests/unit/store/fixture.h"

#define STEADY_KEYS 3000U

TEST(the_table_grows_and_shrinks_in_small_steps) {
    open_unlimited();
    size_t before = 0;
    for (unsigned key = 0; key < 60000; key++) {
        PUT(.key = key);
        EXPECT_AT_MOST(stats().table_bytes, before + 10 * KIB);
        before = stats().table_bytes;
    }
    EXPECT_AT_MOST(before, 60000 * 13);
    EXPECT_EQUAL(count_present(0, 70000), 60000);
    for (unsigned key = 0; key < 60000; key++) {
        delete_many(key, 1);
        EXPECT_BETWEEN(stats().table_bytes, size_over(before, 10 * KIB), before + KIB);
        before = stats().table_bytes;
        EXPECT_AT_MOST(before, stats().keys * 34 + 10 * KIB);
    }
    close_store();
}

TEST(only_active_rehashing_shrinks_the_table_to_a_tight_fit) {
    open_unlimited();
    CONFIGURE(active_rehashing, false);
    PUT_MANY(30000, .key = 0);
    delete_many(10000, 20000);
    struct store_stats loose = stats();
    EXPECT_AT_LEAST(loose.rehashing_bytes, 100 * KIB);
    run_for(SECOND_MS);
    EXPECT_EQUAL(stats().table_bytes, loose.table_bytes);

    CONFIGURE(active_rehashing, true);
    test_clock.step_us = 10;
    EXPECT_EQUAL(settle(), 10); /* a twentieth of the tick */
    EXPECT_BETWEEN(stats().rehashing_bytes, 1, loose.rehashing_bytes - 1);
    run_for(SECOND_MS);
    EXPECT_EQUAL(stats().rehashing_bytes, 0);
    EXPECT_AT_MOST(stats().table_bytes, loose.table_bytes - loose.rehashing_bytes / 4 * 3);
    EXPECT_EQUAL(count_present(0, 10000), 10000);
    close_store();
}

TEST(shrinking_never_takes_the_store_over_its_limit) {
    open_unlimited();
    PUT_MANY(30000, .key = 0);
    delete_many(10000, 20000);
    test_clock.step_us = 500;
    for (unsigned turn = 0; turn < 3000; turn++) {
        size_t limit = store_used_bytes(store) + (turn % 2 ? KIB : 0);
        CONFIGURE(max_bytes, limit);
        pass_time(100);
        store_maintain(store);
        EXPECT_AT_MOST(store_used_bytes(store), limit);
    }
    EXPECT_EQUAL(stats().rehashing_bytes, 0);
    close_store();
}

static void count_visit(void *context, const struct store_item *item) {
    unsigned *visits = context;
    unsigned key = key_number(item->key);
    if (key < STEADY_KEYS) {
        EXPECT(bytes_equal(item->value, value_for(key, 10)));
        visits[key]++;
    }
}

TEST(a_scan_skips_keys_that_are_due) {
    unsigned visits[STEADY_KEYS] = {0};
    open_unlimited();
    EXPECT_EQUAL(store_scan(store, 0, count_visit, visits), 0);
    PUT(.key = 0, .length = 10, .ttl_ms = 5);
    PUT(.key = 1, .length = 10, .ttl_ms = 6);
    pass_time(5);
    EXPECT_EQUAL(store_scan(store, 0, count_visit, visits), 0);
    EXPECT(visits[0] == 0 && visits[1] == 1);
    close_store();
}

/* Other keys come and go in waves of this many, a fifth of a wave between two calls. */
static const unsigned WAVES[] = {0, 500, 5000, 20000};

TEST_EACH(a_scan_visits_each_key_once_while_the_table_resizes, COUNT_OF(WAVES)) {
    unsigned visits[STEADY_KEYS] = {0};
    unsigned batch = WAVES[row] / 5;
    open_unlimited();
    PUT_MANY(STEADY_KEYS, .length = 10);
    uint64_t cursor = 0;
    unsigned calls = 0;
    do {
        cursor = store_scan(store, cursor, count_visit, visits);
        unsigned phase = calls++ % 61;
        if (phase < 5) {
            PUT_MANY(batch, .key = STEADY_KEYS + phase * batch);
        } else if (phase < 10) {
            delete_many(STEADY_KEYS + (phase - 5) * batch, batch);
            run_for(100);
        }
    } while (cursor != 0);
    for (unsigned key = 0; key < STEADY_KEYS; key++) {
        EXPECT_EQUAL(visits[key], 1);
    }
    close_store();
}
