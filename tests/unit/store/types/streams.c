/* Streams: their ids, the bytes that files keep of them, and what damage or a refused allocation
 * does to one. */
#include <xxhash.h>

#include "store/base/random.h"
#include "store/types/edit.h"
#include "store/types/elements.h"
#include "store/types/stream_notes.h"
#include "tests/unit/faults.h"
#include "tests/unit/store/types/collections.h"

#define KEY 1
#define LITERAL(text) ((struct bytes){text, sizeof(text) - 1})
#define SMALL_FIXED(last) "\0\0\0\0\0\0\0" last

static void add(struct edit *edit, struct stream_id id, struct bytes name, struct bytes value) {
    static char space[16 * KIB];
    struct stream_fields fields = {(struct bytes[]){name, value}, 1};
    EXPECT_AT_MOST(stream_space_for(fields), sizeof space);
    stream_add(edit, id, fields, space);
}

static struct edit *change(void) {
    return open_edit(KEY, STORE_STREAM, EDIT_CHANGE);
}

/* ---- Ids and numbers ---- */

TEST(ids_are_read_and_written) {
    static const struct {
        const char *text;
        const char *written; /* NULL if it is no id */
    } IDS[] = {
        {"0-0", "0-0"},
        {"12", "12-7"},
        {"012-+3", "12-3"},
        {"18446744073709551615-18446744073709551615", "18446744073709551615-18446744073709551615"},
        {"18446744073709551616", NULL},
        {"1-99999999999999999999", NULL},
        {"", NULL},
        {"-", NULL},
        {"+", NULL},
        {"1-", NULL},
        {"-1", NULL},
        {"1-2-3", NULL},
        {"1 ", NULL},
    };
    FOR_EACH(each, IDS) {
        struct stream_id id;
        char space[STREAM_ID_TEXT_BYTES];
        EXPECT_EQUAL(stream_id_from(bytes_of(each->text), 7, &id), each->written != NULL);
        EXPECT(!each->written || bytes_equal(stream_id_text(id, space), bytes_of(each->written)));
    }
}

TEST(ids_have_neighbours_but_at_the_ends) {
    struct stream_id id = {5, UINT64_MAX};
    EXPECT(stream_id_increment(&id) && id.ms == 6 && id.sequence == 0);
    EXPECT(stream_id_decrement(&id) && id.ms == 5 && id.sequence == UINT64_MAX);
    EXPECT(!stream_id_increment(&STREAM_GREATEST_ID));
    EXPECT(!stream_id_decrement(&STREAM_LEAST_ID));
}

TEST(numbers_of_every_size_come_back_and_sort_as_their_bytes) {
    for (unsigned bits = 0; bits <= 64; bits++) {
        uint64_t high = bits < 64 ? (uint64_t)1 << bits : UINT64_MAX;
        char lower[MOST_NUMBER_BYTES];
        char higher[MOST_NUMBER_BYTES];
        struct bytes first = bytes_between(lower, put_number(lower, high - 1));
        struct bytes second = bytes_between(higher, put_number(higher, high));
        EXPECT(memcmp(lower, higher, size_min(first.length, second.length)) < 0);
        EXPECT_EQUAL(second.length, size_min(bits / 7 + 1, 9));
        EXPECT_EQUAL(take_number(&first), high - 1);
        EXPECT_EQUAL(take_number(&second), high);
        EXPECT_EQUAL(first.length + second.length, 0);
    }
}

/* ---- The format ---- */

static void expect_elements(unsigned tree, const struct bytes *wanted, size_t count) {
    struct collection stream = collection_under(KEY);
    EXPECT_EQUAL(collection_count_in(&stream, tree), count);
    for (size_t rank = 0; rank < count; rank++) {
        unit_note_row((ptrdiff_t)rank);
        EXPECT(bytes_equal(collection_raw(&stream, tree, rank), wanted[rank]));
    }
}

