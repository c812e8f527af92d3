/* Which values are compressed, and that nothing else about their keys changes by it. */
#include "store/compression/promise.h"
#include "tests/unit/store/compression/documents.h"

#define LIMIT (32 * MIB)
#define TAUGHT 1000U
#define LENGTH 400

static void open_taught(void) {
    open_compressing(STORE_COMPRESSION_YES, STORE_ALLKEYS_LRU, LIMIT);
    PUT_DOCUMENTS(TAUGHT, .length = LENGTH);
    finish_compressing();
    EXPECT_EQUAL(stats().compression.keys, TAUGHT);
}

static bool same_digest(struct store_digest a, struct store_digest b) {
    return memcmp(&a, &b, sizeof a) == 0;
}

static struct store_digest written(struct store_outline outline, struct bytes value) {
    struct store_write write = {.draft = draft_of(outline, value)};
    EXPECT_EQUAL(commit(&write, 1), STORE_OK);
    return write.digest;
}

TEST(values_and_digests_come_back_the_same_at_every_length) {
    static const struct {
        size_t length;
        bool shrinks;
    } ROWS[] = {{0, false},   {31, false},   {200, true},      {4095, true},
                {4096, true}, {20000, true}, {64 * KIB, true}, {64 * KIB + 1, false}};
    static const char *const TYPES[] = {"application/json", "application/x-spelled-out"};
    struct store_digest plain[COUNT_OF(ROWS)][COUNT_OF(TYPES)];
    for (int compressing = 0; compressing < 2; compressing++) {
        compressing ? open_taught() : open_unlimited();
        FOR_EACH(size, ROWS) {
            for (size_t type = 0; type < COUNT_OF(TYPES); type++) {
                struct bytes text = document_text((struct document){.length = size->length});
                struct store_outline outline = {.key = key_for(0), .content_type = TYPES[type]};
                struct store_digest *digest = &plain[size - ROWS][type];
                if (!compressing) {
                    *digest = written(outline, text);
                    continue;
                }
                EXPECT(same_digest(written(outline, text), *digest));
                struct store_item item = item_at(0);
                EXPECT_EQUAL(store_is_compressed(&item), size->shrinks);
                EXPECT_EQUAL(item.value.length, size->length);
                EXPECT(same_digest(store_item_digest(store, &item), *digest));
                item = expanded(item);
                EXPECT(bytes_equal(item.value, text));
                EXPECT(same_digest(store_item_digest(store, &item), *digest));
                EXPECT_TEXT(item.content_type, TYPES[type]);
                EXPECT_TEXT(item.content_encoding, "");
            }
        }
        close_store();
    }
}

TEST(encoded_and_random_values_are_left_alone) {
    open_taught();
    struct bytes text = document_text((struct document){.length = LENGTH});
    written((struct store_outline){.key = key_for(1), .content_encoding = "gzip"}, text);
    written((struct store_outline){.key = key_for(2), .content_encoding = "x-other"}, text);
    PUT(.key = 3, .length = LENGTH);
    finish_compressing();
    EXPECT_EQUAL(stats().compression.keys, TAUGHT - 3);
    EXPECT_TEXT(item_at(1).content_encoding, "gzip");
    EXPECT_TEXT(item_at(3).content_encoding, "");
    EXPECT(HOLDS(.key = 3, .length = LENGTH));
    close_store();
}

TEST(text_in_any_script_shows_promise_and_random_bytes_do_not) {
    static const char *const TEXTS[] = {
        "{\"id\":\"9f1c2b7e-55aa-4d03-8c61-0e7db3a2f948\"}",
        "{\"name\":\"Съешь же ещё этих мягких французских булок, да выпей чаю\"}",
        "{\"text\":\"天地玄黄宇宙洪荒日月盈昃辰宿列张寒来暑往秋收冬藏闰余成岁律吕调阳\"}",
        "QmFzZTY0IGhvbGRzIHNpeCBiaXRzIGluIGVhY2ggYnl0ZSwgc28gaXQgc2hyaW5rcyB0b28u",
    };
    open_unlimited();
    FOR_EACH(text, TEXTS) {
        written((struct store_outline){.key = key_for(0)}, bytes_of(*text));
        EXPECT(promise_in(item_at(0).entry, plan_for(LIMIT)));
    }
    unsigned mistaken = 0;
    for (unsigned key = 0; key < 2000; key++) {
        PUT(.key = key, .length = 32 + key % 300);
        mistaken += promise_in(item_at(key).entry, plan_for(LIMIT));
    }
    EXPECT_AT_MOST(mistaken, 20);
    close_store();
}

