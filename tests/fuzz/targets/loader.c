/* An input that starts like a data file is loaded as one. No checksum would survive a mutation, so
 * any other is taken as a stream of records and put into sound frames, whose size its first byte
 * gives. That must load as a plain reading of the records says, and under a limit as a part of it.
 */
#include "api/text/text.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/service/disk/data_file.h"

#define MOST_KEYS 1024
#define TIGHT_BYTES (2 * KIB)

struct model {
    size_t count;
    struct entry {
        struct record record;
        struct bytes value;
    } entries[MOST_KEYS];
};

static void apply(struct model *model, const struct record *record, struct bytes value) {
    size_t place = 0;
    while (place < model->count && !bytes_equal(model->entries[place].record.key, record->key)) {
        place++;
    }
    bool found = place < model->count;
    if (record->type == RECORD_VALUE) {
        model->entries[place] = (struct entry){*record, value};
        model->count += !found;
    } else if (record->type == RECORD_DELETE && found) {
        model->entries[place] = model->entries[--model->count];
    } else if (record->type == RECORD_DEADLINE && found) {
        model->entries[place].record.expires_at_ms = record->expires_at_ms;
    } else if (record->type == RECORD_FLUSH) {
        model->count = 0;
    }
}

/* Returns what is left when the whole records have been taken. */
static struct bytes read_plainly(struct model *model, struct bytes stream) {
    struct record record;
    for (struct bytes rest = stream;
         model->count < MOST_KEYS && record_read(&rest, &record) == RECORD_READ &&
         record.value_length <= rest.length;
         stream = rest) {
        apply(model, &record, (struct bytes){rest.data, record.value_length});
        rest = text_after(rest, record.value_length);
    }
    return stream;
}

static void add_frames(struct bytes stream, size_t payload_bytes, bool commits) {
    while (stream.length > 0) {
        struct bytes payload = {stream.data, size_min(stream.length, payload_bytes)};
        stream = text_after(stream, payload.length);
        file_add_frame(payload, commits && stream.length == 0);
    }
}

static void expect_contents(const struct model *model, bool all) {
    size_t keys = store_stats(loaded.store).keys;
    size_t found = 0;
    for (const struct entry *entry = model->entries; entry < model->entries + model->count;
         entry++) {
        const struct record *record = &entry->record;
        bool lives = record->expires_at_ms == 0 || record->expires_at_ms > NOW_MS;
        struct store_item item;
        if (!store_find(loaded.store, record->key, &item)) {
            EXPECT(!lives || !all);
            continue;
        }
        found++;
        EXPECT(lives && bytes_equal(item.value, entry->value));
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
    EXPECT_EQUAL(store_stats(loaded.store).keys, 0);
}

static void load_as_records(struct bytes stream, size_t payload_bytes) {
    static struct model model;
    model.count = 0;
    struct bytes rest = read_plainly(&model, stream);
    file_begin();
    add_frames((struct bytes){stream.data, stream.length - rest.length}, payload_bytes, true);
    size_t end = data_file.length;
    EXPECT(load_under(file_bytes(), STORE_ALLKEYS_LRU, TIGHT_BYTES));
    EXPECT_AT_MOST(store_used_bytes(loaded.store), TIGHT_BYTES);
    expect_contents(&model, false);

    /* The rest is a torn tail if it could yet become records, and otherwise damage. */
    add_frames(rest, payload_bytes, false);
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