TEST(elements_are_as_the_file_format_says) {
    open_unlimited();
    struct edit *edit = change();
    add(edit, (struct stream_id){1, 2}, bytes_of("f"), bytes_of("trimmed"));
    add(edit, (struct stream_id){3, 4}, bytes_of("f"), bytes_of("deleted"));
    add(edit, (struct stream_id){300, 1}, bytes_of("f"), bytes_of("hi"));
    EXPECT(stream_delete(edit, (struct stream_id){3, 4}));
    stream_trim(edit, 1);
    uint64_t group = stream_put_group(edit, LITERAL("g\0"), (struct stream_id){5, 6}, -1);
    uint64_t consumer = stream_put_consumer(edit, group, bytes_of("c"), 7);
    stream_put_pending(edit, &(struct stream_pending){group, consumer, {3, 4}, 128, 2});
    EXPECT_EQUAL(finish(edit), STORE_OK);

    /* clang-format off */
    const struct bytes notes[] = {
        LITERAL("\0\1" "\0\0\0\0\0\0\1\x2c" SMALL_FIXED("\1") SMALL_FIXED("\2")
                SMALL_FIXED("\3") SMALL_FIXED("\4") SMALL_FIXED("\1") SMALL_FIXED("\2")),
        LITERAL("\0\2\1\1\1f"),
        LITERAL("\0\3g\0\xff\0\0" SMALL_FIXED("\1")),
        LITERAL("\0\4\1" SMALL_FIXED("\5") SMALL_FIXED("\6") "\xff\xff\xff\xff\xff\xff\xff\xffg\0"),
        LITERAL("\1\3c\0\0" SMALL_FIXED("\1")),
        LITERAL("\1\4\1" SMALL_FIXED("\7") "c"),
        LITERAL("\1\5\3\4\1\x80\x80\2"),
        LITERAL("\1\6\1\3\4"),
    };
    /* clang-format on */
    expect_elements(ENTRIES_TREE, &LITERAL("\x81\x2c\1\1hi"), 1);
    expect_elements(NOTES_TREE, notes, COUNT_OF(notes));
    close_store();
}

TEST(ever_changing_names_do_not_make_a_trimmed_stream_grow) {
    open_unlimited();
    size_t settled_bytes = 0;
    for (unsigned i = 1; i <= 2000; i++) {
        struct edit *edit = change();
        add(edit, (struct stream_id){1 << 20, 200 + i}, value_for(i, 100), bytes_of("value"));
        stream_trim(edit, i > 1);
        EXPECT_EQUAL(finish(edit), STORE_OK);

        struct collection stream = collection_under(KEY);
        struct stream_entry entry = stream_entry_at(&stream, 0);
        struct store_element field;
        EXPECT(stream_take_field(&entry, &field) && bytes_equal(field.name, value_for(i, 100)));
        settled_bytes = i == 100 ? store_used_bytes(store) : settled_bytes;
    }
    EXPECT_EQUAL(store_used_bytes(store), settled_bytes);
    close_store();
}

TEST(only_trimming_counts_as_trimmed) {
    open_unlimited();
    struct edit *edit = change();
    const struct collection *stream = edit_collection(edit);
    for (uint64_t ms = 1; ms <= 5; ms++) {
        add(edit, (struct stream_id){ms, 0}, bytes_of("f"), bytes_of("v"));
    }
    EXPECT(stream_delete(edit, (struct stream_id){1, 0}));
    EXPECT(!stream_is_trimmed_after(stream, STREAM_LEAST_ID));
    stream_trim(edit, 4);
    EXPECT(stream_is_trimmed_after(stream, (struct stream_id){4, 9}));
    EXPECT(!stream_is_trimmed_after(stream, (struct stream_id){5, 0}));
    stream_set_history(edit, &(struct stream_summary){.last_id = {2, 0}});
    EXPECT(!stream_is_trimmed_after(stream, (struct stream_id){2, 0}));
    EXPECT_EQUAL(finish(edit), STORE_OK);
    EXPECT(has(KEY));
    close_store();
}

TEST(a_name_that_is_too_long_spoils_the_edit) {
    open_unlimited();
    static const char ZEROS[STREAM_MAX_NAME_BYTES + 1];
    for (size_t excess = 0; excess <= 1; excess++) {
        struct edit *edit = change();
        stream_put_group(edit, (struct bytes){ZEROS, STREAM_MAX_NAME_BYTES + excess},
                         STREAM_LEAST_ID, 0);
        EXPECT_EQUAL(finish(edit), excess ? STORE_INVALID : STORE_OK);
    }
    close_store();
}

/* ---- Faults and damage ---- */

#define ENTRIES 200

static void build_stream(void) {
    struct edit *edit = change();
    for (unsigned i = 1; i <= ENTRIES; i++) {
        add(edit, (struct stream_id){i, 0}, value_for(i % 70, 3), value_for(i, 20));
    }
    for (const char *name = "gh"; *name; name++) {
        uint64_t group = stream_put_group(edit, (struct bytes){name, 1}, STREAM_LEAST_ID, 0);
        for (unsigned i = 1; i <= ENTRIES / 2; i++) {
            uint64_t consumer = stream_put_consumer(edit, group, bytes_of(i % 3 ? "a" : "b"), i);
            stream_put_pending(edit, &(struct stream_pending){group, consumer, {i, 0}, i, 1});
        }
    }
    EXPECT_EQUAL(finish(edit), STORE_OK);
}

static void take_every_step(struct edit *edit) {
    add(edit, (struct stream_id){ENTRIES + 1, 0}, bytes_of("new"), bytes_of("value"));
    stream_delete(edit, (struct stream_id){50, 0});
    stream_trim(edit, collection_length(edit_collection(edit)) / 10);
    stream_set_history(edit, &(struct stream_summary){.entries_added = 999, .last_id = {999, 0}});
    uint64_t group = stream_put_group(edit, bytes_of("g"), (struct stream_id){7, 0}, 7);
    uint64_t consumer = stream_put_consumer(edit, group, bytes_of("c"), 1);
    stream_put_pending(edit, &(struct stream_pending){group, consumer, {1, 0}, 2, 2});
    stream_acknowledge(edit, group, (struct stream_id){2, 0});
    stream_remove_consumer(edit, group, bytes_of("b"));
    stream_remove_group(edit, bytes_of("h"));
    stream_put_group(edit, bytes_of("i"), STREAM_LEAST_ID, 0);
}

