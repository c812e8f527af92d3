/* Loading and writing compressed values. The frames are made here, by zstd itself. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "service/disk/item_record.h"
#include "service/disk/writer.h"
#include "store/compression/zstd.h"
#include "tests/unit/faults.h"
#include "tests/unit/samples.h"
#include "tests/unit/service/disk/data_file.h"
#include "tests/unit/service/fixture.h"

#define PAST (NOW_MS - 1)
#define FUTURE (NOW_MS + 1)
#define SHORT ((size_t)200)
#define MAGIC_BYTES 4

/* ---- Making files ---- */

static struct bytes document(unsigned seed, size_t length) {
    static char text[STORE_MAX_COMPRESSIBLE_BYTES + 64];
    uint64_t state = seed + 1;
    for (size_t done = 0; done < length;) {
        done += (size_t)sprintf(text + done, "{\"colour\":\"green\",\"weight\":%u},",
                                (unsigned)(random_next(&state) % 100000));
    }
    return (struct bytes){text, length};
}

/* There are two. The second is as long as can be. */
static struct bytes dictionary(unsigned which) {
    static char contents[2][STORE_MAX_DICTIONARY_BYTES];
    static size_t lengths[2];
    if (lengths[which] == 0) {
        size_t sizes[16];
        for (size_t i = 0; i < COUNT_OF(sizes); i++) {
            sizes[i] = SHORT;
        }
        struct bytes samples = document(1000 + which, COUNT_OF(sizes) * SHORT);
        size_t length =
            ZDICT_finalizeDictionary(contents[which], KIB, samples.data, 512, samples.data, sizes,
                                     COUNT_OF(sizes), (ZDICT_params_t){0});
        EXPECT(!ZDICT_isError(length));
        lengths[which] = which ? sizeof contents[which] : length;
    }
    return (struct bytes){contents[which], lengths[which]};
}

static struct bytes frame_of(struct bytes value, unsigned which) {
    static char frame[STORE_MAX_COMPRESSIBLE_BYTES];
    ZSTD_CCtx *context = ZSTD_createCCtx();
    ZSTD_CCtx_setParameter(context, ZSTD_c_contentSizeFlag, 0);
    ZSTD_CCtx_setParameter(context, ZSTD_c_dictIDFlag, 0);
    ZSTD_CCtx_loadDictionary(context, dictionary(which).data, dictionary(which).length);
    size_t length = ZSTD_compress2(context, frame, sizeof frame, value.data, value.length);
    ZSTD_freeCCtx(context);
    EXPECT(!ZSTD_isError(length));
    return (struct bytes){frame + MAGIC_BYTES, length - MAGIC_BYTES};
}

/* Which dictionary each number of the file stands for. */
static unsigned defined[STORE_DICTIONARIES];

static void define(unsigned number, unsigned which) {
    defined[number] = which;
    file_add_record((struct record){.type = RECORD_DICTIONARY, .dictionary = number},
                    dictionary(which));
}

static struct bytes key_of(unsigned key) {
    static char text[16];
    return (struct bytes){text, (size_t)sprintf(text, "%u", key)};
}

static struct record compressed(unsigned key, unsigned number, size_t length) {
    return (struct record){.type = RECORD_COMPRESSED_VALUE,
                           .key = key_of(key),
                           .content_type = LITERAL("a/b"),
                           .dictionary = number,
                           .plain_length = length};
}

static void put(unsigned key, unsigned number, size_t length, uint64_t expires_at_ms) {
    dictionary(defined[number]); /* first, since making it takes the place of the document */
    struct record record = compressed(key, number, length);
    record.expires_at_ms = expires_at_ms;
    file_add_record(record, frame_of(document(key, length), defined[number]));
}

static void put_plain(unsigned key, size_t length) {
    file_add_record((struct record){.type = RECORD_VALUE, .key = key_of(key)},
                    document(key, length));
}

static void add(enum record_type type, unsigned key, uint64_t expires_at_ms) {
    file_add_record(
        (struct record){.type = type, .key = key_of(key), .expires_at_ms = expires_at_ms},
        bytes_of(""));
}

static void begin_log(uint32_t version) {
    file_begin_version(version);
    add(RECORD_SNAPSHOT_END, 0, 0);
    file_commit(FRAME_MAX_PAYLOAD);
}

