/* Changing a string in part, and writing one without keeping its draft. */
#include "tests/unit/faults.h"
#include "tests/unit/samples.h"
#include "tests/unit/store/compression/documents.h"
#include "tests/unit/store/types/collections.h"

#define LIMIT (8 * MIB)
#define MOST_TRIES 10000

static const struct store_room ROOM = {&test_claim, 0};

static enum store_status patch_at(unsigned key, size_t offset, struct bytes bytes) {
    struct store_patch patch = {offset, bytes};
    enum store_status status = STORE_BUSY;
    for (unsigned tries = 0; status == STORE_BUSY; tries++) {
        EXPECT(tries < MOST_TRIES);
        status = store_patch(store, key_for(key), &patch, 1, STORE_NO_DEADLINE, ROOM);
        EXPECT(!store_config(store)->max_bytes || store_used_bytes(store) <= LIMIT);
    }
    return status;
}

#define PATCH(key, offset, text) EXPECT_EQUAL(patch_at(key, offset, bytes_of(text)), STORE_OK)

static bool has_digest(unsigned key, struct store_digest wanted) {
    struct store_item item = item_at(key);
    struct store_digest digest = store_item_digest(store, &item);
    return memcmp(&digest, &wanted, sizeof digest) == 0;
}

/* ---- A second store follows the journal ---- */

static struct store *follower;
static size_t recorded_bytes;

static void follow(void *context, enum store_change change, const struct store_item *item) {
    (void)context;
    recorded_bytes += item->value.length;
    if (change == STORE_CHANGE_PART) {
        EXPECT_EQUAL(store_apply_effects(follower, item->key, item->value, 0), STORE_OK);
    } else if (change == STORE_CHANGE_VALUE) {
        struct store_patch whole = {0, item->value};
        store_delete(follower, item->key);
        EXPECT_EQUAL(store_patch(follower, item->key, &whole, 1, STORE_NO_DEADLINE,
                                 (struct store_room){&(struct store_claim){0}, 0}),
                     STORE_OK);
    }
}

static void start_following(void) {
    struct store_options options = default_options();
    follower = store_open(&options);
    store_journal(store, follow, NULL);
}

static void expect_followed_and_stop(unsigned key) {
    struct store_item item;
    EXPECT(store_find(follower, key_for(key), &item));
    EXPECT(bytes_equal(item.value, item_at(key).value));
    store_journal(store, NULL, NULL);
    store_close(follower);
}

/* ---- Patches ---- */

/* The value grows through the short, the long and the huge. Key 1 is written whole. */
TEST(a_patched_value_is_the_same_as_one_written_whole) {
    static char model[3 * MIB];
    uint64_t state = 1;
    size_t length = 0;
    struct store_outline outline = {.content_type = "text/x-own", .content_encoding = "own"};
    open_unlimited();
    start_following();
    outline.key = key_for(0);
    struct store_write write = {draft_of(outline, bytes_of("")), .deadline_ms = HOUR_MS * HOUR_MS};
    EXPECT_EQUAL(commit(&write, 1), STORE_OK);
    while (length < 2 * MIB) {
        struct store_patch patches[3];
        for (struct store_patch *each = patches; each < patches + COUNT_OF(patches); each++) {
            *each =
                (struct store_patch){random_next(&state) % (length + length / 3 + 9),
                                     value_for(0, random_next(&state) % (length / 9 % 900 + 3))};
            each->offset = size_min(each->offset, 2 * MIB);
            memcpy(model + each->offset, each->bytes.data, each->bytes.length);
            length = size_max(length, each->offset + each->bytes.length);
        }
        EXPECT_EQUAL(store_patch(store, key_for(0), patches, COUNT_OF(patches), 1, ROOM), STORE_OK);
        EXPECT(bytes_equal(item_at(0).value, (struct bytes){model, length}));
        EXPECT_EQUAL(item_at(0).deadline_ms, HOUR_MS * HOUR_MS);
        outline.key = key_for(1);
        write.draft = draft_of(outline, (struct bytes){model, length});
        size_t patched_bytes = stats().entry_bytes;
        EXPECT_EQUAL(commit(&write, 1), STORE_OK);
        EXPECT(has_digest(0, write.digest));
        EXPECT_EQUAL(stats().entry_bytes, 2 * patched_bytes);
        EXPECT(store_delete(store, key_for(1)));
    }
    expect_followed_and_stop(0);
    close_store();
}

