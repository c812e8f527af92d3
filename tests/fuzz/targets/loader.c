/* An input that starts like a data file is loaded as one. No checksum would survive a mutation, so
 * any other is taken as a stream of records and put into sound frames, whose size its first byte
 * gives. That must load as a plain reading of the records says, and under a limit as a part of it.
 * Where zstd refuses a record, the loader must call that damage. */
#include "api/text/text.h"
#include "store/compression/zstd.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/service/disk/data_file.h"

#define MODELLED_VERSION 2 /* collections.c has the later records */
#define MOST_KEYS 1024
#define TIGHT_BYTES (2 * KIB)

struct model {
    size_t count;
    struct entry {
        struct record record;
        struct bytes value; /* as the file has it */
    } entries[MOST_KEYS];
    struct bytes dictionaries[STORE_DICTIONARIES];
    uint32_t version; /* the lowest that has these records */
};

/* ---- zstd, without the store ---- */

static ZSTD_DDict *open_dictionary(struct bytes content) {
    return ZSTD_createDDict_advanced(content.data, content.length, ZSTD_dlm_byRef,
                                     ZSTD_dct_fullDict, ZSTD_defaultCMem);
}

static bool is_dictionary(struct bytes content) {
    ZSTD_DDict *dictionary = open_dictionary(content);
    bool is_valid = dictionary != NULL;
    ZSTD_freeDDict(dictionary);
    return is_valid;
}

/* Empty if the frame is not as docs/file-format.md says. It holds until the next call. */
static struct bytes decompress(const struct model *model, const struct record *record,
                               struct bytes frame) {
    static char space[STORE_MAX_COMPRESSIBLE_BYTES];
    size_t length = record->plain_length;
    if (frame.data[0] != 0 || frame.length + (length < 4096 ? 2 : 4) > length) {
        return (struct bytes){0};
    }
    ZSTD_DDict *dictionary = open_dictionary(model->dictionaries[record->dictionary]);
    ZSTD_DCtx *context = ZSTD_createDCtx();
    ZSTD_DCtx_setParameter(context, ZSTD_d_format, ZSTD_f_zstd1_magicless);
    size_t result =
        ZSTD_decompress_usingDDict(context, space, length, frame.data, frame.length, dictionary);
    ZSTD_freeDCtx(context);
    ZSTD_freeDDict(dictionary);
    return (struct bytes){space, result == length ? length : 0};
}

/* ---- The model ---- */

static bool lives(const struct record *record) {
    return record->expires_at_ms == 0 || record->expires_at_ms > NOW_MS;
}

/* What the loader says of such a record; NULL if it is sound. */
static const char *damage_of(const struct model *model, const struct record *record,
                             struct bytes value) {
    if (record->type == RECORD_DICTIONARY) {
        return is_dictionary(value) ? NULL : "dictionary is not valid";
    }
    if (record->type != RECORD_COMPRESSED_VALUE) {
        return NULL;
    }
    if (model->dictionaries[record->dictionary].length == 0) {
        return "is missing";
    }
    return decompress(model, record, value).length > 0 ? NULL : "cannot be decompressed";
}

static void define(struct model *model, unsigned number, struct bytes content) {
    if (bytes_equal(model->dictionaries[number], content)) {
        return;
    }
    model->dictionaries[number] = content;
    for (size_t place = model->count; place-- > 0;) {
        const struct record *record = &model->entries[place].record;
        if (record->type == RECORD_COMPRESSED_VALUE && record->dictionary == number) {
            model->entries[place] = model->entries[--model->count];
        }
    }
}

static void apply(struct model *model, const struct record *record, struct bytes value) {
    size_t place = 0;
    while (place < model->count && !bytes_equal(model->entries[place].record.key, record->key)) {
        place++;
    }
    bool found = place < model->count;
    if (record_sets_value(record->type)) {
        model->entries[place] = (struct entry){*record, value};
        model->count += !found;
    } else if (record->type == RECORD_DELETE && found) {
        model->entries[place] = model->entries[--model->count];
    } else if (record->type == RECORD_DEADLINE && found) {
        model->entries[place].record.expires_at_ms = record->expires_at_ms;
    } else if (record->type == RECORD_DICTIONARY) {
        define(model, record->dictionary, value);
    } else if (record->type == RECORD_FLUSH) {
        model->count = 0;
        memset(model->dictionaries, 0, sizeof model->dictionaries);
    }
    model->version = (uint32_t)size_max(model->version, record_version(record->type));
}

static bool take_whole_record(struct bytes *stream, struct entry *entry) {
    if (record_read_version(stream, MODELLED_VERSION, &entry->record) != RECORD_READ ||
        entry->record.value_length > stream->length) {
        return false;
    }
    entry->value = (struct bytes){stream->data, entry->record.value_length};
    *stream = text_after(*stream, entry->value.length);
    return true;
}

