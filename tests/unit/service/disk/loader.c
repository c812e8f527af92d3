/* Loading files that are whole, cut short, damaged or too large. */
#include <stdio.h>
#include <stdlib.h>

#include "tests/unit/samples.h"
#include "tests/unit/service/disk/data_file.h"
#include "tests/unit/unit.h"

#define PAST (NOW_MS - 1)
#define FUTURE (NOW_MS + 1)

static void put(const char *key, const char *value, uint64_t expires_at_ms) {
    file_add_record(
        (struct record){.type = RECORD_VALUE, .key = bytes_of(key), .expires_at_ms = expires_at_ms},
        bytes_of(value));
}

static void add(enum record_type type, const char *key, uint64_t expires_at_ms) {
    file_add_record(
        (struct record){.type = type, .key = bytes_of(key), .expires_at_ms = expires_at_ms},
        bytes_of(""));
}

static const char *numbered(const char *prefix, unsigned number) {
    static char key[32];
    snprintf(key, sizeof key, "%s%u", prefix, number);
    return key;
}

/* About 1 KiB each. */
static void put_many(const char *prefix, unsigned count, uint64_t expires_at_ms) {
    char value[1000] = "";
    memset(value, 'v', sizeof value - 20);
    for (unsigned i = 0; i < count; i++) {
        put(numbered(prefix, i), value, expires_at_ms);
    }
}

static void begin_log(void) {
    file_begin();
    add(RECORD_SNAPSHOT_END, "", 0);
    file_commit(FRAME_MAX_PAYLOAD);
}

/* The keys a to e with their values, and a * for a deadline. */
static const char *contents(void) {
    static char text[256];
    size_t length = 0;
    size_t count = 0;
    text[0] = '\0';
    for (const char *key = "abcde"; *key; key++) {
        struct store_item item;
        if (store_find(loaded.store, (struct bytes){key, 1}, &item)) {
            length += (size_t)snprintf(text + length, sizeof text - length, "%s%c=%.*s%s",
                                       count++ ? " " : "", *key, (int)item.value.length,
                                       item.value.data, item.deadline_ms ? "*" : "");
        }
    }
    EXPECT_EQUAL(store_stats(loaded.store).keys, count);
    return text;
}

/* ---- A small file, at every offset ---- */

#define SAMPLE_PAYLOAD 11
#define SNAPSHOT_COMMIT 2

static struct {
    size_t end;
    const char *contents;
} commits[7];

static void make_sample(void) {
    size_t count = 0;
#define COMMIT(text) \
    (commits[count].end = file_commit(SAMPLE_PAYLOAD), commits[count++].contents = (text))
    file_begin();
    COMMIT("");
    put("a", "1", 0);
    put("b", "2", FUTURE);
    COMMIT("a=1 b=2*");
    add(RECORD_SNAPSHOT_END, "", 0);
    COMMIT("a=1 b=2*");
    put("a", "one-batch", 0);
    put("c", "over-several", 0);
    put("d", "frames", 0);
    COMMIT("a=one-batch b=2* c=over-several d=frames");
    add(RECORD_DELETE, "a", 0);
    add(RECORD_DEADLINE, "b", 0);
    add(RECORD_DEADLINE, "c", FUTURE);
    COMMIT("b=2 c=over-several* d=frames");
    add(RECORD_FLUSH, "", 0);
    COMMIT("");
    put("e", "last", 0);
    COMMIT("e=last");
}

static size_t last_commit_within(size_t length) {
    size_t last = 0;
    while (last + 1 < COUNT_OF(commits) && commits[last + 1].end <= length) {
        last++;
    }
    return last;
}