static struct store_item expect_compressed(unsigned key, size_t length) {
    struct store_item item;
    EXPECT(store_find(loaded.store, key_of(key), &item) && store_is_compressed(&item));
    EXPECT(bytes_equal(plain_value_of(item), document(key, length)));
    EXPECT_TEXT(item.content_type, "a/b");
    return item;
}

static const size_t LENGTHS[] = {SHORT, 4095, 4096, STORE_MAX_COMPRESSIBLE_BYTES};

static void make_sample(size_t payload_bytes) {
    begin_log(2);
    define(0, 0);
    define(15, 1);
    for (unsigned key = 0; key < COUNT_OF(LENGTHS); key++) {
        put(key, key % 2 * 15, LENGTHS[key], key % 2 ? FUTURE : 0);
    }
    file_commit(payload_bytes);
}

static void expect_sample(void) {
    EXPECT_EQUAL(store_stats(loaded.store).keys, COUNT_OF(LENGTHS));
    for (unsigned key = 0; key < COUNT_OF(LENGTHS); key++) {
        struct store_item item = expect_compressed(key, LENGTHS[key]);
        EXPECT_EQUAL(expiry_of(&item), key % 2 ? FUTURE : 0);
    }
}

/* ---- Sound files ---- */

TEST(values_and_dictionaries_load_however_frames_cut_them) {
    static const size_t PAYLOADS[] = {1, 7, 100, 3000, FRAME_MAX_PAYLOAD};
    FOR_EACH(payload_bytes, PAYLOADS) {
        make_sample(*payload_bytes);
        EXPECT(load(file_bytes()));
        EXPECT_EQUAL(loaded.report.version, 2);
        expect_sample();
    }
    unload();
}

TEST(dead_values_take_no_room_and_leave_no_dictionary) {
    begin_log(2);
    define(0, 0);
    define(1, 1);
    put(1, 1, SHORT, PAST);
    put(2, 1, SHORT, 0);
    put(3, 1, SHORT, 0);
    put(4, 0, SHORT, PAST);
    add(RECORD_DELETE, 2, 0);
    put_plain(3, SHORT);
    add(RECORD_DEADLINE, 4, 0);
    file_commit(100);
    EXPECT(load(file_bytes()));
    struct store_stats stats = store_stats(loaded.store);
    EXPECT_EQUAL(stats.keys, 2);
    EXPECT_EQUAL(stats.compression.keys, 1);
    EXPECT_EQUAL(stats.compression.dictionaries, 1);
    EXPECT_EQUAL(loaded.report.tally.expired, 1);
    EXPECT_EQUAL(expect_compressed(4, SHORT).deadline_ms, STORE_NO_DEADLINE);
    unload();
}

TEST(only_a_dictionary_with_other_content_removes_the_values_of_its_number) {
    begin_log(2);
    define(0, 0);
    define(1, 0);
    put_plain(1, SHORT);
    put(1, 0, SHORT, FUTURE);
    put(2, 1, SHORT, 0);
    define(0, 1);
    define(1, 0);
    put(3, 0, SHORT, 0);
    file_commit(FRAME_MAX_PAYLOAD);
    EXPECT(load(file_bytes()));
    EXPECT_EQUAL(store_stats(loaded.store).keys, 2);
    expect_compressed(2, SHORT);
    expect_compressed(3, SHORT);
    unload();
}

/* The second limit is too small to compress in, and smaller than the dictionary's context. */
TEST_EACH(a_log_of_values_that_were_compressed_later_needs_room_only_for_that_form, 2) {
    unsigned count = row ? 50 : 1500;
    begin_log(2);
    for (unsigned key = 0; key < count; key++) {
        put_plain(key, 2000);
    }
    define(0, 0);
    for (unsigned key = 0; key < count; key++) {
        put(key, 0, 2000, 0);
    }
    file_commit(FRAME_MAX_PAYLOAD);
    EXPECT(load_under(file_bytes(), STORE_NOEVICTION, row ? 48 * KIB : MIB));
    for (unsigned key = 0; key < count; key++) {
        expect_compressed(key, 2000);
    }
    unload();
}

