/* Loading records of effects whose bytes are spelled out, as docs/file-format.md gives them. */
#include <stdio.h>

#include "tests/unit/samples.h"
#include "tests/unit/service/disk/original.h"
#include "tests/unit/unit.h"

#define PAST (NOW_MS - 1)
#define FUTURE (NOW_MS + 1)
/* On a list, for values of one byte. */
#define APPEND(value) "\5\0\1" value
#define CUT_FIRST "\x08\0\0\1"

#define LIST(key, expiry, effects) add_list(key, expiry, (struct bytes)LITERAL(effects))
#define CHANGE(key, effects) add_effects(key, (struct bytes)LITERAL(effects))

static void add_list(const char *key, uint64_t expires_at_ms, struct bytes effects) {
    file_add_record((struct record){RECORD_COLLECTION, bytes_of(key), expires_at_ms,
                                    .collection_type = STORE_LIST},
                    effects);
}

static void add_effects(const char *key, struct bytes effects) {
    file_add_record((struct record){.type = RECORD_EFFECTS, .key = bytes_of(key)}, effects);
}

static void add(enum record_type type, const char *key, uint64_t expires_at_ms, const char *value) {
    file_add_record(
        (struct record){.type = type, .key = bytes_of(key), .expires_at_ms = expires_at_ms},
        bytes_of(value));
}

static size_t begin_log(uint32_t version) {
    file_begin_version(version);
    add(RECORD_SNAPSHOT_END, "", 0, "");
    return file_commit(FRAME_MAX_PAYLOAD);
}

static char *describe(char *out, const struct store_item *item) {
    if (item->type == STORE_STRING) {
        return mempcpy(out, item->value.data, item->value.length);
    }
    struct collection list = collection_of(loaded.store, item);
    *out++ = '[';
    for (size_t rank = 0; rank < collection_length(&list); rank++) {
        *out++ = collection_at(&list, rank).value.data[0];
    }
    return stpcpy(out, "]");
}

/* The keys a to f with their strings or lists, and a * for a deadline. */
static const char *contents(void) {
    static char text[256];
    char *out = text;
    size_t count = 0;
    for (const char *key = "abcdef"; *key; key++) {
        struct store_item item;
        if (store_find(loaded.store, (struct bytes){key, 1}, &item)) {
            out += sprintf(out, "%s%c=", count++ ? " " : "", *key);
            out = stpcpy(describe(out, &item), item.deadline_ms ? "*" : "");
        }
    }
    *out = '\0';
    EXPECT_EQUAL(store_stats(loaded.store).keys, count);
    return text;
}

/* With more values than that, the survey ends before the records that follow. */
static void outgrow_survey(void) {
    for (unsigned i = 0; i < 270000; i++) {
        add(RECORD_VALUE, "filler", 0, "");
    }
    add(RECORD_DELETE, "filler", 0, "");
}

TEST_EACH(effects_change_only_the_value_that_their_key_has_at_the_time, 2) {
    begin_log(3);
    LIST("a", 0, APPEND("1"));
    LIST("b", 0, APPEND("1"));
    LIST("c", PAST, APPEND("1"));
    if (row) {
        outgrow_survey();
    }
    CHANGE("a", APPEND("2"));
    CHANGE("b", APPEND("2"));
    CHANGE("c", APPEND("2"));
    CHANGE("d", APPEND("0"));
    LIST("d", 0, APPEND("1"));
    CHANGE("d", APPEND("2"));
    add(RECORD_VALUE, "b", 0, "text");
    CHANGE("b", "\x09\1\5ested");
    add(RECORD_DEADLINE, "c", FUTURE, "");
    LIST("e", PAST, APPEND("1"));
    CHANGE("e", APPEND("2"));
    LIST("f", 0, APPEND("1"));
    add(RECORD_DELETE, "f", 0, "");
    CHANGE("f", APPEND("2"));
    CHANGE("f", "\x09\0\1x");
    CHANGE("a", CUT_FIRST APPEND("3"));
    file_commit(FRAME_MAX_PAYLOAD);
    EXPECT(load(file_bytes()));
    EXPECT_TEXT(contents(), "a=[23] b=tested c=[12]* d=[12]");
    unload();
}

TEST(a_record_may_empty_a_collection_and_fill_it_again_wherever_frames_end) {
    for (size_t payload_bytes = 1; payload_bytes < 70; payload_bytes++) {
        begin_log(3);
        LIST("a", FUTURE, APPEND("1"));
        CHANGE("a", CUT_FIRST APPEND("2") CUT_FIRST APPEND("3") APPEND("4"));
        LIST("b", 0, APPEND("1"));
        CHANGE("b", CUT_FIRST);
        CHANGE("b", APPEND("2"));
        file_commit(payload_bytes);
        EXPECT(load(file_bytes()));
        EXPECT_TEXT(contents(), "a=[34]*");
    }
    unload();
}

/* ---- Damage ---- */