TEST(a_file_cut_at_any_offset_loads_as_of_its_last_commit) {
    make_sample();
    for (size_t length = 0; length <= data_file.length; length++) {
        size_t last = last_commit_within(length);
        EXPECT(load((struct bytes){data_file.bytes, length}));
        EXPECT_TEXT(contents(), commits[last].contents);
        EXPECT_EQUAL(loaded.report.end.offset, length < FILE_HEADER_BYTES ? 0 : commits[last].end);
        EXPECT_EQUAL(loaded.report.tally.snapshot_is_whole, last >= SNAPSHOT_COMMIT);
        EXPECT_EQUAL(loaded.report.snapshot_bytes,
                     last >= SNAPSHOT_COMMIT ? commits[SNAPSHOT_COMMIT].end : 0);
    }
    unload();
}

/* A power cut can leave a file longer than what was written to it. */
TEST(a_log_that_turns_to_zeros_at_any_offset_has_a_torn_tail) {
    make_sample();
    for (size_t from = data_file.length - 8; from >= commits[SNAPSHOT_COMMIT].end; from--) {
        make_sample();
        size_t start = from;
        while (data_file.bytes[start] == 0) {
            start++;
        }
        memset(data_file.bytes + from, 0, data_file.length - from + 100);
        data_file.length += 100;
        if (load(file_bytes())) {
            EXPECT_TEXT(contents(), commits[last_commit_within(start)].contents);
        } else {
            /* Fewer than eight zeros at the end of a frame could as well be damage. */
            size_t frame = strtoul(strstr(loaded.complaint.text, "offset ") + 7, NULL, 10);
            size_t end = frame + FRAME_HEADER_BYTES + (size_t)data_file.bytes[frame];
            EXPECT_BETWEEN(end - from, 1, 7);
        }
    }
    unload();
}

TEST(damage_at_any_offset_is_refused_with_the_place_and_a_way_out_that_works) {
    make_sample();
    size_t last_frame = commits[COUNT_OF(commits) - 2].end;
    size_t frame = 0;
    size_t next_frame = FILE_HEADER_BYTES;
    for (size_t offset = 0; offset < data_file.length; offset++) {
        if (offset == next_frame) {
            frame = offset;
            next_frame += FRAME_HEADER_BYTES + (size_t)data_file.bytes[frame];
        }
        char sound = data_file.bytes[offset];
        data_file.bytes[offset] = (char)(sound ^ 2 << offset % 7);
        if (frame == last_frame && offset < frame + FRAME_HEADER_BYTES) {
            EXPECT(load(file_bytes())); /* nothing tells this from a torn tail */
            EXPECT_EQUAL(loaded.report.end.offset, last_frame);
        } else {
            EXPECT(!load(file_bytes()));
            EXPECT_EQUAL(store_stats(loaded.store).keys, 0);
            const char *said = loaded.complaint.text;
            EXPECT_CONTAINS(said, offset < 8    ? "FILE is not a larder data file"
                                  : offset < 12 ? "FILE has format version"
                                                : "FILE is damaged");
            EXPECT_EQUAL(strtoul(strstr(said, "offset ") + 7, NULL, 10),
                         offset >= 8 && offset < 12 ? 8 : frame);
            if (offset + 1 == next_frame) {
                EXPECT(load((struct bytes){data_file.bytes, advised_length()}));
                EXPECT_TEXT(contents(), commits[last_commit_within(offset)].contents);
            }
        }
        data_file.bytes[offset] = sound;
    }
    unload();
}

TEST(a_frame_that_is_repeated_or_comes_from_another_place_is_not_replayed) {
    make_sample();
    size_t length = commits[3].end - commits[2].end;
    memcpy(data_file.bytes + data_file.length, data_file.bytes + commits[2].end, length);
    data_file.length += length;
    EXPECT(load(file_bytes()));
    EXPECT_TEXT(contents(), "e=last");
    unload();
}

