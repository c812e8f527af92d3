/* Idle times and the LFU counter. */
#include "tests/unit/store/fixture.h"

static struct store_usage usage_at(unsigned key) {
    return store_usage(store, item_at(key).entry);
}

static void hit(unsigned key, unsigned times) {
    struct store_entry *entry = item_at(key).entry;
    for (unsigned time = 0; time < times; time++) {
        store_touch(store, entry);
    }
}

/* The table in redis.conf, which shows one run for each cell. We compare the mean of five. */
static const struct {
    unsigned factor;
    unsigned hits;
    unsigned counter;
    unsigned chance;
} REDIS[] = {
    {0, 100, 104, 1}, {0, 1000, 255, 0},  {1, 100, 18, 3},       {1, 1000, 49, 5},
    {10, 100, 10, 2}, {10, 1000, 18, 3},  {10, 100000, 142, 12}, {10, 1000000, 255, 0},
    {100, 100, 8, 2}, {100, 1000, 11, 2}, {100, 100000, 49, 5},  {100, 1000000, 143, 12},
};

TEST_EACH(the_counter_follows_the_table_of_redis, COUNT_OF(REDIS)) {
    open_unlimited();
    CONFIGURE(lfu_log_factor, REDIS[row].factor);
    unsigned sum = 0;
    for (unsigned key = 0; key < 5; key++) {
        PUT(.key = key);
        hit(key, REDIS[row].hits);
        sum += usage_at(key).frequency;
    }
    EXPECT_BETWEEN(sum, 5 * (REDIS[row].counter - REDIS[row].chance),
                   5 * (REDIS[row].counter + REDIS[row].chance));
    close_store();
}

TEST(the_counter_loses_one_in_each_period) {
    open_unlimited();
    CONFIGURE(lfu_log_factor, 0);
    CONFIGURE(lfu_decay_minutes, 2);
    PUT(.key = 1);
    hit(1, 15);
    pass_time(2 * MINUTE_MS - 1);
    EXPECT_EQUAL(usage_at(1).frequency, 20);
    pass_time(1);
    EXPECT_EQUAL(usage_at(1).frequency, 19);
    pass_time(10 * MINUTE_MS);
    hit(1, 1);
    EXPECT_EQUAL(usage_at(1).frequency, 15);
    pass_time(1000 * HOUR_MS);
    EXPECT_EQUAL(usage_at(1).frequency, 0);
    CONFIGURE(lfu_decay_minutes, 0);
    EXPECT_EQUAL(usage_at(1).frequency, 15);
    close_store();
}

TEST(a_trickle_of_reads_does_not_hold_off_decay) {
    open_unlimited();
    PUT(.key = 1);
    hit(1, 100000);
    unsigned hot = usage_at(1).frequency;
    for (unsigned reads = 0; reads < 120; reads++) {
        pass_time(MINUTE_MS / 2);
        hit(1, 1);
    }
    EXPECT_BETWEEN(usage_at(1).frequency, hot - 60, hot - 57);
    close_store();
}

TEST(only_touches_and_writes_count_as_use) {
    open_unlimited();
    CONFIGURE(lfu_log_factor, 0);
    PUT(.key = 1);
    pass_time(1);
    touch(1);
    pass_time(700);
    EXPECT_EQUAL(set_deadline(1, STORE_MAX_DEADLINE_MS), STORE_OK);
    EXPECT_EQUAL(usage_at(1).idle_ms, 700);
    EXPECT_EQUAL(usage_at(1).frequency, 6);
    PUT(.key = 1, .length = 5000);
    EXPECT_EQUAL(usage_at(1).idle_ms, 0);
    EXPECT_EQUAL(usage_at(1).frequency, 7);
    delete_many(1, 1);
    PUT(.key = 1);
    EXPECT_EQUAL(usage_at(1).frequency, 5);
    close_store();
}
