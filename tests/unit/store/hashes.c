/* The calls that hash a key only once, mixed with those that hash it each time. */
#include "tests/unit/store/fixture.h"

/* Enough for the store to prefetch. */
#define MANY_KEYS 10000U

static void put_with_hash(unsigned key, unsigned version, struct store_hash hash) {
    struct store_write write = write_of((struct sample){key, 10, 0, version});
    store_draft_set_hash(write.draft, hash);
    EXPECT_EQUAL(commit(&write, 1), STORE_OK);
}

TEST_EACH(one_hash_serves_every_call_on_its_key, 2) {
    open_unlimited();
    PUT_MANY(row ? MANY_KEYS : 2, .length = 10);
    struct store_hash hash = {0};
    struct store_item item;
    struct store_claim claim = {0};
    uint64_t deadline_ms = store_now_ms(store) + MINUTE_MS;
    store_prefetch_hashed(store, key_for(1), &hash);
    EXPECT_EQUAL(hash.value != 0, row);
    EXPECT(store_find_hashed(store, key_for(1), &hash, &item));
    EXPECT(hash.value != 0 && item.entry == item_at(1).entry);

    put_with_hash(1, 1, hash);
    EXPECT(HOLDS(.key = 1, .length = 10, .version = 1));
    EXPECT_EQUAL(store_set_deadline_hashed(store, key_for(1), &hash, deadline_ms, &claim),
                 STORE_OK);
    EXPECT_EQUAL(item_at(1).deadline_ms, deadline_ms);
    EXPECT(store_delete_hashed(store, key_for(1), &hash));
    EXPECT(!has(1) && !store_find_hashed(store, key_for(1), &hash, &item));
    close_store();
}

TEST(a_hash_outlasts_a_flush_and_the_growth_of_the_table) {
    open_unlimited();
    PUT(.key = 0);
    struct store_hash hash = {0};
    struct store_item item;
    EXPECT(store_find_hashed(store, key_for(0), &hash, &item));
    EXPECT_EQUAL(store_flush(store), STORE_OK);
    PUT_MANY(MANY_KEYS, .key = 1);
    put_with_hash(0, 1, hash);
    EXPECT(HOLDS(.key = 0, .length = 10, .version = 1));
    close_store();
}

TEST(a_draft_ignores_a_hash_that_was_never_filled_in) {
    open_unlimited();
    PUT_MANY(100, .key = 1);
    put_with_hash(0, 1, (struct store_hash){0});
    EXPECT(HOLDS(.key = 0, .length = 10, .version = 1));
    close_store();
}

/* A wrong hash hides the key, which shows that the key is not hashed again. */
TEST(a_hash_that_is_filled_in_is_trusted) {
    open_unlimited();
    PUT(.key = 0);
    struct store_hash hash = {0};
    struct store_item item;
    EXPECT(store_find_hashed(store, key_for(0), &hash, &item));
    hash.value = ~hash.value;
    EXPECT(!store_find_hashed(store, key_for(0), &hash, &item));
    close_store();
}