TEST(a_missing_key_is_created_with_zeros_and_the_first_deadline) {
    open_unlimited();
    struct store_patch patch = {3, LITERAL("x")};
    EXPECT_EQUAL(store_patch(store, key_for(0), &patch, 1, store_now_ms(store) + 50, ROOM),
                 STORE_OK);
    pass_time(49);
    EXPECT(bytes_equal(item_at(0).value, (struct bytes)LITERAL("\0\0\0x")));
    pass_time(1);
    EXPECT(!has(0));
    close_store();
}

TEST(a_patch_that_cannot_be_is_refused) {
    open_store(STORE_ALLKEYS_LRU, LIMIT);
    build(1, STORE_LIST, 3);
    EXPECT_EQUAL(patch_at(1, 0, bytes_of("x")), STORE_WRONG_TYPE);
    EXPECT_EQUAL(patch_at(0, STORE_MAX_VALUE_BYTES, bytes_of("x")), STORE_INVALID);
    EXPECT_EQUAL(patch_at(0, SIZE_MAX, bytes_of("x")), STORE_INVALID);
    EXPECT_EQUAL(patch_at(0, LIMIT, bytes_of("x")), STORE_TOO_LARGE);
    EXPECT(has(1) && !has(0));
    close_store();
}

TEST(a_long_value_is_patched_where_it_lies_and_the_journal_gets_only_the_patch) {
    open_unlimited();
    start_following();
    PUT(.key = 0, .length = 10 * MIB);
    const struct store_entry *entry = item_at(0).entry;
    recorded_bytes = 0;
    faults_refuse_from(KIB);
    PATCH(0, 5 * MIB, "middle");
    faults_refuse_from(0);
    EXPECT(item_at(0).entry == entry);
    PATCH(0, 10 * MIB, "end");
    EXPECT_BETWEEN(recorded_bytes, 9, 32);
    EXPECT_EQUAL(stats().transit_bytes, 0);
    expect_followed_and_stop(0);
    close_store();
}

TEST(a_pin_keeps_the_value_from_before) {
    open_unlimited();
    PUT(.key = 0, .length = MIB);
    struct store_item before = item_at(0);
    EXPECT(store_pin(before.entry));
    PATCH(0, 0, "changed");
    EXPECT(bytes_start_with(item_at(0).value, bytes_of("changed")));
    EXPECT(bytes_equal(before.value, value_for(0, MIB)));
    EXPECT_AT_LEAST(stats().transit_bytes, MIB);
    store_unpin(store, before.entry);
    close_store();
}

static void open_taught(void) {
    open_compressing(STORE_COMPRESSION_YES, STORE_ALLKEYS_LRU, LIMIT);
    PUT_DOCUMENTS(1000, .length = 400);
    finish_compressing();
}

TEST_EACH(a_compressed_value_becomes_plain, 2) {
    static char wanted[20001];
    struct document document = {.length = row ? 20000 : 400};
    open_taught();
    EXPECT_EQUAL(put_document(document), STORE_OK);
    EXPECT(is_compressed(0));
    *(char *)mempcpy(wanted, document_text(document).data, document.length) = '!';
    PATCH(0, document.length, "!");
    EXPECT(bytes_equal(item_at(0).value, (struct bytes){wanted, document.length + 1}));
    EXPECT_EQUAL(stats().compression.keys, 999);
    close_store();
}

TEST(a_full_cache_lets_a_value_change_but_not_grow) {
    open_store(STORE_NOEVICTION, LIMIT);
    PUT(.key = 0, .length = MIB);
    fill(1, 1000, 0);
    EXPECT_EQUAL(patch_at(0, MIB + 64 * KIB, bytes_of("x")), STORE_FULL);
    EXPECT(HOLDS(.key = 0, .length = MIB));
    PATCH(0, 0, "long");
    PATCH(1, 0, "short");
    EXPECT(bytes_start_with(item_at(0).value, bytes_of("long")));
    EXPECT(bytes_start_with(item_at(1).value, bytes_of("short")));
    close_store();
}

