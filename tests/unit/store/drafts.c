/* Values on their way in. */
#include "tests/unit/store/fixture.h"

/* Where an entry changes its layout, leaves the slabs, is mapped, and grows in even steps. */
static const size_t BOUNDARIES[] = {0, 4096, 8192, 14 * KIB, 16 * KIB, MIB, 2 * MIB, 3 * MIB};

static struct store_draft *open_draft(unsigned key, size_t length) {
    struct store_outline outline = {.key = key_for(key), .value_length = length};
    struct store_draft *draft = NULL;
    size_t before = store_transit_bytes(store);
    EXPECT_EQUAL(store_draft_open(store, &outline, &draft), STORE_OK);
    EXPECT_EQUAL(store_transit_bytes(store) - before, store_outline_bytes(&outline));
    return draft;
}

static void expect_chunked_equals_sized(size_t length, size_t piece_length) {
    struct store_write sized = write_of((struct sample){.key = 1, .length = length, .ttl_ms = 50});
    EXPECT_EQUAL(commit(&sized, 1), STORE_OK);
    size_t sized_bytes = stats().entry_bytes;
    delete_many(1, 1);

    struct bytes value = value_for(1, length);
    struct store_write chunked = {.draft = open_draft(1, STORE_UNKNOWN_LENGTH),
                                  .deadline_ms = sized.deadline_ms};
    for (size_t sent = 0; sent < length; sent += piece_length) {
        struct bytes piece = {value.data + sent, size_min(piece_length, length - sent)};
        size_t foretold = store_draft_bytes(chunked.draft, piece.length);
        EXPECT_EQUAL(store_draft_append(store, chunked.draft, piece), STORE_OK);
        EXPECT_EQUAL(store_transit_bytes(store), foretold);
    }
    EXPECT_EQUAL(store_used_bytes(store), 0);
    EXPECT_EQUAL(commit(&chunked, 1), STORE_OK);
    EXPECT(HOLDS(.key = 1, .length = length));
    EXPECT(memcmp(&chunked.digest, &sized.digest, sizeof sized.digest) == 0);
    EXPECT_EQUAL(stats().entry_bytes, sized_bytes);
    EXPECT_EQUAL(store_transit_bytes(store), 0);
    delete_many(1, 1);
}

/* A boundary applies to the value's length or to the entry's, which is 46 bytes more. */
TEST_EACH(a_value_of_unknown_length_ends_up_as_a_sized_one, COUNT_OF(BOUNDARIES)) {
    static const size_t BELOW[] = {48, 47, 46, 2, 1, 0};
    open_unlimited();
    for (size_t i = 0; i < COUNT_OF(BELOW); i++) {
        size_t length = size_over(BOUNDARIES[row] + 1, BELOW[i]);
        expect_chunked_equals_sized(length, length < MIB / 2 ? 7 : 4099);
        expect_chunked_equals_sized(length, LONGEST_TEST_VALUE);
    }
    close_store();
}

TEST(a_sized_draft_takes_exactly_its_length) {
    open_unlimited();
    struct bytes value = value_for(1, 10);
    struct store_claim claim = {0};
    struct store_write write = {.draft = open_draft(1, 10)};
    EXPECT_EQUAL(store_draft_append(store, write.draft, value_for(1, 11)), STORE_INVALID);
    EXPECT_EQUAL(store_draft_append(store, write.draft, value_for(1, 9)), STORE_OK);
    EXPECT_EQUAL(commit_once(&write, 1, &claim), STORE_INVALID);
    EXPECT(!has(1));
    EXPECT_EQUAL(store_draft_append(store, write.draft, (struct bytes){NULL, 0}), STORE_OK);
    EXPECT_EQUAL(store_draft_append(store, write.draft, (struct bytes){value.data + 9, 1}),
                 STORE_OK);
    EXPECT_EQUAL(commit(&write, 1), STORE_OK);
    EXPECT(HOLDS(.key = 1, .length = 10));
    close_store();
}

TEST(a_deadline_needs_no_hint) {
    open_unlimited();
    struct store_write write = write_of((struct sample){.key = 1, .length = 10});
    write.deadline_ms = store_now_ms(store) + 5;
    EXPECT_EQUAL(commit(&write, 1), STORE_OK);
    EXPECT(HOLDS(.key = 1, .length = 10));
    EXPECT_EQUAL(item_at(1).deadline_ms, write.deadline_ms);
    close_store();
}

TEST(drafts_cost_the_data_nothing) {
    open_store(STORE_ALLKEYS_LRU, MIB);
    store_limit_resident(store, 2 * MIB);
    PUT_MANY(100, .length = 1000);
    struct store_draft *draft = open_draft(1000, 8 * MIB);
    PUT_MANY(100, .key = 100, .length = 1000);
    settle();
    EXPECT_EQUAL(stats().keys, 200);

    store_draft_discard(store, draft);
    store_draft_discard(store, NULL);
    EXPECT_AT_LEAST(store_departing_bytes(store), 8 * MIB);
    settle();
    EXPECT_EQUAL(store_transit_bytes(store), 0);
    close_store();
}

TEST_EACH(a_value_written_in_place_ends_up_as_an_appended_one, COUNT_OF(BOUNDARIES)) {
    size_t length = BOUNDARIES[row] + 1;
    open_unlimited();
    struct store_write appended = write_of((struct sample){.key = 1, .length = length});
    EXPECT_EQUAL(commit(&appended, 1), STORE_OK);
    delete_many(1, 1);

    struct bytes value = value_for(1, length);
    struct store_write placed = {.draft = open_draft(1, length), .deadline_ms = STORE_NO_DEADLINE};
    for (size_t done = 0; done < length;) {
        EXPECT(!store_draft_space(placed.draft, length - done + 1));
        size_t written = size_min(length - done, 4099);
        memcpy(store_draft_space(placed.draft, length - done), value.data + done, written);
        store_draft_advance(placed.draft, written);
        done += written;
    }
    EXPECT_EQUAL(commit(&placed, 1), STORE_OK);
    EXPECT(HOLDS(.key = 1, .length = length));
    EXPECT(memcmp(&placed.digest, &appended.digest, sizeof placed.digest) == 0);
    close_store();
}