TEST(sound_frames_that_hold_something_else_are_damage) {
    static const struct bytes PAYLOADS[] = {
        LITERAL("\6"),             /* a kind of record from the future */
        LITERAL("\2\5ab"),         /* a commit within a record */
        LITERAL("\1\1a\0\0\0\2v"), /* and within a value */
    };
    FOR_EACH(payload, PAYLOADS) {
        begin_log();
        file_add_frame(*payload, true);
        EXPECT(!load(file_bytes()));
        EXPECT_CONTAINS(loaded.complaint.text, "offset 49: a frame holds something other");
    }
    unload();
}

/* ---- Deadlines ---- */

TEST(the_last_deadline_of_a_key_decides) {
    begin_log();
    put("a", "extended", PAST - 10);
    put("b", "persisted", PAST);
    put("c", "shortened", FUTURE);
    put("d", "older", 0);
    put("e", "extended-too-little", PAST - 10);
    add(RECORD_DEADLINE, "a", PAST);
    add(RECORD_DEADLINE, "a", FUTURE);
    add(RECORD_DEADLINE, "b", 0);
    add(RECORD_DEADLINE, "c", NOW_MS);
    add(RECORD_DEADLINE, "d", FUTURE);
    put("d", "newer", 1);
    add(RECORD_DEADLINE, "e", PAST);
    add(RECORD_DEADLINE, "not-yet-scanned", FUTURE);
    file_commit(FRAME_MAX_PAYLOAD);
    EXPECT(load(file_bytes()));
    EXPECT_EQUAL(store_stats(loaded.store).keys, 2);
    EXPECT_TEXT(contents(), "a=extended* b=persisted");
    unload();
}

TEST(an_extension_in_a_torn_tail_saves_nothing) {
    begin_log();
    put("a", "1", PAST);
    file_commit(FRAME_MAX_PAYLOAD);
    add(RECORD_DEADLINE, "a", FUTURE);
    put("b", "the-rest-of-this-commit-is-lost", 0);
    EXPECT(load((struct bytes){data_file.bytes, file_commit(16) - 1}));
    EXPECT_EQUAL(store_stats(loaded.store).keys, 0);
    unload();
}

/* ---- Limits ---- */

TEST_EACH(what_has_expired_or_was_flushed_takes_no_room, STORE_POLICY_COUNT) {
    begin_log();
    put_many("flushed", 1000, 0);
    add(RECORD_FLUSH, "", 0);
    put_many("live", 150, 0);
    put_many("expired", 1000, PAST);
    file_commit(FRAME_MAX_PAYLOAD);
    EXPECT(load_under(file_bytes(), (enum store_policy)row, 256 * KIB));
    EXPECT_EQUAL(store_stats(loaded.store).keys, 150);
    EXPECT_EQUAL(store_stats(loaded.store).counters.evicted_keys, 0);
    EXPECT_EQUAL(loaded.report.tally.expired, 1000);
    unload();
}

TEST_EACH(a_larger_file_loads_within_the_limit_if_the_policy_evicts, STORE_POLICY_COUNT) {
    begin_log();
    put_many("key", 1000, FUTURE);
    file_commit(FRAME_MAX_PAYLOAD);
    EXPECT_EQUAL(load_under(file_bytes(), (enum store_policy)row, 256 * KIB),
                 row != STORE_NOEVICTION);
    if (row == STORE_NOEVICTION) {
        EXPECT_CONTAINS(loaded.complaint.text, "FILE holds more than fits within maxmemory");
    } else {
        struct store_stats stats = store_stats(loaded.store);
        EXPECT_BETWEEN(stats.used_bytes, 200 * KIB, 256 * KIB);
        EXPECT_EQUAL(stats.keys + stats.counters.evicted_keys, 1000);
        EXPECT_EQUAL(store_config(loaded.store)->max_bytes, 256 * KIB);
    }
    unload();
}