struct told {
    unsigned events;
    unsigned changes[STORE_CHANGE_FORM + 1];
};

static void count_event(void *context, enum store_event event, struct bytes key) {
    (void)event;
    (void)key;
    ((struct told *)context)->events++;
}

static void count_change(void *context, enum store_change change, const struct store_item *item) {
    ((struct told *)context)->changes[change]++;
    EXPECT(store_is_compressed(item) && item->deadline_ms != STORE_NO_DEADLINE);
}

TEST(compressing_is_no_use_of_a_key_and_no_event) {
    open_compressing(STORE_COMPRESSION_NO, STORE_ALLKEYS_LFU, LIMIT);
    CONFIGURE(lfu_decay_minutes, 0);
    PUT_DOCUMENTS(TAUGHT, .length = LENGTH, .ttl_ms = HOUR_MS);
    for (int i = 0; i < 100; i++) {
        touch(7);
    }
    struct store_item before = item_at(7);
    struct store_usage usage = store_usage(store, before.entry);
    uint64_t start_ms = store_now_ms(store);
    struct told told = {0};
    store_observe(store, count_event, &told);
    store_journal(store, count_change, &told);
    CONFIGURE(compression, STORE_COMPRESSION_YES);
    finish_compressing();
    store_observe(store, NULL, NULL);
    store_journal(store, NULL, NULL);

    struct store_usage after = store_usage(store, item_at(7).entry);
    EXPECT_EQUAL(item_at(7).deadline_ms, before.deadline_ms);
    EXPECT_EQUAL(after.frequency, usage.frequency);
    EXPECT_AT_LEAST(after.idle_ms + 1, store_now_ms(store) - start_ms);
    EXPECT_AT_MOST(after.memory_bytes, usage.memory_bytes / 2);
    EXPECT_EQUAL(told.events, 0);
    EXPECT_EQUAL(told.changes[STORE_CHANGE_VALUE], 0);
    EXPECT_EQUAL(told.changes[STORE_CHANGE_FORM], TAUGHT);
    run_for(HOUR_MS);
    EXPECT_EQUAL(stats().counters.expired_keys, TAUGHT);
    close_store();
}

TEST(the_saved_bytes_are_what_the_entries_have_lost) {
    open_compressing(STORE_COMPRESSION_NO, STORE_NOEVICTION, LIMIT);
    PUT_DOCUMENTS(TAUGHT, .length = LENGTH);
    PUT_DOCUMENTS(10, .key = TAUGHT, .length = 10000, .ttl_ms = HOUR_MS);
    size_t plain_bytes = stats().entry_bytes;
    CONFIGURE(compression, STORE_COMPRESSION_YES);
    finish_compressing();
    struct store_stats now = stats();
    EXPECT_EQUAL(now.entry_bytes + now.compression.saved_bytes, plain_bytes);
    EXPECT_EQUAL(now.compression.plain_bytes, TAUGHT * LENGTH + 10 * 10000);
    EXPECT_BETWEEN(now.compression.compressed_bytes, 1, now.compression.plain_bytes / 3);
    EXPECT_EQUAL(now.compression.charged_bytes, now.compression.memory_bytes);
    EXPECT_EQUAL(now.used_bytes, now.entry_bytes + now.table_bytes + now.deadline_bytes +
                                     now.compression.memory_bytes);
    delete_many(0, TAUGHT + 10);
    now = stats();
    EXPECT_EQUAL(now.compression.keys + now.compression.saved_bytes + now.compression.plain_bytes +
                     now.compression.compressed_bytes,
                 0);
    close_store();
}

TEST(a_compressed_key_can_be_given_a_deadline) {
    open_taught();
    EXPECT_EQUAL(set_deadline(5, store_now_ms(store) + SECOND_MS), STORE_OK);
    EXPECT(is_compressed(5));
    EXPECT_DOCUMENTS(1, .key = 5, .length = LENGTH);
    run_for(2 * SECOND_MS);
    EXPECT_EQUAL(stats().compression.keys, TAUGHT - 1);
    close_store();
}

TEST(a_pinned_value_stays_plain_until_it_is_released) {
    open_compressing(STORE_COMPRESSION_NO, STORE_NOEVICTION, LIMIT);
    PUT_DOCUMENTS(TAUGHT, .length = LENGTH);
    struct store_item pinned = item_at(3);
    EXPECT(store_pin(pinned.entry));
    CONFIGURE(compression, STORE_COMPRESSION_YES);
    run_for(10 * SECOND_MS);
    EXPECT_EQUAL(stats().compression.keys, TAUGHT - 1);
    EXPECT_EQUAL(stats().transit_bytes, 0);
    store_unpin(store, pinned.entry);
    finish_compressing();
    EXPECT(is_compressed(3));
    close_store();
}

