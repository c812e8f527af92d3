/* Collections and patches on their way from one store, through a file, into another. */
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "service/disk/item_record.h"
#include "service/disk/writer.h"
#include "tests/unit/faults.h"
#include "tests/unit/service/disk/original.h"
#include "tests/unit/service/fixture.h"

#define COLLECTION_TYPES (STORE_TYPE_COUNT - 1)
#define KEYS_A_TYPE 3

static uint64_t random_state;

static unsigned below(size_t bound) {
    random_state = random_state * 6364136223846793005U + 1442695040888963407U;
    return (unsigned)((random_state >> 33) % bound);
}

static enum store_type collection_type(unsigned number) {
    return (enum store_type)(1 + number % COLLECTION_TYPES);
}

static void expect_loaded_as_original(enum store_policy policy, size_t max_bytes) {
    EXPECT(load_under(file_bytes(), policy, max_bytes));
    EXPECT_EQUAL(store_stats(loaded.store).keys, store_stats(original).keys);
    EXPECT_EQUAL(fingerprint_of(loaded.store), fingerprint_of(original));
}

/* ---- Histories ---- */

static void patch(struct bytes key, size_t offset, struct bytes bytes) {
    struct store_patch patch = {offset, bytes};
    EXPECT_EQUAL(store_patch(original, key, &patch, 1, STORE_NO_DEADLINE, any_room()), STORE_OK);
}

/* Each key keeps to one type. Now and then a change is longer than a frame. */
static void change_something(void) {
    enum store_type type = (enum store_type)below(STORE_TYPE_COUNT);
    unsigned number = below(KEYS_A_TYPE);
    struct bytes key = key_of((char)('a' + type), number);
    struct bytes other = key_of((char)('a' + type), (number + 1) % KEYS_A_TYPE);
    size_t length = below(40) ? 4 + below(40) : below(70 * KIB);
    unsigned count = 1 + below(length > 50 || below(6) ? 3 : 400);
    unsigned choice = below(20);
    if (choice == 0) {
        store_delete(original, key);
    } else if (choice == 1) {
        (below(2) ? store_rename : store_copy)(original, key, other, any_room());
    } else if (choice < 4) {
        store_set_deadline(original, key, below(2) ? store_now_ms(original) + count : 0,
                           any_room().claim);
    } else if (type == STORE_STRING) {
        patch(key, below(6000), text_of(count, length));
    } else if (choice < 9) {
        remove_elements(key, type, count);
    } else {
        EXPECT_EQUAL(add_elements(key, (struct elements){type, below(1000), count, length}),
                     STORE_OK);
    }
}

static void change_much(unsigned changes) {
    for (; changes > 0; changes--) {
        change_something();
    }
}

/* What is queued is written only after more changes, as by a slow disk. */
TEST_EACH(a_scan_among_changes_and_the_log_after_it_give_the_state_at_each_commit, 3) {
    static const size_t PAYLOADS[] = {FRAME_MAX_PAYLOAD, 4099, 61};
    size_t payload_bytes = PAYLOADS[row % COUNT_OF(PAYLOADS)];
    random_state = (uint64_t)row;
    original_open(STORE_NOEVICTION, 0);
    change_much(200);
    original_record();
    uint64_t cursor = 0;
    do {
        change_much(20);
        cursor = original_scan(cursor);
    } while (cursor != 0);
    for (unsigned commits = 0; commits < 4; commits++) {
        change_much(60);
        original_commit(payload_bytes);
        expect_loaded_as_original(STORE_NOEVICTION, 0);
    }
    EXPECT_AT_LEAST(store_stats(original).keys, STORE_TYPE_COUNT);
    original_close();
}

TEST(a_file_cut_at_any_length_has_all_of_a_transaction_or_nothing) {
    struct {
        size_t end;
        uint64_t fingerprint;
    } commits[3] = {0};
    original_open(STORE_NOEVICTION, 0);
    original_record();
    for (unsigned commit = 1; commit < COUNT_OF(commits); commit++) {
        for (unsigned i = 0; i < COLLECTION_TYPES; i++) {
            build(key_of('k', i), (struct elements){collection_type(i), 2 * commit, 2, 4});
            remove_elements(key_of('k', i), collection_type(i), 1);
        }
        patch(bytes_of("string"), commit, bytes_of("patch"));
        commits[commit].end = original_commit(37);
        commits[commit].fingerprint = fingerprint_of(original);
        EXPECT(commits[commit].fingerprint != commits[commit - 1].fingerprint);
    }
    for (size_t length = 0, last = 0; length <= data_file.length; length++) {
        last += length == commits[last + 1].end;
        EXPECT(load((struct bytes){data_file.bytes, length}));
        EXPECT_EQUAL(fingerprint_of(loaded.store), commits[last].fingerprint);
    }
    original_close();
}

