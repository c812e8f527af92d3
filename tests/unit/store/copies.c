/* Renaming and copying keys of every kind, and picking one at random. */
#include "tests/unit/faults.h"
#include "tests/unit/store/compression/documents.h"
#include "tests/unit/store/types/collections.h"

#define LIMIT (2 * MIB)
#define FROM 100000U
#define TO 100001U

static const struct way {
    enum store_type type;
    unsigned size; /* in bytes or elements */
    bool moves;
} WAYS[] = {{STORE_STRING, 10, false},    {STORE_STRING, 10, true}, {STORE_STRING, 200000, false},
            {STORE_STRING, 200000, true}, {STORE_HASH, 10, false},  {STORE_HASH, 10, true},
            {STORE_LIST, 1000, false},    {STORE_LIST, 1000, true}, {STORE_SORTED_SET, 400, false},
            {STORE_SORTED_SET, 400, true}};

/* Runs for each way, which is `way`. */
#define TEST_WAYS(name)                     \
    static void try_##name(struct way way); \
    TEST(name) {                            \
        FOR_EACH(each, WAYS) {              \
            try_##name(*each);              \
        }                                   \
    }                                       \
    static void try_##name(struct way way)

static void create(unsigned key, struct way way) {
    if (way.type == STORE_STRING) {
        PUT(.key = key, .length = way.size);
    } else {
        build(key, way.type, way.size);
    }
}

static uint64_t sum_of(struct store_item item) {
    if (item.type != STORE_STRING) {
        return fingerprint(collection_of(store, &item));
    }
    uint64_t sum = item.value.length;
    for (size_t i = 0; i < item.value.length; i++) {
        sum = 31 * sum + (uint8_t)item.value.data[i];
    }
    return sum;
}

static enum store_status transfer_once(bool moves) {
    char space[64];
    struct bytes from = key_for(FROM);
    from.data = memcpy(space, from.data, from.length);
    return (moves ? store_rename : store_copy)(store, from, key_for(TO),
                                               (struct store_room){&test_claim, 0});
}

static enum store_status transfer(bool moves) {
    enum store_status status = STORE_BUSY;
    for (unsigned tries = 0; status == STORE_BUSY; tries++) {
        EXPECT(tries < 10000);
        status = transfer_once(moves);
        EXPECT(!store_config(store)->max_bytes ||
               store_used_bytes(store) <= store_config(store)->max_bytes);
    }
    return status;
}

static uint64_t recorded_sum;
static unsigned recorded_removals;

static void record(void *context, enum store_change change, const struct store_item *item) {
    (void)context;
    recorded_removals += change == STORE_CHANGE_REMOVAL && key_number(item->key) == FROM;
    if (change == STORE_CHANGE_VALUE && key_number(item->key) == TO) {
        recorded_sum = sum_of(*item);
    }
}

TEST_WAYS(value_and_deadline_arrive_and_are_counted_and_recorded) {
    bool moves = way.moves;
    recorded_sum = recorded_removals = 0;
    open_unlimited();
    EXPECT_EQUAL(transfer(moves), STORE_MISSING);
    create(FROM, way);
    EXPECT_EQUAL(set_deadline(FROM, STORE_MAX_DEADLINE_MS), STORE_OK);
    uint64_t sum = sum_of(item_at(FROM));
    size_t bytes = stats().entry_bytes;
    build(TO, STORE_SET, 500);
    store_journal(store, record, NULL);
    EXPECT_EQUAL(transfer(moves), STORE_OK);
    settle();
    EXPECT_EQUAL(sum_of(item_at(TO)), sum);
    EXPECT_EQUAL(item_at(TO).deadline_ms, STORE_MAX_DEADLINE_MS);
    EXPECT_EQUAL(has(FROM), !moves);
    EXPECT_EQUAL(stats().entry_bytes, moves ? bytes : 2 * bytes);
    EXPECT_EQUAL(stats().expires, moves ? 1 : 2);
    EXPECT_EQUAL(stats().transit_bytes + stats().pending_bytes, 0);
    EXPECT_EQUAL(recorded_sum, sum);
    EXPECT_EQUAL(recorded_removals, moves);
    close_store();
}

TEST_WAYS(changing_the_new_key_leaves_a_pinned_original_alone) {
    open_unlimited();
    create(FROM, way);
    struct store_item original = item_at(FROM);
    uint64_t sum = sum_of(original);
    EXPECT(store_pin(original.entry));
    EXPECT_EQUAL(transfer(way.moves), STORE_OK);
    struct store_patch patch = {0, {"changed", 7}};
    EXPECT_EQUAL(way.type == STORE_STRING
                     ? store_patch(store, key_for(TO), &patch, 1, STORE_NO_DEADLINE,
                                   (struct store_room){&test_claim, 0})
                     : add_elements(TO, way.type, way.size, 300),
                 STORE_OK);
    settle();
    uint64_t changed_sum = sum_of(item_at(TO));
    EXPECT(changed_sum != sum);
    EXPECT_EQUAL(sum_of(original), sum);
    store_unpin(store, original.entry);
    settle();
    EXPECT_EQUAL(sum_of(item_at(TO)), changed_sum);
    EXPECT_EQUAL(stats().transit_bytes, 0);
    close_store();
}