TEST(a_flush_drops_the_dictionary_once_no_reader_needs_it) {
    open_taught();
    struct store_item pinned = item_at(3);
    EXPECT(store_pin(pinned.entry));
    EXPECT_EQUAL(store_flush(store), STORE_OK);
    finish_compressing();
    EXPECT_EQUAL(stats().compression.dictionaries, 1);
    PUT_DOCUMENTS(1, .length = LENGTH);
    EXPECT(!is_compressed(0));
    EXPECT(bytes_equal(expanded(pinned).value,
                       document_text((struct document){.key = 3, .length = LENGTH})));
    store_unpin(store, pinned.entry);
    finish_compressing();
    EXPECT_EQUAL(stats().compression.memory_bytes, 0);
    close_store();
}

TEST(a_flush_of_an_empty_store_drops_the_dictionary_too) {
    open_taught();
    delete_many(0, TAUGHT);
    finish_compressing();
    EXPECT_EQUAL(stats().compression.dictionaries, 1);
    EXPECT_EQUAL(store_flush(store), STORE_OK);
    EXPECT_EQUAL(stats().compression.memory_bytes, 0);
    close_store();
}

TEST_EACH(a_write_that_waits_through_a_flush_brings_no_dictionary_back, 2) {
    open_taught();
    size_t length = row ? 2 * STORE_LONG_VALUE_BYTES : LENGTH;
    struct store_write writes[200];
    for (unsigned i = 0; i < COUNT_OF(writes); i++) {
        writes[i] = document_write((struct document){.key = i, .length = length});
    }
    struct store_claim claim = {0};
    test_clock.step_us = 10;
    EXPECT_EQUAL(commit_once(writes, COUNT_OF(writes), &claim), STORE_BUSY);
    EXPECT_EQUAL(commit_once(writes, COUNT_OF(writes), &claim), STORE_BUSY);
    store_drop_claim(store, &claim);
    EXPECT_EQUAL(store_flush(store), STORE_OK);
    EXPECT_EQUAL(commit(writes, COUNT_OF(writes)), STORE_OK);
    EXPECT_EQUAL(stats().compression.keys, 0);
    EXPECT_DOCUMENTS(COUNT_OF(writes), .length = length);
    struct bytes first = document_text((struct document){.length = length});
    struct store_outline outline = {.key = bytes_of("copy"), .value_length = length};
    outline.content_type = item_at(0).content_type;
    EXPECT(same_digest(writes[0].digest, written(outline, first)));
    CONFIGURE(compression, STORE_COMPRESSION_NO);
    run_for(SECOND_MS);
    EXPECT_EQUAL(stats().compression.dictionaries, 0);
    close_store();
}

TEST(switching_off_leaves_values_readable_and_on_again_needs_no_training) {
    open_taught();
    struct store_stats before = stats();
    CONFIGURE(compression, STORE_COMPRESSION_NO);
    PUT_DOCUMENTS(10, .key = TAUGHT, .length = LENGTH);
    finish_compressing();
    EXPECT_EQUAL(stats().compression.keys, TAUGHT);
    EXPECT_AT_MOST(stats().compression.memory_bytes, before.compression.memory_bytes / 2);
    EXPECT_DOCUMENTS(TAUGHT + 10, .length = LENGTH);
    CONFIGURE(compression, STORE_COMPRESSION_YES);
    finish_compressing();
    EXPECT_EQUAL(stats().compression.keys, TAUGHT + 10);
    EXPECT_EQUAL(stats().counters.trainings, before.counters.trainings);
    close_store();
}

TEST(a_batch_is_compressed_in_slices_and_stored_at_once) {
    open_taught();
    struct store_write writes[200];
    for (unsigned i = 0; i < COUNT_OF(writes); i++) {
        writes[i] = document_write((struct document){.key = TAUGHT + i, .length = LENGTH});
    }
    struct store_claim claim = {0};
    test_clock.step_us = 10;
    EXPECT_EQUAL(commit_once(writes, COUNT_OF(writes), &claim), STORE_BUSY);
    EXPECT_EQUAL(stats().keys, TAUGHT);
    store_drop_claim(store, &claim);
    EXPECT_EQUAL(commit(writes, COUNT_OF(writes)), STORE_OK);
    EXPECT_EQUAL(stats().compression.keys, TAUGHT + COUNT_OF(writes));
    EXPECT_DOCUMENTS(TAUGHT + COUNT_OF(writes), .length = LENGTH);
    close_store();
}