/* ---- Room ---- */

/* Fills what room there is, with collections that each end with `count` elements. */
static void fill_up(char letter, struct elements shape, unsigned count) {
    enum store_status status = STORE_OK;
    for (shape.first = 0; status == STORE_OK; shape.first += shape.count) {
        status = add_elements(key_of(letter, shape.first / count), shape);
    }
    EXPECT_EQUAL(status, STORE_FULL);
}

TEST_EACH(a_store_that_was_full_of_collections_fits_again, 2 * COLLECTION_TYPES) {
    original_open(STORE_NOEVICTION, 512 * KIB);
    fill_up('k', (struct elements){collection_type((unsigned)row), 0, 5, 200}, row % 2 ? 10 : 1000);
    EXPECT_AT_LEAST(store_used_bytes(original), 480 * KIB);
    EXPECT_AT_MOST(original_save(), estimate_snapshot_bytes(original));
    expect_loaded_as_original(STORE_ALLKEYS_LRU, 512 * KIB);
    original_close();
}

/* Larger leaves would be rounded up by more at some of these lengths. */
TEST_EACH(a_list_or_a_stream_comes_back_no_larger, 2) {
    for (size_t length = 60; length < 700; length += 15) {
        original_open(STORE_NOEVICTION, 0);
        build(bytes_of("key"),
              (struct elements){row ? STORE_LIST : STORE_STREAM, 0, 20000 / length, length});
        original_save();
        EXPECT(load(file_bytes()));
        EXPECT_AT_MOST(store_stats(loaded.store).entry_bytes, store_stats(original).entry_bytes);
        original_close();
    }
}

TEST(writes_leave_room_for_trees_to_come_back_a_little_larger) {
    original_open(STORE_NOEVICTION, 16 * MIB);
    build(bytes_of("large"), (struct elements){STORE_HASH, 0, 150, 100 * KIB});
    fill_up('k', (struct elements){STORE_LIST, 0, 1, 1000}, 1);
    EXPECT_BETWEEN(16 * MIB - store_used_bytes(original), 44 * KIB, 60 * KIB);
    original_close();
}

TEST_EACH(the_log_of_a_store_that_stayed_full_fits_again, 2) {
    enum store_policy policy = row ? STORE_ALLKEYS_LRU : STORE_NOEVICTION;
    original_open(policy, 128 * KIB);
    original_record();
    for (unsigned step = 0; step < 800; step++) {
        unsigned number = below(1 + below(100));
        struct elements elements = {collection_type(number), below(2000), 1 + below(20), 60};
        if (add_elements(key_of('k', number), elements) != STORE_OK || below(10) == 0) {
            remove_elements(key_of('k', number), elements.type, 30);
        }
    }
    original_commit(FRAME_MAX_PAYLOAD);
    struct store_counters counters = store_stats(original).counters;
    EXPECT_AT_LEAST(row ? counters.evicted_keys : counters.refused_writes, 20);
    expect_loaded_as_original(policy, 128 * KIB);
    original_close();
}

TEST_EACH(the_estimate_of_a_snapshot_is_never_too_low_nor_far_too_high, COLLECTION_TYPES) {
    static const char LONGEST_KEY[STORE_MAX_KEY_BYTES];
    static const struct elements SHAPES[] = {{.count = 8000, .length = 2},
                                             {.count = 1000, .length = 200},
                                             {.count = 20, .length = 33 * KIB}};
    FOR_EACH(shape, SHAPES) {
        original_open(STORE_NOEVICTION, 0);
        uint64_t when_empty = estimate_snapshot_bytes(original);
        struct bytes key = {LONGEST_KEY, sizeof LONGEST_KEY};
        build(key,
              (struct elements){collection_type((unsigned)row), 0, shape->count, shape->length});
        size_t bytes = original_save();
        EXPECT_BETWEEN(estimate_snapshot_bytes(original), bytes, 3 * bytes);
        store_delete(original, key);
        EXPECT_EQUAL(estimate_snapshot_bytes(original), when_empty);
        original_close();
    }
}

