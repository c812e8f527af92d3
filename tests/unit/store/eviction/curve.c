/* The predicted hit ratios, against exact LRU. */
#include "tests/unit/store/eviction/traffic.h"

#define READS 300000U

static unsigned predicted_per_mille(unsigned quarters) {
    return (unsigned)(1000 * store_predict_hit_ratio(store, store_config(store)->max_bytes *
                                                                quarters / 4));
}

static unsigned popular(unsigned nth) {
    (void)nth;
    return popular_below(200000);
}

/* The first fits in the sample whole; for the second it has to be thinned. */
TEST_EACH(the_prediction_is_within_two_points_of_exact_lru, 2) {
    size_t capacity = row ? 15000 : 1500;
    open_for_keys(STORE_ALLKEYS_RANDOM, capacity);
    misses_of(popular, READS);
    EXPECT(row ? store_sampled_reads(store) < READS / 2 : store_sampled_reads(store) == READS);
    for (unsigned quarters = 1; quarters <= 16; quarters *= 2) {
        unsigned exact =
            1000 - exact_lru_misses_of(popular, READS, capacity * quarters / 4) / (READS / 1000);
        EXPECT_BETWEEN(predicted_per_mille(quarters), exact - 20, exact + 20);
    }
    close_store();
}

enum loss {
    KEPT,
    EXPIRED,
    DELETED,
    FLUSHED,
    RENEWED,
    LOSS_COUNT
};

TEST_EACH(no_amount_of_memory_saves_a_key_that_is_gone, LOSS_COUNT) {
    open_for_keys(STORE_ALLKEYS_LRU, 1000);
    PUT_MANY(100, .length = 10, .ttl_ms = row == EXPIRED || row == RENEWED ? SECOND_MS : 0);
    for (unsigned key = 0; row == RENEWED && key < 100; key++) {
        EXPECT_EQUAL(set_deadline(key, store_now_ms(store) + HOUR_MS), STORE_OK);
    }
    if (row == DELETED) {
        delete_many(0, 100);
    } else if (row == FLUSHED) {
        EXPECT_EQUAL(store_flush(store), STORE_OK);
    }
    run_for(3 * SECOND_MS);
    for (unsigned key = 0; key < 100; key++) {
        ask(key, 10);
    }
    EXPECT_EQUAL(predicted_per_mille(16), row == KEPT || row == RENEWED ? 1000 : 0);
    close_store();
}

TEST(old_traffic_fades) {
    open_for_keys(STORE_ALLKEYS_LRU, 1000);
    for (unsigned key = 0; key < 1000; key++) {
        ask(key, 10);
    }
    EXPECT_EQUAL(predicted_per_mille(4), 0);
    for (unsigned hour = 0; hour < 8; hour++) {
        pass_time(HOUR_MS + SECOND_MS);
        settle();
    }
    for (unsigned nth = 0; nth < 1000; nth++) {
        ask(7, 10);
    }
    EXPECT_AT_LEAST(predicted_per_mille(4), 990);
    close_store();
}

TEST(a_sample_thinned_for_small_values_starts_over_for_large_ones) {
    open_store(STORE_ALLKEYS_LRU, 4 * MIB);
    PUT_MANY(100000, .length = 1);
    PUT_MANY(2000, .key = 100000, .length = 10 * KIB);
    pass_time(HOUR_MS + SECOND_MS);
    settle();
    for (unsigned key = 0; key < 100; key++) {
        ask(key, 10);
    }
    EXPECT_EQUAL(store_sampled_reads(store), 100);
    close_store();
}