TEST_EACH(a_larger_file_loses_whole_values_or_is_refused, 2) {
    begin_log(2);
    define(0, 0);
    for (unsigned key = 0; key < 500; key++) {
        put(key, 0, 2000, 0);
    }
    file_commit(FRAME_MAX_PAYLOAD);
    EXPECT_EQUAL(load_under(file_bytes(), row ? STORE_ALLKEYS_LRU : STORE_NOEVICTION, 64 * KIB),
                 row);
    struct store_stats stats = store_stats(loaded.store);
    if (row) {
        EXPECT_BETWEEN(stats.used_bytes, 48 * KIB, 64 * KIB);
        EXPECT_EQUAL(stats.compression.keys + stats.counters.evicted_keys, 500);
    } else {
        EXPECT_CONTAINS(loaded.complaint.text, "FILE holds more than fits");
    }
    unload();
}

/* The survey has room for 12,288 keys here. */
TEST(values_beyond_the_survey_load_exactly) {
    begin_log(2);
    define(0, 0);
    put(1, 0, SHORT, 0);
    for (unsigned key = 100; key < 13100; key++) {
        put_plain(key, 0);
    }
    put(2, 0, SHORT, 0);
    put(3, 0, SHORT, PAST);
    put(4, 0, SHORT, PAST);
    put_plain(5, SHORT);
    for (unsigned key = 100; key < 13100; key++) {
        add(RECORD_DELETE, key, 0);
    }
    define(1, 1);
    put(1, 1, 2 * SHORT, 0);
    put(5, 1, SHORT, 0);
    add(RECORD_DELETE, 2, 0);
    add(RECORD_DEADLINE, 3, FUTURE);
    file_commit(FRAME_MAX_PAYLOAD);
    EXPECT(load_under(file_bytes(), STORE_NOEVICTION, 256 * KIB));
    EXPECT_EQUAL(store_stats(loaded.store).keys, 3);
    expect_compressed(1, 2 * SHORT);
    expect_compressed(3, SHORT);
    expect_compressed(5, SHORT);
    unload();
}

/* ---- Damage ---- */

static void add_unknown_number(void) {
    put(2, 1, SHORT, 0);
}

static void add_unknown_number_that_is_dead(void) {
    put(2, 1, SHORT, PAST);
}

static void add_flushed_number(void) {
    add(RECORD_FLUSH, 0, 0);
    put(2, 0, SHORT, 0);
}

static void add_text_for_a_dictionary(void) {
    file_add_record((struct record){.type = RECORD_DICTIONARY}, document(0, SHORT));
}

static void add_start_of_a_dictionary(void) {
    file_add_record((struct record){.type = RECORD_DICTIONARY, .dictionary = 1},
                    (struct bytes){dictionary(0).data, 20});
}

static void add_start_of_a_frame(void) {
    struct bytes frame = frame_of(document(2, SHORT), 0);
    file_add_record(compressed(2, 0, SHORT), (struct bytes){frame.data, frame.length - 1});
}

static void add_shorter_value(void) {
    file_add_record(compressed(2, 0, SHORT), frame_of(document(2, SHORT - 1), 0));
}

static void add_longer_value(void) {
    file_add_record(compressed(2, 0, SHORT), frame_of(document(2, SHORT + 1), 0));
}

TEST(damage_is_named_with_its_place_and_a_way_out_that_works) {
    static const char MISSING[] = ": the dictionary of a compressed value is missing. ";
    static const char BAD_DICTIONARY[] = ": a compression dictionary is not valid. ";
    static const char BAD_VALUE[] = ": a compressed value cannot be decompressed. ";
    static const struct {
        void (*add)(void);
        const char *words;
    } CASES[] = {
        {add_unknown_number, MISSING},
        {add_unknown_number_that_is_dead, MISSING},
        {add_flushed_number, MISSING},
        {add_text_for_a_dictionary, BAD_DICTIONARY},
        {add_start_of_a_dictionary, BAD_DICTIONARY},
        {add_start_of_a_frame, BAD_VALUE},
        {add_shorter_value, BAD_VALUE},
        {add_longer_value, BAD_VALUE},
    };
    FOR_EACH(each, CASES) {
        begin_log(2);
        define(0, 0);
        put(1, 0, SHORT, 0);
        size_t before = file_commit(50);
        put(3, 0, SHORT, 0);
        each->add();
        size_t after = file_commit(50);
        put(4, 0, SHORT, 0);
        file_commit(50);
        EXPECT(!load(file_bytes()));
        EXPECT_CONTAINS(loaded.complaint.text, each->words);
        EXPECT_CONTAINS(loaded.complaint.text, "FILE is damaged at offset ");
        size_t offset = strtoul(strstr(loaded.complaint.text, "offset ") + 7, NULL, 10);
        EXPECT_BETWEEN(offset, before + 1, after - 1);
        EXPECT_EQUAL(advised_length(), before);
        EXPECT(load((struct bytes){data_file.bytes, before}));
        EXPECT_EQUAL(store_stats(loaded.store).keys, 1);
        expect_compressed(1, SHORT);
    }
    unload();
}