/* ---- The writer ---- */

static struct writer *open_writer(void) {
    write_file("folder/other", "");
    int folder = open("folder", O_RDONLY | O_DIRECTORY);
    struct writer *writer =
        writer_open(&(struct writer_options){.store = original, .folder = folder, .wakeup = -1});
    EXPECT(writer);
    return writer;
}

static void wait_for(struct writer *writer) {
    for (writer_poll(writer); writer_state(writer).busy; writer_poll(writer)) {
        usleep(100);
    }
}

static void add_key(struct writer *writer, struct bytes key, bool is_scanned) {
    struct store_item item;
    EXPECT(store_find(original, key, &item));
    struct record record = item_record(RECORD_VALUE, &item, frozen_offset_ms());
    (is_scanned ? writer_add_scanned : writer_add)(writer, &record, &item);
}

TEST_EACH(the_thread_writes_the_version_that_was_queued_while_the_store_goes_on, COLLECTION_TYPES) {
    struct elements elements = {collection_type((unsigned)row), 0, 4000, 20};
    struct bytes key = bytes_of("key");
    original_open(STORE_NOEVICTION, 0);
    build(key, elements);
    uint64_t queued = fingerprint_of(original);
    struct writer *writer = open_writer();
    add_key(writer, key, true);
    EXPECT_AT_MOST(writer_state(writer).backlog_bytes, KIB);
    remove_elements(key, elements.type, 100);
    writer_send(writer, TASK_PUBLISH, 1);
    remove_elements(key, elements.type, 1000);
    store_delete(original, key);
    wait_for(writer);
    writer_free(writer);
    file_read("folder/" DATA_FILE);
    EXPECT(load(file_bytes()));
    EXPECT_EQUAL(loaded.report.version, 3);
    EXPECT_EQUAL(fingerprint_of(loaded.store), queued);
    original_close();
}

TEST(of_the_collections_that_changes_add_all_but_the_largest_count_as_backlog) {
    original_open(STORE_NOEVICTION, 0);
    build(bytes_of("large"), (struct elements){STORE_LIST, 0, 1000, 1000});
    build(bytes_of("medium"), (struct elements){STORE_LIST, 0, 100, 1000});
    struct writer *writer = open_writer();
    add_key(writer, bytes_of("large"), true);
    add_key(writer, bytes_of("medium"), false);
    EXPECT_AT_MOST(writer_state(writer).backlog_bytes, KIB);
    add_key(writer, bytes_of("large"), false);
    EXPECT_BETWEEN(writer_state(writer).backlog_bytes, 100000, 120000);
    add_key(writer, bytes_of("large"), false);
    EXPECT_BETWEEN(writer_state(writer).backlog_bytes, 1100000, 1300000);
    EXPECT_AT_LEAST(writer_state(writer).unwritten_bytes, 3100000);
    writer_send(writer, TASK_WRITE, 1);
    wait_for(writer);
    struct writer_state state = writer_state(writer);
    EXPECT_EQUAL(state.unwritten_bytes + state.backlog_bytes + state.collection_bytes, 0);
    writer_free(writer);
    original_close();
}

static void record_effects(void *writer, enum store_change change, const struct store_item *item) {
    EXPECT_EQUAL(change, STORE_CHANGE_PART);
    struct record record = item_record(RECORD_EFFECTS, item, 0);
    writer_add(writer, &record, item);
}

TEST(patches_to_a_string_that_is_queued_take_one_copy_and_a_few_bytes_each) {
    struct bytes key = bytes_of("bits");
    original_open(STORE_NOEVICTION, 0);
    patch(key, MIB, bytes_of("x"));
    struct writer *writer = open_writer();
    add_key(writer, key, true);
    size_t before = writer_state(writer).backlog_bytes;
    store_journal(original, record_effects, writer);
    for (size_t i = 0; i < 1000; i++) {
        patch(key, i * 1000, bytes_of("y"));
    }
    EXPECT_BETWEEN(store_transit_bytes(original), MIB, MIB + MIB / 4);
    EXPECT_BETWEEN(writer_state(writer).backlog_bytes - before, 10000, 25000);
    writer_free(writer);
    original_close();
}

