/* Entries that are being sent. */
#include "tests/unit/store/fixture.h"

enum departure {
    BY_DELETION,
    BY_REPLACEMENT,
    BY_EXPIRY,
    BY_EVICTION,
    BY_FLUSH,
    DEPARTURE_COUNT,
};

static void depart(enum departure departure) {
    if (departure == BY_DELETION) {
        delete_many(1, 1);
    } else if (departure == BY_REPLACEMENT) {
        PUT(.key = 1, .length = 1);
    } else if (departure == BY_EXPIRY) {
        pass_time(HOUR_MS);
    } else if (departure == BY_EVICTION) {
        CONFIGURE(max_bytes, 1);
    } else {
        EXPECT_EQUAL(store_flush(store), STORE_OK);
    }
    settle();
}

TEST_EACH(a_pinned_entry_outlives_its_key_as_transit, 2 * DEPARTURE_COUNT) {
    size_t length = row % 2 ? 3 * MIB : 100;
    open_store(STORE_ALLKEYS_LRU, 0);
    for (enum store_removal why = 0; why < STORE_REMOVAL_COUNT; why++) {
        CONFIGURE(lazy_free[why], true);
    }
    PUT(.key = 1, .length = length, .ttl_ms = HOUR_MS);
    size_t cost = stats().entry_bytes;
    struct store_item item = item_at(1);
    EXPECT(store_pin(item.entry));
    EXPECT(store_pin(item.entry));
    EXPECT_EQUAL(store_pin_share(item.entry), 0);
    EXPECT_EQUAL(store_transit_bytes(store), 0);

    depart((enum departure)(row / 2));
    EXPECT(!HOLDS(.key = 1, .length = length));
    EXPECT(stats().entry_bytes < cost);
    EXPECT_EQUAL(stats().pending_bytes, 0);
    EXPECT_EQUAL(store_transit_bytes(store), cost);
    EXPECT_EQUAL(store_pin_share(item.entry), cost / 2);
    EXPECT_AT_LEAST(store_usage(store, item.entry).memory_bytes, cost);

    store_unpin(store, item.entry);
    settle();
    EXPECT_EQUAL(store_pin_share(item.entry), cost);
    EXPECT(bytes_equal(item.key, key_for(1)) && bytes_equal(item.value, value_for(1, length)));
    store_unpin(store, item.entry);
    EXPECT_EQUAL(store_transit_bytes(store), store_departing_bytes(store));
    close_store();
}

TEST(a_pinned_entry_can_be_given_a_deadline) {
    open_unlimited();
    PUT(.key = 1, .length = 100);
    struct store_item item = item_at(1);
    EXPECT(store_pin(item.entry));
    EXPECT_EQUAL(set_deadline(1, STORE_MAX_DEADLINE_MS), STORE_OK);
    EXPECT(bytes_equal(item.value, value_for(1, 100)));
    store_unpin(store, item.entry);
    EXPECT(HOLDS(.key = 1, .length = 100));
    close_store();
}

TEST(pins_run_out_and_do_not_wrap) {
    open_unlimited();
    PUT(.key = 1, .length = 100);
    struct store_entry *entry = item_at(1).entry;
    for (unsigned pins = 0; pins < 32767; pins++) {
        EXPECT(store_pin(entry));
    }
    EXPECT(!store_pin(entry));
    for (unsigned pins = 0; pins < 32767; pins++) {
        store_unpin(store, entry);
    }
    EXPECT(HOLDS(.key = 1, .length = 100));
    close_store();
}
