/* Content types and encodings. */
#include "tests/unit/store/fixture.h"

static size_t put_labelled(const char *type, const char *encoding, size_t length) {
    struct store_outline outline = {
        .key = key_for(1), .content_type = type, .content_encoding = encoding};
    struct store_write write = {.draft = draft_of(outline, value_for(1, length))};
    EXPECT_EQUAL(commit(&write, 1), STORE_OK);
    return stats().entry_bytes;
}

static void expect_labelled(const char *type, const char *encoding, size_t length) {
    EXPECT_TEXT(item_at(1).content_type, type);
    EXPECT_TEXT(item_at(1).content_encoding, encoding);
    EXPECT(HOLDS(.key = 1, .length = length));
}

TEST(labels_have_defaults) {
    open_unlimited();
    put_labelled(NULL, NULL, 5);
    expect_labelled("application/octet-stream", "", 5);
    close_store();
}

TEST(labels_come_back_as_given_even_after_a_deadline_is_added) {
    char longest[STORE_MAX_LABEL_BYTES + 1] = {0};
    memset(longest, 'x', STORE_MAX_LABEL_BYTES);
    const char *types[] = {"application/json", "image/svg+xml", "Text/Plain", "x/y", "", longest};
    const char *encodings[] = {"", "gzip", "deflate", "GZIP", "gzip, br", longest};
    const size_t lengths[] = {0, 100, 4095, 4096};
    open_unlimited();
    for (size_t type = 0; type < COUNT_OF(types); type++) {
        for (size_t encoding = 0; encoding < COUNT_OF(encodings); encoding++) {
            for (size_t length = 0; length < COUNT_OF(lengths); length++) {
                put_labelled(types[type], encodings[encoding], lengths[length]);
                expect_labelled(types[type], encodings[encoding], lengths[length]);
                EXPECT_EQUAL(set_deadline(1, STORE_MAX_DEADLINE_MS), STORE_OK);
                expect_labelled(types[type], encodings[encoding], lengths[length]);
            }
        }
    }
    close_store();
}

TEST(only_uncommon_labels_take_memory) {
    open_unlimited();
    size_t plain = put_labelled(NULL, NULL, 10);
    EXPECT_EQUAL(plain, 32);
    EXPECT_EQUAL(put_labelled("application/json; charset=utf-8", "gzip", 10), plain);
    EXPECT(put_labelled("application/vnd.example+json", NULL, 10) > plain);
    EXPECT(put_labelled(NULL, "compress", 10) > plain);
    close_store();
}
