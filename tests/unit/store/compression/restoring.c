/* Filling a store with the dictionaries and compressed values of another. */
#include "tests/unit/store/compression/documents.h"

#define COUNT 50U
#define LENGTH 400

struct copy {
    size_t dictionary_length;
    char dictionary[STORE_MAX_DICTIONARY_BYTES];
    size_t frame_length;
    char frame[LENGTH];
    struct store_digest digest;
};

static struct copy copies[2];

/* Of key 0, in a store that has seen only this shape. */
static void make_copy(unsigned shape) {
    struct copy *copy = &copies[shape];
    open_compressing(STORE_COMPRESSION_YES, STORE_NOEVICTION, 0);
    PUT_DOCUMENTS(COUNT, .length = LENGTH, .shape = shape);
    finish_compressing();
    struct store_item item = item_at(0);
    struct bytes content = store_dictionary(store, item.dictionary).content;
    EXPECT(store_is_compressed(&item) && content.length > 0);
    memcpy(copy->dictionary, content.data, copy->dictionary_length = content.length);
    memcpy(copy->frame, item.compressed.data, copy->frame_length = item.compressed.length);
    copy->digest = store_item_digest(store, &item);
    close_store();
}

static void open_restoring(void) {
    make_copy(0);
    make_copy(1);
    open_unlimited();
    store_begin_restoring(store, 0);
}

static enum store_status restore_dictionary(unsigned number, const struct copy *copy) {
    return store_restore_dictionary(store, number,
                                    (struct bytes){copy->dictionary, copy->dictionary_length});
}

static enum store_status restore_value(unsigned key, unsigned number, const struct copy *copy,
                                       size_t length) {
    struct store_outline outline = {key_for(key), length, "application/json", NULL, false};
    struct store_write write = {0};
    enum store_status status = store_draft_open_compressed(
        store, &outline, (struct bytes){copy->frame, copy->frame_length}, number, &write.draft);
    return status == STORE_OK ? commit(&write, 1) : status;
}

static void end_restoring(void) {
    store_end_restoring(store);
    run_for(SECOND_MS);
}

TEST(values_are_restored_as_they_were_held_even_with_compression_off) {
    open_restoring();
    EXPECT_EQUAL(restore_dictionary(15, &copies[0]), STORE_OK);
    EXPECT_EQUAL(restore_dictionary(2, &copies[1]), STORE_OK);
    run_for(SECOND_MS);
    EXPECT_EQUAL(restore_value(0, 15, &copies[0], LENGTH), STORE_OK);
    end_restoring();
    EXPECT_DOCUMENTS(1, .length = LENGTH);
    struct store_item item = item_at(0);
    struct store_digest digest = store_item_digest(store, &item);
    EXPECT(memcmp(&digest, &copies[0].digest, sizeof digest) == 0);
    EXPECT_EQUAL(stats().compression.dictionaries, 1);
    EXPECT_EQUAL(stats().compression.charged_bytes, stats().compression.memory_bytes);
    close_store();
}

TEST(another_dictionary_under_the_same_number_ends_the_values_of_the_first) {
    open_restoring();
    EXPECT_EQUAL(restore_dictionary(0, &copies[0]), STORE_OK);
    uint64_t serial = store_dictionary(store, 0).serial;
    for (unsigned key = 1; key <= 100; key++) {
        EXPECT_EQUAL(restore_value(key, 0, &copies[0], LENGTH), STORE_OK);
    }
    PUT(.key = 101, .length = LENGTH);
    EXPECT_EQUAL(restore_dictionary(0, &copies[0]), STORE_OK);
    EXPECT_EQUAL(stats().keys, 101);
    EXPECT_EQUAL(restore_dictionary(0, &copies[1]), STORE_OK);
    EXPECT(stats().keys == 1 && store_dictionary(store, 0).serial != serial);
    EXPECT_EQUAL(restore_value(0, 0, &copies[1], LENGTH), STORE_OK);
    end_restoring();
    EXPECT_DOCUMENTS(1, .length = LENGTH, .shape = 1);
    close_store();
}

TEST(what_cannot_be_decompressed_is_refused) {
    open_restoring();
    struct copy *copy = &copies[0];
    EXPECT_EQUAL(restore_value(0, 0, copy, LENGTH), STORE_INVALID);
    EXPECT_EQUAL(restore_dictionary(STORE_DICTIONARIES, copy), STORE_INVALID);
    EXPECT_EQUAL(store_restore_dictionary(store, 0, value_for(0, 1000)), STORE_INVALID);
    EXPECT_EQUAL(stats().compression.memory_bytes, 0);
    EXPECT_EQUAL(restore_dictionary(0, copy), STORE_OK);
    EXPECT_EQUAL(restore_value(0, STORE_DICTIONARIES, copy, LENGTH), STORE_INVALID);
    static const size_t LENGTHS[] = {0, LENGTH - 1, LENGTH + 1, MIB, STORE_UNKNOWN_LENGTH};
    FOR_EACH(length, LENGTHS) {
        EXPECT_EQUAL(restore_value(0, 0, copy, *length), STORE_INVALID);
    }
    while (copy->frame_length-- > 0) {
        EXPECT_EQUAL(restore_value(0, 0, copy, LENGTH), STORE_INVALID);
    }
    end_restoring();
    close_store();
}