static uint64_t mixed(uint64_t hash, struct bytes text) {
    return XXH3_64bits_withSeed(text.data, text.length, hash);
}

static uint64_t hash_of_elements(void) {
    struct collection stream = collection_under(KEY);
    uint64_t hash = 0;
    for (unsigned tree = ENTRIES_TREE; tree <= NOTES_TREE; tree++) {
        for (size_t rank = 0; rank < collection_count_in(&stream, tree); rank++) {
            hash = mixed(hash, collection_raw(&stream, tree, rank));
        }
    }
    return hash;
}

TEST_EACH(a_refused_allocation_changes_nothing, FAULT_KIND_COUNT) {
    open_unlimited();
    build_stream();
    uint64_t before = hash_of_elements();
    size_t used_bytes = store_used_bytes(store);
    unsigned nth = 0;
    for (enum store_status status = STORE_NO_MEMORY; status != STORE_OK;) {
        EXPECT_EQUAL(hash_of_elements(), before);
        EXPECT_AT_MOST(store_used_bytes(store), used_bytes);
        struct edit *edit = change();
        faults_arm(++nth, (enum fault_kind)row);
        take_every_step(edit);
        status = finish(edit);
        EXPECT(faults_disarm() || status == STORE_OK);
    }
    EXPECT_AT_LEAST(nth, 40);
    EXPECT(hash_of_elements() != before);
    close_store();
}

/* Overwrites a byte of an element, cuts it short, or puts a copy of it elsewhere, in either tree.
 */
static void damage(struct edit *edit, uint64_t *state) {
    struct collection *stream = edit_collection(edit);
    unsigned tree = random_next(state) % 2;
    size_t count = collection_count_in(stream, tree);
    size_t rank = random_next(state) % (random_next(state) % 4 ? count : size_min(count, 3));
    struct bytes element = collection_raw(stream, tree, rank);
    char copy[256];
    element = bytes_between(copy, put_bytes(copy, take_bytes(&element, sizeof copy)));
    size_t spot = random_next(state) % (element.length + 1);
    switch (random_next(state) % 4) {
    case 0:
        element.length = spot;
        break;
    case 1:
        tree = random_next(state) % 2;
        edit_put_raw(edit, tree, random_next(state) % collection_count_in(stream, tree), false,
                     element);
        return;
    default:
        copy[spot] = (char)(random_next(state) % 2 ? 0xff : random_next(state) % 8);
    }
    edit_put_raw(edit, tree, rank, true, element);
}

/* Touches every byte that reading points to, for the sanitizer to check. */
static uint64_t read_everything(struct collection stream) {
    uint64_t hash = stream_summarize(&stream).entries_added;
    for (size_t rank = 0; rank <= collection_length(&stream); rank++) {
        struct stream_entry entry = stream_entry_at(&stream, rank);
        size_t promised = entry.field_count;
        EXPECT_AT_MOST(promised, entry.values.length + 1);
        EXPECT_AT_MOST(stream_rank_of(&stream, entry.id, true), collection_length(&stream));
        for (struct store_element field; stream_take_field(&entry, &field); promised--) {
            hash = mixed(mixed(hash, field.name), field.value);
        }
        EXPECT_EQUAL(promised, 0);
    }
    size_t notes = collection_count_in(&stream, NOTES_TREE);
    for (size_t place = 0; place <= notes; place++) {
        struct stream_group group = stream_group_at(&stream, place);
        struct stream_pending pending = stream_pending_at(&stream, place);
        struct stream_span span = stream_all_pending(&stream, pending.group, pending.consumer);
        EXPECT_AT_MOST(span.first + span.count, notes);
        hash = mixed(mixed(hash, group.name), stream_consumer_at(&stream, place).name);
    }
    return hash;
}

TEST(a_damaged_stream_can_still_be_read_and_changed) {
    open_unlimited();
    build_stream();
    uint64_t whole = read_everything(collection_under(KEY));
    uint64_t state = 1;
    unsigned noticed = 0;
    for (unsigned round = 0; round < 100; round++) {
        struct edit *edit = change();
        for (unsigned i = 0; i < 5 + 4 * round; i++) {
            damage(edit, &state);
        }
        noticed += read_everything(*edit_collection(edit)) != whole;
        take_every_step(edit);
        read_everything(*edit_collection(edit));
        edit_close(edit);
    }
    EXPECT_AT_LEAST(noticed, 90);
    close_store();
}