TEST_EACH(a_compressed_value_keeps_its_form_labels_and_digest, 4) {
    struct document document = {.key = FROM, .length = row / 2 ? 20000 : 400};
    open_compressing(STORE_COMPRESSION_YES, STORE_ALLKEYS_LRU, 4 * LIMIT);
    PUT_DOCUMENTS(1000, .length = 400);
    finish_compressing();
    struct bytes text = document_text(document);
    struct store_outline outline = {.key = key_for(FROM), .content_type = "text/x-own"};
    struct store_write write = {.draft = draft_of(outline, text)};
    EXPECT_EQUAL(commit(&write, 1), STORE_OK);
    EXPECT_EQUAL(transfer(row % 2), STORE_OK);
    struct store_item item = item_at(TO);
    struct store_digest digest = store_item_digest(store, &item);
    EXPECT(store_is_compressed(&item));
    EXPECT(bytes_equal(expanded(item).value, text));
    EXPECT_TEXT(item.content_type, "text/x-own");
    EXPECT(memcmp(&digest, &write.digest, sizeof digest) == 0);
    EXPECT_EQUAL(stats().compression.keys, 1002 - row % 2);
    close_store();
}

TEST(a_full_cache_renames_a_large_collection_but_does_not_copy_it) {
    open_store(STORE_NOEVICTION, LIMIT);
    build(FROM, STORE_HASH, 4000);
    fill(0, 1000, 0);
    EXPECT_EQUAL(transfer(false), STORE_FULL);
    EXPECT(!has(TO));
    EXPECT_EQUAL(transfer(true), STORE_OK);
    EXPECT(has(TO) && !has(FROM));
    close_store();
}

TEST_WAYS(making_room_never_evicts_the_original) {
    open_store(STORE_VOLATILE_TTL, LIMIT);
    create(FROM, way);
    uint64_t sum = sum_of(item_at(FROM));
    fill(0, 1000, HOUR_MS);
    EXPECT_EQUAL(set_deadline(FROM, store_now_ms(store) + MINUTE_MS), STORE_OK);
    test_clock.step_us = 1;
    store_begin_group(store, true);
    EXPECT_EQUAL(transfer(way.moves), STORE_OK);
    store_end_group(store);
    EXPECT_EQUAL(sum_of(item_at(TO)), sum);
    EXPECT_EQUAL(has(FROM), !way.moves);
    close_store();
}

static void fail_each_allocation(struct way way, enum fault_kind fault) {
    open_unlimited();
    create(FROM, way);
    PUT(.key = TO, .length = 30);
    uint64_t sum = sum_of(item_at(FROM));
    size_t used_bytes = store_used_bytes(store);
    enum store_status status;
    for (unsigned nth = 1;; nth++) {
        faults_arm(nth, fault);
        status = transfer_once(way.moves);
        if (!faults_disarm() || status == STORE_OK) {
            /* A long value may go in pages that are mapped already, which cannot fail. */
            EXPECT(nth >= 2 || (way.type == STORE_STRING && way.size > 64 * KIB));
            break;
        }
        EXPECT(status == STORE_NO_MEMORY || status == STORE_BUSY);
        EXPECT(HOLDS(.key = TO, .length = 30) && has(FROM));
        settle();
        EXPECT_EQUAL(store_used_bytes(store), used_bytes);
        EXPECT_EQUAL(store_transit_bytes(store), 0);
    }
    EXPECT_EQUAL(status, STORE_OK);
    EXPECT_EQUAL(sum_of(item_at(TO)), sum);
    close_store();
}

TEST_WAYS(nothing_changes_whichever_allocation_fails) {
    fail_each_allocation(way, FAULT_ONCE);
    fail_each_allocation(way, FAULT_FROM_THEN_ON);
}

/* ---- Picking ---- */

/* 400 picks a key vary by 20. */
TEST(every_key_is_picked_equally_often_even_after_most_have_gone) {
    unsigned picks[100] = {0};
    struct store_item item;
    open_unlimited();
    EXPECT_EQUAL(store_pick(store, &item), STORE_MISSING);
    PUT_MANY(3000, .length = 1);
    delete_many(COUNT_OF(picks), 3000 - COUNT_OF(picks));
    for (size_t i = 0; i < 400 * COUNT_OF(picks); i++) {
        EXPECT_EQUAL(store_pick(store, &item), STORE_OK);
        picks[key_number(item.key)]++;
    }
    FOR_EACH(count, picks) {
        EXPECT_BETWEEN(*count, 310, 490);
    }
    close_store();
}

TEST(keys_that_are_due_are_removed_a_few_at_a_time_and_never_picked) {
    struct store_item item;
    open_unlimited();
    PUT_MANY(5000, .length = 1, .ttl_ms = 10);
    EXPECT_EQUAL(store_pick(store, &item), STORE_OK);
    pass_time(10);
    unsigned calls = 1;
    for (; store_pick(store, &item) == STORE_BUSY; calls++) {
        EXPECT(calls < 5000);
    }
    EXPECT_AT_LEAST(calls, 10);
    EXPECT_EQUAL(store_pick(store, &item), STORE_MISSING);
    close_store();
}