TEST(effects_that_are_pinned_count_with_all_of_their_memory) {
    original_open(STORE_NOEVICTION, 0);
    build(bytes_of("list"), (struct elements){STORE_LIST, 0, 1, 1});
    struct writer *writer = open_writer();
    store_journal(original, record_effects, writer);
    build(bytes_of("list"), (struct elements){STORE_LIST, 0, 1, 1100});
    EXPECT_BETWEEN(store_transit_bytes(original), 1100, writer_state(writer).backlog_bytes);
    writer_free(writer);
    original_close();
}

/* ---- Without memory ---- */

static void build_every_type(void) {
    for (unsigned i = 0; i < 2 * COLLECTION_TYPES; i++) {
        build(key_of('k', i),
              (struct elements){collection_type(i), 0, i % 2 ? 2 : 6, i % 2 ? 90 : 900});
    }
}

TEST(a_writer_that_cannot_queue_all_of_a_turn_writes_none_of_it) {
    original_open(STORE_NOEVICTION, 0);
    build_every_type();
    unsigned nth = 1;
    for (bool has_failed = true; has_failed; nth++) {
        struct writer *writer = open_writer();
        faults_arm(nth, FAULT_ONCE);
        for (unsigned i = 0; i < 2 * COLLECTION_TYPES; i++) {
            add_key(writer, key_of('k', i), false);
        }
        has_failed = faults_disarm();
        writer_send(writer, TASK_PUBLISH, 1);
        wait_for(writer);
        EXPECT_EQUAL(writer_state(writer).error, has_failed ? ENOMEM : 0);
        EXPECT_EQUAL(writer_state(writer).file_bytes == 0, has_failed);
        writer_free(writer);
    }
    EXPECT_AT_LEAST(nth, 2 * COLLECTION_TYPES);
    file_read("folder/" DATA_FILE);
    expect_loaded_as_original(STORE_NOEVICTION, 0);
    original_close();
}

/* Under the second policy, the store may evict to get memory back, but only whole keys. */
static void expect_whole(void *context, const struct store_item *item) {
    struct store_item wanted;
    EXPECT(store_find(context, item->key, &wanted));
    EXPECT_EQUAL(item->value.length, wanted.value.length);
    if (item->type != STORE_STRING) {
        struct collection collections[] = {collection_of(loaded.store, item),
                                           collection_of(context, &wanted)};
        EXPECT_EQUAL(collection_length(&collections[0]), collection_length(&collections[1]));
    }
}

TEST_EACH(a_load_that_is_refused_memory_at_any_point_ends_whole_or_says_so, 2 * FAULT_KIND_COUNT) {
    enum store_policy policy = row / FAULT_KIND_COUNT ? STORE_ALLKEYS_LRU : STORE_NOEVICTION;
    original_open(STORE_NOEVICTION, 0);
    original_record();
    build_every_type();
    patch(bytes_of("string"), 5000, bytes_of("long"));
    patch(bytes_of("string"), 9000, bytes_of("longer"));
    for (unsigned i = 0; i < COLLECTION_TYPES; i++) {
        remove_elements(key_of('k', i), collection_type(i), 1);
    }
    original_commit(4000);
    unsigned nth = 1;
    for (bool has_failed = true; has_failed; nth++) {
        load_begin(file_bytes(), policy, 0);
        faults_arm(nth, (enum fault_kind)(row % FAULT_KIND_COUNT));
        bool is_loaded = load_finish();
        has_failed = faults_disarm();
        if (!is_loaded) {
            EXPECT(has_failed);
            EXPECT_CONTAINS(loaded.complaint.text, strerror(ENOMEM));
        } else if (store_stats(loaded.store).counters.evicted_keys == 0) {
            EXPECT_EQUAL(fingerprint_of(loaded.store), fingerprint_of(original));
        } else {
            for (uint64_t at = 0; (at = store_scan(loaded.store, at, expect_whole, original));) {
            }
        }
    }
    EXPECT_AT_LEAST(nth, 50);
    original_close();
}
