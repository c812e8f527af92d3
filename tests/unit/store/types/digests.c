/* The digests of collections, from which their ETags are made. */
#include "tests/unit/store/types/collections.h"

#define LARGE 1000

static const enum store_type TYPES[] = {STORE_HASH, STORE_LIST, STORE_SET, STORE_SORTED_SET};

static struct store_digest digest_under(unsigned key) {
    struct store_item item = item_at(key);
    return store_item_digest(store, &item);
}

static bool are_equal(struct store_digest a, struct store_digest b) {
    return memcmp(a.bytes, b.bytes, sizeof a.bytes) == 0;
}

static void expect_distinct(const struct store_digest *digests, size_t count) {
    for (size_t i = 0; i < count; i++) {
        for (size_t j = 0; j < i; j++) {
            EXPECT(!are_equal(digests[i], digests[j]));
        }
    }
}

TEST_EACH(each_change_gives_a_digest_never_seen_before, COUNT_OF(TYPES)) {
    struct store_digest digests[300];
    open_unlimited();
    for (unsigned i = 0; i < COUNT_OF(digests); i++) {
        if (i == 200) {
            EXPECT(store_delete(store, key_for(1)));
        }
        EXPECT_EQUAL(add_elements(1, TYPES[row], 2 * i, 2), STORE_OK);
        digests[i] = digest_under(1);
    }
    expect_distinct(digests, COUNT_OF(digests));
    close_store();
}

TEST_EACH(a_digest_outlasts_a_new_deadline_and_other_keys_changes, COUNT_OF(TYPES)) {
    open_unlimited();
    build(1, TYPES[row], 3);
    build(2, TYPES[row], LARGE);
    for (unsigned key = 1; key <= 2; key++) {
        struct store_digest before = digest_under(key);
        EXPECT_EQUAL(set_deadline(key, store_now_ms(store) + HOUR_MS), STORE_OK);
        build(key + 2, TYPES[row], LARGE);
        EXPECT(are_equal(digest_under(key), before));
    }
    close_store();
}

TEST(the_same_bytes_as_another_type_have_another_digest) {
    open_unlimited();
    for (unsigned key = 0; key < COUNT_OF(TYPES); key++) {
        struct edit *edit = open_edit(key, TYPES[key], EDIT_CHANGE);
        add_element(edit, (struct store_element){bytes_of(""), bytes_of(""), 0});
        EXPECT_EQUAL(finish(edit), STORE_OK);
    }
    PUT(.key = 4, .length = 0);
    struct store_digest digests[5];
    for (unsigned key = 0; key < COUNT_OF(digests); key++) {
        digests[key] = digest_under(key);
    }
    expect_distinct(digests, COUNT_OF(digests));
    close_store();
}

TEST(another_process_gives_a_large_collection_another_digest) {
    struct store_digest digests[2];
    for (unsigned i = 0; i < COUNT_OF(digests); i++) {
        test_clock = (struct fake_clock){.now_us = HOUR_MS};
        struct store_options options = default_options();
        options.seed[0] = (unsigned char)i;
        store = store_open(&options);
        EXPECT_EQUAL(add_elements(1, STORE_LIST, i, LARGE), STORE_OK);
        digests[i] = digest_under(1);
        close_store();
    }
    expect_distinct(digests, COUNT_OF(digests));
}