TEST(a_value_that_cannot_fit_takes_the_older_value_with_it) {
    static const char HUGE[512 * KIB];
    begin_log();
    put("a", "stale", 0);
    file_add_record((struct record){.type = RECORD_VALUE, .key = LITERAL("a")},
                    (struct bytes){HUGE, sizeof HUGE});
    put("b", "2", 0);
    file_commit(FRAME_MAX_PAYLOAD);
    EXPECT(load_under(file_bytes(), STORE_ALLKEYS_LRU, 256 * KIB));
    EXPECT_TEXT(contents(), "b=2");
    EXPECT_EQUAL(loaded.report.tally.left_out, 1);
    unload();
}

/* The store hashes keys ahead of the loader only once it has some thousands. */
TEST(every_key_of_a_large_file_is_found_whatever_records_stand_between) {
    enum {
        KEYS = 20000
    };
    begin_log();
    for (unsigned i = 0; i < KEYS; i++) {
        put(numbered("key", i), i % 3 ? "value" : "", 0);
        if (i % 7 == 0) {
            add(RECORD_DELETE, numbered("absent", i), 0);
        }
        if (i % 1000 == 999) {
            file_commit(i % 2000 == 999 ? FRAME_MAX_PAYLOAD : 97);
        }
    }
    EXPECT(load(file_bytes()));
    for (unsigned i = 0; i < KEYS; i++) {
        struct store_item item;
        EXPECT(store_find(loaded.store, bytes_of(numbered("key", i)), &item));
    }
    unload();
}

/* The survey has room for 12,288 keys here, and judges 262,144 values. */
TEST_EACH(a_log_that_outgrows_the_survey_still_loads_exactly, 2) {
    begin_log();
    put("a", "replaced-later", 0);
    put("b", "deleted-later", 0);
    put("c", "extended-later", PAST);
    put("d", "shortened-later", 0);
    for (unsigned i = 0; i < (row ? 270000 : 13000); i++) {
        put(numbered("k", row ? 0 : i), "", 0);
    }
    put("a", "1", 0);
    put("e", "persisted", PAST);
    add(RECORD_DELETE, "b", 0);
    add(RECORD_DEADLINE, "c", FUTURE);
    add(RECORD_DEADLINE, "d", PAST);
    add(RECORD_DEADLINE, "e", 0);
    for (unsigned i = 0; i < 13000; i++) {
        add(RECORD_DELETE, numbered("k", i), 0);
    }
    file_commit(FRAME_MAX_PAYLOAD);
    EXPECT(load_under(file_bytes(), STORE_NOEVICTION, 256 * KIB));
    EXPECT_TEXT(contents(), "a=1 c=extended-later* e=persisted");
    unload();
}

TEST_EACH(a_log_may_pass_through_many_times_the_limit, STORE_POLICY_COUNT) {
    begin_log();
    put("a", "1", FUTURE);
    put_many("key", 4000, FUTURE);
    for (unsigned i = 0; i < 4000; i++) {
        add(i % 2 ? RECORD_DELETE : RECORD_DEADLINE, numbered("key", i), PAST);
    }
    file_commit(FRAME_MAX_PAYLOAD);
    EXPECT(load_under(file_bytes(), (enum store_policy)row, 256 * KIB));
    EXPECT_TEXT(contents(), "a=1*");
    EXPECT_EQUAL(store_stats(loaded.store).counters.evicted_keys, 0);
    unload();
}

/* Sessions were extended, expired, and made room for others. The store never held both. */
TEST(noeviction_loads_a_log_that_passes_through_more_than_it_ends_with) {
    begin_log();
    put_many("session", 200, PAST);
    put_many("other", 200, 0);
    for (unsigned i = 0; i < 200; i++) {
        add(RECORD_DELETE, numbered("other", i), 0);
    }
    put_many("session", 200, PAST);
    for (unsigned i = 0; i < 200; i++) {
        add(RECORD_DEADLINE, numbered("session", i), FUTURE);
    }
    file_commit(FRAME_MAX_PAYLOAD);
    EXPECT(load_under(file_bytes(), STORE_NOEVICTION, 256 * KIB));
    EXPECT_EQUAL(store_stats(loaded.store).keys, 200);
    unload();
}
