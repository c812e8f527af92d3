/* The bounds on arguments, and on what can be stored at all. */
#include "tests/unit/store/fixture.h"

static enum store_status try_outline(struct store_outline outline) {
    struct store_draft *draft = NULL;
    enum store_status status = store_draft_open(store, &outline, &draft);
    store_draft_discard(store, draft);
    return status;
}

TEST(a_key_has_from_1_to_2048_bytes) {
    open_unlimited();
    struct store_outline outline = {.key = value_for(0, 0)};
    EXPECT_EQUAL(try_outline(outline), STORE_INVALID);
    outline.key = value_for(0, STORE_MAX_KEY_BYTES + 1);
    EXPECT_EQUAL(try_outline(outline), STORE_INVALID);
    outline.key = value_for(0, STORE_MAX_KEY_BYTES);
    struct store_write write = {.draft = draft_of(outline, value_for(1, 4095))};
    EXPECT_EQUAL(commit(&write, 1), STORE_OK);
    struct store_item item;
    EXPECT(store_find(store, outline.key, &item));
    EXPECT(bytes_equal(item.value, value_for(1, 4095)));
    EXPECT(!store_find(store, value_for(0, STORE_MAX_KEY_BYTES + 4096), &item));
    EXPECT(!store_find(store, value_for(0, 0), &item));
    close_store();
}

TEST(overlong_labels_and_values_are_invalid) {
    char label[STORE_MAX_LABEL_BYTES + 2] = {0};
    memset(label, 'x', STORE_MAX_LABEL_BYTES + 1);
    open_unlimited();
    const struct store_outline outlines[] = {
        {.key = bytes_of("k"), .content_type = label},
        {.key = bytes_of("k"), .content_encoding = label},
        {.key = bytes_of("k"), .value_length = STORE_MAX_VALUE_BYTES + 1},
        {.key = bytes_of("k"), .value_length = SIZE_MAX - 1},
    };
    for (size_t i = 0; i < COUNT_OF(outlines); i++) {
        EXPECT_EQUAL(try_outline(outlines[i]), STORE_INVALID);
    }
    close_store();
}

TEST(a_draft_of_unknown_length_stops_at_the_longest_value) {
    open_unlimited();
    struct store_outline outline = {.key = key_for(1), .value_length = STORE_UNKNOWN_LENGTH};
    struct store_write write = {0};
    EXPECT_EQUAL(store_draft_open(store, &outline, &write.draft), STORE_OK);
    EXPECT_EQUAL(store_draft_append(store, write.draft, value_for(1, 1)), STORE_OK);
    EXPECT_EQUAL(store_draft_append(store, write.draft, (struct bytes){"", GIB}), STORE_INVALID);
    EXPECT_EQUAL(store_draft_append(store, write.draft, (struct bytes){"", SIZE_MAX}),
                 STORE_INVALID);
    EXPECT_EQUAL(commit(&write, 1), STORE_OK);
    EXPECT(HOLDS(.key = 1, .length = 1));
    close_store();
}

TEST(a_deadline_beyond_the_latest_leaves_the_key_alone) {
    open_unlimited();
    PUT(.key = 1, .length = 10);
    EXPECT_EQUAL(set_deadline(1, STORE_MAX_DEADLINE_MS), STORE_OK);
    EXPECT_EQUAL(set_deadline(1, STORE_MAX_DEADLINE_MS + 1), STORE_INVALID);
    EXPECT_EQUAL(TRY_PUT(.key = 1, .length = 20, .ttl_ms = STORE_MAX_DEADLINE_MS), STORE_INVALID);
    EXPECT(HOLDS(.key = 1, .length = 10));
    EXPECT_EQUAL(item_at(1).deadline_ms, STORE_MAX_DEADLINE_MS);
    close_store();
}

TEST(could_hold_foretells_what_is_too_large) {
    open_store(STORE_ALLKEYS_LRU, 2 * MIB);
    unsigned stored = 0;
    unsigned refused = 0;
    for (size_t length = 2 * MIB - 64 * KIB; length <= 2 * MIB; length += 4 * KIB) {
        PUT_MANY(1000, .key = 1, .length = 100, .ttl_ms = HOUR_MS);
        size_t keys = stats().keys;
        struct store_outline outline = {.key = key_for(0), .value_length = length};
        bool fits = store_could_hold(store, store_outline_bytes(&outline));
        EXPECT_EQUAL(TRY_PUT(.length = length, .ttl_ms = HOUR_MS),
                     fits ? STORE_OK : STORE_TOO_LARGE);
        EXPECT(fits || stats().keys == keys);
        stored += fits;
        refused += !fits;
    }
    EXPECT(stored > 0 && refused > 0);
    close_store();
}