TEST(malformed_effects_are_found_before_anything_is_stored) {
    static const struct bytes CASES[] = {
        LITERAL("\0"),
        LITERAL("\x0a"),
        LITERAL(APPEND("1") "\5"),           /* a head that is cut short */
        LITERAL("\5\0\2x"),                  /* a value that is */
        LITERAL("\5\2\1x"),                  /* a third sequence */
        LITERAL("\2\x80\x80\x80\x80\x10"),   /* a length of 2^32 */
        LITERAL("\3\0\0\0\0\0\0\xf8\x7f\0"), /* a score that is no number */
        LITERAL("\x0a followed by more bytes than any head has"),
    };
    FOR_EACH(effects, CASES) {
        for (size_t payload_bytes = 1; payload_bytes < 100; payload_bytes *= 3) {
            begin_log(3);
            LIST("a", 0, APPEND("1"));
            size_t sound = file_commit(FRAME_MAX_PAYLOAD);
            add_effects("absent", *effects);
            file_commit(payload_bytes);
            EXPECT(!load(file_bytes()));
            EXPECT_CONTAINS(loaded.complaint.text, "a record holds something other than effects");
            EXPECT_EQUAL(advised_length(), sound);
            EXPECT_TEXT(contents(), "");
        }
    }
    unload();
}

TEST(an_effect_that_does_not_suit_its_key_is_damage) {
    static const struct {
        const char *key;
        struct bytes effects;
    } CASES[] = {
        {"a", LITERAL("\2\1x")},      /* a member for a list */
        {"a", LITERAL("\x09\0\1x")},  /* a patch */
        {"a", LITERAL("\5\1\1x")},    /* a note */
        {"a", LITERAL("\x08\0\0\2")}, /* more than it has */
        {"a", LITERAL("\7\0\1\1x")},
        {"b", LITERAL(APPEND("1"))},
        {"b", LITERAL("\x09\x80\x80\x80\x80\4\1x")}, /* beyond 1 GiB */
    };
    FOR_EACH(each, CASES) {
        begin_log(3);
        LIST("a", 0, APPEND("1"));
        add(RECORD_VALUE, "b", 0, "text");
        size_t sound = file_commit(FRAME_MAX_PAYLOAD);
        add_effects(each->key, each->effects);
        file_commit(FRAME_MAX_PAYLOAD);
        EXPECT(!load(file_bytes()));
        EXPECT_CONTAINS(loaded.complaint.text, "an effect does not suit the value of its key");
        EXPECT_EQUAL(advised_length(), sound);
    }
    unload();
}

TEST(in_a_version_2_file_a_collection_is_damage) {
    begin_log(2);
    LIST("a", 0, APPEND("1"));
    file_commit(FRAME_MAX_PAYLOAD);
    EXPECT(!load(file_bytes()));
    EXPECT_CONTAINS(loaded.complaint.text, "a frame holds something other than records");
    unload();
}

/* ---- Limits ---- */

/* Too many elements, one that is too long, and one that comes later. */
TEST_EACH(a_collection_that_does_not_fit_is_left_out_whole, 3) {
    struct elements many = {STORE_LIST, 0, 600, 1000};
    struct elements huge = {STORE_LIST, 0, 1, MIB};
    original_open(STORE_NOEVICTION, 0);
    original_record();
    if (row == 2) {
        build(bytes_of("a"), (struct elements){STORE_LIST, 0, 1, 1});
    }
    build(bytes_of("a"), row ? huge : many);
    original_commit(FRAME_MAX_PAYLOAD);
    CHANGE("a", APPEND("1"));
    LIST("b", 0, APPEND("1"));
    file_commit(FRAME_MAX_PAYLOAD);
    EXPECT(load_under(file_bytes(), STORE_ALLKEYS_LRU, 256 * KIB));
    EXPECT_TEXT(contents(), "b=[1]");
    EXPECT_EQUAL(loaded.report.tally.left_out, 1);
    for (unsigned i = 0; i < 2; i++) {
        EXPECT(!load_under(file_bytes(), i ? STORE_VOLATILE_LRU : STORE_NOEVICTION, 256 * KIB));
        EXPECT_CONTAINS(loaded.complaint.text, "FILE holds more than fits within maxmemory");
    }
    original_close();
}

TEST(a_volatile_policy_evicts_a_collection_that_gets_its_deadline_later) {
    original_open(STORE_NOEVICTION, 0);
    original_record();
    build(bytes_of("a"), (struct elements){STORE_SET, 0, 600, 1000});
    original_commit(FRAME_MAX_PAYLOAD);
    LIST("b", 0, APPEND("1"));
    add(RECORD_DEADLINE, "a", FUTURE, "");
    file_commit(FRAME_MAX_PAYLOAD);
    EXPECT(load_under(file_bytes(), STORE_VOLATILE_LRU, 256 * KIB));
    EXPECT_TEXT(contents(), "b=[1]");
    original_close();
}

TEST(a_long_record_takes_memory_for_one_effect_at_a_time) {
    original_open(STORE_NOEVICTION, 0);
    original_record();
    build(bytes_of("a"), (struct elements){STORE_LIST, 0, 1, 1});
    build(bytes_of("a"), (struct elements){STORE_LIST, 0, 20, 200 * KIB});
    original_commit(FRAME_MAX_PAYLOAD);
    load_begin(file_bytes(), STORE_NOEVICTION, 0);
    size_t most_bytes = 0;
    while (loader_report(loaded.loader).percent < 100) {
        EXPECT_EQUAL(loader_step(loaded.loader, &loaded.complaint), LOAD_UNFINISHED);
        most_bytes = size_max(most_bytes, store_transit_bytes(loaded.store));
    }
    EXPECT(load_finish());
    EXPECT_BETWEEN(most_bytes, 200 * KIB, 250 * KIB);
    EXPECT_EQUAL(fingerprint_of(loaded.store), fingerprint_of(original));
    original_close();
}