/* Returns what is left when the whole, sound records have been taken. */
static struct bytes read_plainly(struct model *model, struct bytes stream) {
    struct entry next;
    for (struct bytes rest = stream; model->count < MOST_KEYS && take_whole_record(&rest, &next) &&
                                     !damage_of(model, &next.record, next.value);
         stream = rest) {
        apply(model, &next.record, next.value);
    }
    return stream;
}

/* ---- Loading ---- */

static void expect_contents(const struct model *model, bool all) {
    size_t keys = store_stats(loaded.store).keys;
    size_t found = 0;
    for (const struct entry *entry = model->entries; entry < model->entries + model->count;
         entry++) {
        const struct record *record = &entry->record;
        struct store_item item;
        if (!store_find(loaded.store, record->key, &item)) {
            EXPECT(!lives(record) || !all);
            continue;
        }
        found++;
        bool is_compressed = record->type == RECORD_COMPRESSED_VALUE;
        EXPECT(lives(record) && store_is_compressed(&item) == is_compressed);
        EXPECT(bytes_equal(plain_value_of(item),
                           is_compressed ? decompress(model, record, entry->value) : entry->value));
        EXPECT_EQUAL(expiry_of(&item), record->expires_at_ms);
        EXPECT(bytes_equal(bytes_of(item.content_encoding), record->content_encoding));
        EXPECT(bytes_equal(bytes_of(item.content_type),
                           record->content_type.length > 0 ? record->content_type
                                                           : bytes_of(STORE_DEFAULT_CONTENT_TYPE)));
    }
    EXPECT_EQUAL(keys, found);
}

static void expect_refusal(void) {
    EXPECT_CONTAINS(loaded.complaint.text, "FILE ");
    EXPECT_CONTAINS(loaded.complaint.text, "offset ");
    /* Only what zstd or a key refuses is found after some keys have been stored. */
    EXPECT(store_stats(loaded.store).keys == 0 || strstr(loaded.complaint.text, "compress") ||
           strstr(loaded.complaint.text, "does not suit"));
}

/* If the sound records end at a whole one that is damaged, commits that and one more after it. */
static void load_with_damage(const struct model *model, struct bytes stream, struct bytes rest,
                             size_t payload_bytes) {
    struct entry next;
    struct bytes after = rest;
    const char *damage =
        take_whole_record(&after, &next) ? damage_of(model, &next.record, next.value) : NULL;
    if (!damage) {
        return;
    }
    file_begin_version(FORMAT_VERSION);
    file_add_frames((struct bytes){stream.data, stream.length - rest.length}, payload_bytes, true);
    size_t end = data_file.length;
    file_add_frames((struct bytes){rest.data, rest.length - after.length}, payload_bytes, true);
    file_add_record((struct record){.type = RECORD_SNAPSHOT_END}, bytes_of(""));
    file_commit(payload_bytes);
    if (load(file_bytes())) {
        EXPECT(!lives(&next.record) && model->dictionaries[next.record.dictionary].length > 0);
        return;
    }
    expect_refusal();
    EXPECT_CONTAINS(loaded.complaint.text, damage);
    EXPECT_EQUAL(advised_length(), end > FILE_HEADER_BYTES ? end : 0);
}

static void load_as_records(struct bytes stream, size_t payload_bytes) {
    static struct model model;
    model.count = 0;
    model.version = FIRST_FORMAT_VERSION;
    memset(model.dictionaries, 0, sizeof model.dictionaries);
    struct bytes rest = read_plainly(&model, stream);
    load_with_damage(&model, stream, rest, payload_bytes);
    file_begin_version(model.version);
    file_add_frames((struct bytes){stream.data, stream.length - rest.length}, payload_bytes, true);
    size_t end = data_file.length;
    EXPECT(load_under(file_bytes(), STORE_ALLKEYS_LRU, TIGHT_BYTES));
    EXPECT_AT_MOST(store_used_bytes(loaded.store), TIGHT_BYTES);
    expect_contents(&model, false);

    /* The rest is a torn tail if it could yet become records, and otherwise damage. */
    file_add_frames(rest, payload_bytes, false);
    if (load(file_bytes())) {
        expect_contents(&model, true);
    } else {
        expect_refusal();
        EXPECT(load((struct bytes){data_file.bytes, end}));
        expect_contents(&model, true);
    }
    EXPECT_EQUAL(loaded.report.end.offset, end);
}

void fuzz_one(struct bytes input) {
    if (input.length > 0 && input.data[0] != '\x89') {
        size_t step = 1 + (unsigned char)input.data[0];
        load_as_records(text_after(input, 1), step * step);
    } else if (load(input)) {
        EXPECT_AT_MOST(loaded.report.end.offset, input.length);
    } else {
        expect_refusal();
    }
    unload();
}