TEST(growing_evicts_others_and_never_the_value_itself) {
    open_store(STORE_ALLKEYS_LRU, LIMIT);
    PUT(.key = 0, .length = MIB);
    PUT_MANY(6500, .key = 1, .length = 1000);
    test_clock.step_us = 20;
    PATCH(0, 4 * MIB, "x");
    EXPECT(bytes_start_with(item_at(0).value, value_for(0, MIB)));
    EXPECT_EQUAL(item_at(0).value.length, 4 * MIB + 1);
    EXPECT_AT_LEAST(stats().counters.evicted_keys, 2000);
    close_store();
}

static void ignore(void *context, enum store_change change, const struct store_item *item) {
    (void)context;
    (void)change;
    (void)item;
}

TEST_EACH(a_patch_is_whole_or_nothing_whichever_allocation_fails, 4 * FAULT_KIND_COUNT) {
    static const size_t LENGTHS[] = {0, 100, 8 * KIB, 2 * MIB}; /* the first for no key */
    size_t length = LENGTHS[row / FAULT_KIND_COUNT];
    unsigned faults = 0;
    for (bool fired = true; fired; faults += fired) {
        open_unlimited();
        if (length > 0) {
            PUT(.key = 0, .length = length);
        }
        store_journal(store, ignore, NULL);
        size_t entry_bytes = stats().entry_bytes;
        struct store_patch patches[] = {{0, LITERAL("x")}, {length, value_for(1, 16 * KIB)}};
        faults_arm(faults + 1, (enum fault_kind)(row % FAULT_KIND_COUNT));
        enum store_status status =
            store_patch(store, key_for(0), patches, 2, STORE_MAX_DEADLINE_MS, ROOM);
        fired = faults_disarm();
        if (status == STORE_OK) {
            EXPECT_EQUAL(item_at(0).value.length, length + 16 * KIB);
        } else {
            EXPECT(fired && (status == STORE_NO_MEMORY || status == STORE_BUSY));
            EXPECT(length > 0 ? HOLDS(.key = 0, .length = length) : !has(0));
            EXPECT_EQUAL(stats().entry_bytes, entry_bytes);
        }
        store_drop_claim(store, &test_claim);
        close_store();
    }
    EXPECT_AT_LEAST(faults, 1);
}

/* ---- Drafts that are not kept ---- */

TEST(room_is_made_before_a_large_draft_is_opened) {
    open_store(STORE_ALLKEYS_LRU, LIMIT);
    unsigned key = fill(0, 1000, 0) + 1;
    test_clock.step_us = 20;
    unsigned tries = 0;
    struct store_outline outline = {.key = key_for(key), .value_length = 3 * MIB};
    for (; store_expect_drafts(store, &outline, 1, ROOM) != STORE_OK; tries++) {
        EXPECT(tries < MOST_TRIES);
    }
    EXPECT_AT_LEAST(tries, 2);
    struct store_write write = write_of((struct sample){.key = key, .length = 3 * MIB});
    EXPECT_AT_MOST(stats().used_bytes + stats().transit_bytes, LIMIT + 64 * KIB);
    EXPECT_EQUAL(store_commit_afresh(store, &write, 1, &test_claim), STORE_OK);
    EXPECT(HOLDS(.key = key, .length = 3 * MIB));
    close_store();
}

TEST(fresh_drafts_are_all_compressed_in_one_call) {
    struct store_write writes[50];
    open_taught();
    for (unsigned i = 0; i < COUNT_OF(writes); i++) {
        writes[i] = document_write((struct document){.key = 1000 + i, .length = 400});
    }
    test_clock.step_us = 200;
    EXPECT_EQUAL(store_commit_afresh(store, writes, COUNT_OF(writes), &test_claim), STORE_OK);
    EXPECT_EQUAL(stats().compression.keys, 1000 + COUNT_OF(writes));
    close_store();
}
