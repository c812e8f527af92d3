/* Storing, finding and deleting, and the figures that follow them. */
#include "tests/unit/store/fixture.h"

static void put_text(struct bytes key, struct bytes value) {
    struct store_write write = {.draft = draft_of((struct store_outline){.key = key}, value)};
    EXPECT_EQUAL(commit(&write, 1), STORE_OK);
}

TEST(an_empty_store_has_nothing_and_takes_nothing) {
    open_unlimited();
    EXPECT(!has(1));
    EXPECT(!store_delete(store, key_for(1)));
    EXPECT_EQUAL(set_deadline(1, STORE_NO_DEADLINE), STORE_MISSING);
    EXPECT_EQUAL(commit(NULL, 0), STORE_OK);
    EXPECT_EQUAL(stats().used_bytes, 0);
    close_store();
}

TEST(a_value_is_stored_replaced_and_deleted) {
    open_unlimited();
    struct store_write write = write_of((struct sample){.key = 1, .length = 10});
    EXPECT(!has(1));
    EXPECT_EQUAL(commit(&write, 1), STORE_OK);
    EXPECT(!write.replaced);
    EXPECT(HOLDS(.key = 1, .length = 10));
    EXPECT(bytes_equal(item_at(1).key, key_for(1)));

    write = write_of((struct sample){.key = 1, .length = 9000, .version = 1});
    EXPECT(HOLDS(.key = 1, .length = 10));
    EXPECT_EQUAL(commit(&write, 1), STORE_OK);
    EXPECT(write.replaced);
    EXPECT(HOLDS(.key = 1, .length = 9000, .version = 1));
    EXPECT_EQUAL(stats().keys, 1);

    EXPECT(store_delete(store, key_for(1)));
    EXPECT(!has(1));
    close_store();
}

TEST(keys_are_compared_byte_for_byte) {
    static const struct bytes KEYS[] = {{"a", 1},    {"A", 1},  {"a\0", 2},  {"a\0b", 3},
                                        {"a\0c", 3}, {"\0", 1}, {"\xff", 1}, {"a/", 2}};
    open_unlimited();
    for (unsigned i = 0; i < COUNT_OF(KEYS); i++) {
        put_text(KEYS[i], value_for(i, 20));
    }
    for (unsigned i = 0; i < COUNT_OF(KEYS); i++) {
        struct store_item item;
        EXPECT(store_find(store, KEYS[i], &item));
        EXPECT(bytes_equal(item.value, value_for(i, 20)));
    }
    close_store();
}

TEST(two_stores_share_nothing) {
    open_unlimited();
    struct store *first = store;
    PUT(.key = 1, .length = 10);
    open_unlimited();
    EXPECT(!has(1));
    PUT(.key = 1, .length = 20);
    close_store();
    store = first;
    EXPECT(HOLDS(.key = 1, .length = 10));
    close_store();
}

TEST(deleting_every_key_brings_every_figure_back_to_zero) {
    open_unlimited();
    for (unsigned key = 0; key < 5000; key++) {
        PUT(.key = key, .length = key % 100 ? key % 300 : key * 10, .ttl_ms = key % 2 * HOUR_MS);
    }
    struct store_stats full = stats();
    EXPECT_EQUAL(full.keys, 5000);
    EXPECT_EQUAL(full.expires, 2500);
    EXPECT_EQUAL(full.used_bytes, full.entry_bytes + full.table_bytes + full.deadline_bytes);
    EXPECT_AT_LEAST(full.resident_bytes, full.used_bytes);
    delete_many(0, 5000);
    struct store_stats empty = stats();
    EXPECT_EQUAL(empty.keys, 0);
    EXPECT_EQUAL(empty.expires, 0);
    EXPECT_EQUAL(empty.used_bytes, 0);
    close_store();
}

TEST(the_accounts_agree_with_the_allocator) {
    open_unlimited();
    store_purge(store);
    size_t before = store_allocator_stats(store).allocated;
    PUT_MANY(10000, .key = 0, .length = 100, .ttl_ms = HOUR_MS);
    PUT_MANY(100, .key = 10000, .length = 20 * KIB);
    PUT(.key = 20000, .length = 2 * MIB);
    store_purge(store);
    struct store_allocator_stats after = store_allocator_stats(store);
    EXPECT_BETWEEN(after.allocated - before, stats().used_bytes - 16 * KIB,
                   stats().used_bytes + 16 * KIB);
    EXPECT_AT_LEAST(after.active, after.allocated);
    EXPECT_AT_LEAST(after.resident, after.active);
    close_store();
}

TEST(the_usage_of_all_keys_adds_up_to_the_store) {
    open_unlimited();
    PUT_MANY(20000, .length = 100, .ttl_ms = HOUR_MS);
    size_t sum = 0;
    for (unsigned key = 0; key < 20000; key++) {
        sum += store_usage(store, item_at(key).entry).memory_bytes;
    }
    EXPECT_BETWEEN(sum, stats().used_bytes / 100 * 98, stats().used_bytes);
    close_store();
}

/* The assertion in store_close, and LeakSanitizer, see what it leaves behind. */
TEST(closing_frees_keys_flushed_keys_and_pending_values) {
    open_unlimited();
    CONFIGURE(lazy_free[STORE_DELETED], true);
    PUT_MANY(2000, .length = 50, .ttl_ms = HOUR_MS);
    EXPECT_EQUAL(store_flush(store), STORE_OK);
    PUT_MANY(2000, .length = 50, .ttl_ms = HOUR_MS);
    PUT(.key = 1, .length = 4 * MIB);
    delete_many(1, 1);
    EXPECT_EQUAL(stats().pending_objects, 2001);
    store_close(store);
    store_close(NULL);
}