TEST(in_a_version_1_file_a_dictionary_is_damage) {
    begin_log(1);
    define(0, 0);
    file_commit(FRAME_MAX_PAYLOAD);
    EXPECT(!load(file_bytes()));
    EXPECT_CONTAINS(loaded.complaint.text, "offset 49: a frame holds something other");
    unload();
}

/* ---- Short of memory ---- */

TEST_EACH(a_load_that_is_short_of_memory_says_so_and_calls_nothing_damaged, FAULT_KIND_COUNT) {
    make_sample(3000);
    unsigned refusals = 0;
    for (unsigned nth = 1;; nth++) {
        load_begin(file_bytes(), STORE_NOEVICTION, 0);
        faults_arm(nth, (enum fault_kind)row);
        bool is_loaded = load_finish();
        bool has_failed = faults_disarm();
        if (is_loaded) {
            expect_sample();
        } else {
            EXPECT_TEXT(loaded.complaint.text, "cannot load FILE: Cannot allocate memory");
            refusals++;
        }
        if (!has_failed) {
            break;
        }
    }
    EXPECT_AT_LEAST(refusals, 2 + COUNT_OF(LENGTHS));
    unload();
}

/* ---- Writing ---- */

static void add_item(void *writer, const struct store_item *item) {
    struct record record =
        item_record(RECORD_VALUE, item, (int64_t)(NOW_MS - store_now_ms(loaded.store)));
    writer_add(writer, &record, item);
}

static void add_all(struct writer *writer) {
    for (uint64_t cursor = 0; (cursor = store_scan(loaded.store, cursor, add_item, writer));) {
    }
}

static struct writer *open_draft(int folder) {
    struct writer *writer = writer_open(
        &(struct writer_options){.store = loaded.store, .folder = folder, .wakeup = -1});
    EXPECT(writer);
    return writer;
}

/* Returns its error. */
static int publish(struct writer *writer) {
    writer_add(writer, &(struct record){.type = RECORD_SNAPSHOT_END}, NULL);
    writer_send(writer, TASK_PUBLISH, 1);
    for (writer_poll(writer); writer_state(writer).busy; writer_poll(writer)) {
        usleep(100);
    }
    int error = writer_state(writer).error;
    writer_free(writer);
    return error;
}

static int load_sample_beside_a_folder(void) {
    make_sample(FRAME_MAX_PAYLOAD);
    EXPECT(load(file_bytes()));
    write_file("folder/other", "");
    return open("folder", O_RDONLY | O_DIRECTORY);
}

TEST_EACH(a_dictionary_is_written_once_and_again_after_a_flush, 2) {
    int folder = load_sample_beside_a_folder();
    struct writer *writer = open_draft(folder);
    add_all(writer);
    if (row) {
        writer_add(writer, &(struct record){.type = RECORD_FLUSH}, NULL);
    }
    add_all(writer);
    EXPECT_EQUAL(publish(writer), 0);
    close(folder);
    file_read("folder/" DATA_FILE);
    EXPECT_EQUAL(data_file.length / STORE_MAX_DICTIONARY_BYTES, row + 1);
    EXPECT(load(file_bytes()));
    expect_sample();
    unload();
}

TEST(a_snapshot_is_published_only_with_all_of_its_dictionaries_and_within_the_estimate) {
    int folder = load_sample_beside_a_folder();
    for (unsigned nth = 1;; nth++) {
        struct writer *writer = open_draft(folder);
        faults_arm(nth, FAULT_ONCE);
        add_all(writer);
        bool has_failed = faults_disarm();
        EXPECT_EQUAL(publish(writer), has_failed ? ENOMEM : 0);
        EXPECT_EQUAL(access("folder/" DATA_FILE, F_OK) == 0, !has_failed);
        if (!has_failed) {
            EXPECT_AT_LEAST(nth, 2);
            break;
        }
    }
    close(folder);
    file_read("folder/" DATA_FILE);
    EXPECT_AT_MOST(data_file.length, estimate_snapshot_bytes(loaded.store));
    EXPECT(load(file_bytes()));
    expect_sample();
    unload();
}
