/* Makes documents from a vocabulary that the shape decides, and numbers that the key does. */
#include "tests/unit/store/compression/documents.h"

#include <stdio.h>

#include "store/base/random.h"

#define FIELDS 12
#define WORDS_A_FIELD 4
#define WORD_LENGTH 10

struct test_helper test_helper;

static const char *word_for(char word[WORD_LENGTH + 1], unsigned shape, uint64_t number) {
    uint64_t state = (uint64_t)shape << 32 | number;
    uint64_t letters = random_next(&state);
    for (size_t i = 0; i < WORD_LENGTH; i++, letters /= 26) {
        word[i] = (char)('a' + letters % 26);
    }
    word[WORD_LENGTH] = '\0';
    return word;
}

struct bytes document_text(struct document document) {
    static char text[LONGEST_DOCUMENT + 64];
    EXPECT_AT_MOST(document.length, LONGEST_DOCUMENT);
    uint64_t state = document.key;
    text[0] = '{';
    for (size_t used = 1, field = 0; used < document.length; field = (field + 1) % FIELDS) {
        char name[WORD_LENGTH + 1];
        char word[WORD_LENGTH + 1];
        uint64_t draw = random_next(&state);
        word_for(name, document.shape, field);
        word_for(word, document.shape, (1 + draw % WORDS_A_FIELD) * FIELDS + field);
        used += (size_t)(field % 4 ? sprintf(text + used, "\"%s\":\"%s\",", name, word)
                                   : sprintf(text + used, "\"%s\":%u,", name, (unsigned)draw));
    }
    return (struct bytes){text, document.length};
}

struct store_write document_write(struct document document) {
    struct store_outline outline = {.key = key_for(document.key),
                                    .content_type = "application/json",
                                    .expires = document.ttl_ms > 0};
    return (struct store_write){
        .draft = draft_of(outline, document_text(document)),
        .deadline_ms = document.ttl_ms ? store_now_ms(store) + document.ttl_ms : STORE_NO_DEADLINE,
    };
}

enum store_status put_document(struct document document) {
    struct store_write write = document_write(document);
    return commit(&write, 1);
}

void put_documents(unsigned count, struct document first) {
    for (unsigned i = 0; i < count; i++, first.key++) {
        EXPECT_EQUAL(put_document(first), STORE_OK);
        test_clock.now_us += 100;
        store_maintain(store);
    }
}

struct store_item expanded(struct store_item item) {
    static char space[STORE_MAX_COMPRESSIBLE_BYTES];
    if (store_is_compressed(&item)) {
        store_decompress(store, &item, space);
    }
    return item;
}

void expect_documents(unsigned count, struct document first) {
    for (unsigned i = 0; i < count; i++, first.key++) {
        EXPECT(bytes_equal(expanded(item_at(first.key)).value, document_text(first)));
    }
}

bool is_compressed(unsigned key) {
    struct store_item item = item_at(key);
    return store_is_compressed(&item);
}

static void open_with(struct store_helper helper, enum store_compression mode,
                      enum store_policy policy, size_t max_bytes) {
    test_clock = (struct fake_clock){.now_us = 7000 * SECOND_MS};
    struct store_options options = default_options();
    options.config.policy = policy;
    options.config.max_bytes = max_bytes;
    options.config.compression = mode;
    options.config.defrag.enabled = true;
    options.helper = helper;
    store = store_open(&options);
    EXPECT(store);
}

void open_compressing(enum store_compression mode, enum store_policy policy, size_t max_bytes) {
    open_with((struct store_helper){0}, mode, policy, max_bytes);
}

void finish_compressing(void) {
    unsigned rounds = 0;
    do {
        EXPECT(rounds++ < 100);
        run_for(2 * SECOND_MS);
    } while (stats().compression.is_busy);
}

static bool hold_work(void *context, void (*work)(void *argument), void *argument) {
    struct test_helper *helper = context;
    EXPECT(!helper->work);
    if (!helper->refuses) {
        helper->work = work;
        helper->argument = argument;
    }
    return !helper->refuses;
}

void open_with_helper(enum store_compression mode, enum store_policy policy, size_t max_bytes) {
    test_helper = (struct test_helper){0};
    open_with((struct store_helper){hold_work, &test_helper}, mode, policy, max_bytes);
}

void run_helper(void) {
    EXPECT(test_helper.work);
    test_helper.work(test_helper.argument);
    test_helper.work = NULL;
}
