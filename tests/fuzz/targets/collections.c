/* The input is a stream of records, after a byte that gives the size of its frames. The loader must
 * make of it what a store does that is handed each record whole. Whatever the effects have built
 * must then be safe to read and to change, and must come back the same from a file of its own. */
#include "api/text/text.h"
#include "store/stream.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/service/disk/original.h"

/* A patch may ask for 1 GiB. */
#define ROOMY_BYTES (4 * MIB)
#define MODEL_BYTES (ROOMY_BYTES / 16)
#define TIGHT_BYTES (4 * KIB)

/* ---- The model ---- */

static enum store_status set_value(const struct record *record, struct bytes value,
                                   uint64_t deadline_ms) {
    struct store_patch patch = {0, value};
    store_delete(original, record->key);
    return record->content_type.length + record->content_encoding.length > 0
               ? STORE_INVALID
               : store_patch(original, record->key, &patch, 1, deadline_ms, any_room());
}

/* False for a record that is damaged, too large, or left to loader.c. */
static bool apply(const struct record *record, struct bytes value) {
    uint64_t deadline_ms = STORE_NO_DEADLINE;
    if (record->expires_at_ms != 0) {
        deadline_ms = size_max(size_over(record->expires_at_ms, (size_t)frozen_offset_ms()), 1);
    }
    enum store_status status = STORE_INVALID;
    if (record_has_effects(record->type) && store_whole_effects(value) < value.length) {
        return false;
    }
    if (record->type == RECORD_COLLECTION) {
        status = store_restore_collection(original, record->key, record->collection_type,
                                          deadline_ms, value, 0);
    } else if (record->type == RECORD_EFFECTS) {
        status = store_apply_effects(original, record->key, value, 0);
    } else if (record->type == RECORD_VALUE) {
        status = set_value(record, value, deadline_ms);
    } else if (record->type == RECORD_DEADLINE) {
        status = store_set_deadline(original, record->key, deadline_ms, any_room().claim);
    } else if (record->type == RECORD_DELETE) {
        status = store_delete(original, record->key) ? STORE_OK : STORE_MISSING;
    }
    return status == STORE_OK || status == STORE_MISSING;
}

/* Opens the original, and returns the start of the stream that it has taken. */
static struct bytes take_sound_records(struct bytes stream) {
    original_open(STORE_NOEVICTION, MODEL_BYTES);
    store_hold_expiry(original, true);
    struct bytes rest = stream;
    struct bytes sound = {stream.data, 0};
    for (struct record record; record_read_version(&rest, FORMAT_VERSION, &record) == RECORD_READ &&
                               record.value_length <= rest.length &&
                               apply(&record, (struct bytes){rest.data, record.value_length});) {
        rest = text_after(rest, record.value_length);
        sound.length = stream.length - rest.length;
    }
    store_hold_expiry(original, false);
    return sound;
}

/* ---- Reading back ---- */

/* For the sanitizer, which sees only the bytes that are read. */
static void touch(struct bytes bytes) {
    fuzz_between("", bytes.length > 0 ? bytes : bytes_of(""), "");
}

static void read_pending(const struct collection *stream, uint64_t group, uint64_t consumer) {
    struct stream_span span = stream_all_pending(stream, group, consumer);
    for (size_t place = span.first; place < span.first + span.count; place++) {
        struct stream_pending pending = stream_pending_at(stream, place);
        stream_find_pending(stream, group, pending.id, &pending);
    }
}

static void read_group(const struct collection *stream, struct stream_group group) {
    touch(group.name);
    stream_lag(stream, &group, &(int64_t){0});
    read_pending(stream, group.number, STREAM_ANY_CONSUMER);
    struct stream_span span = stream_consumers(stream, group.number);
    for (size_t place = span.first; place < span.first + span.count; place++) {
        struct stream_consumer consumer = stream_consumer_at(stream, place);
        touch(consumer.name);
        read_pending(stream, group.number, consumer.number);
    }
}

static void read_stream(struct collection *stream) {
    EXPECT_EQUAL(stream_summarize(stream).length, collection_length(stream));
    for (size_t rank = 0; rank < collection_length(stream); rank++) {
        struct stream_entry entry = stream_entry_at(stream, rank);
        EXPECT_AT_MOST(stream_rank_of(stream, entry.id, true), collection_length(stream));
        for (struct store_element field; stream_take_field(&entry, &field);) {
            touch(field.name);
            touch(field.value);
        }
    }
    struct stream_span span = stream_groups(stream);
    for (size_t place = span.first; place < span.first + span.count; place++) {
        read_group(stream, stream_group_at(stream, place));
    }
}

static void read_elements(struct collection *collection) {
    for (size_t rank = 0; rank < collection_length(collection); rank++) {
        struct store_element element = collection_at(collection, rank);
        struct store_element found;
        touch(element.value);
        if (collection->type != STORE_LIST) {
            EXPECT(collection_find(collection, element.name, &found));
            EXPECT(bytes_equal(found.value, element.value) && found.score == element.score);
        }
        if (collection->type == STORE_SORTED_SET) {
            EXPECT_EQUAL(collection_rank_of(collection, element.score, element.name, false), rank);
        }
    }
}

static void read_item(void *context, const struct store_item *item) {
    if (item->type != STORE_STRING) {
        struct collection collection = collection_of(context, item);
        (item->type == STORE_STREAM ? read_stream : read_elements)(&collection);
    }
}

/* The seeds' stream has this key, and a group of that name. */
static void change_stream(void) {
    struct bytes name = bytes_of("s");
    struct edit *edit;
    if (store_edit(loaded.store, name, STORE_STREAM, EDIT_CHANGE, any_room(), &edit) != STORE_OK) {
        return;
    }
    struct collection *stream = edit_collection(edit);
    struct stream_id id = stream_summarize(stream).last_id;
    if (stream_id_increment(&id)) {
        char space[256];
        stream_add(edit, id, (struct stream_fields){(struct bytes[]){name, name}, 1}, space);
    }
    uint64_t group = stream_put_group(edit, name, id, STREAM_UNKNOWN_COUNT);
    uint64_t consumer = stream_put_consumer(edit, group, name, NOW_MS);
    stream_put_pending(edit, &(struct stream_pending){group, consumer, id, NOW_MS, 1});
    stream_acknowledge(edit, group, stream_id_at(stream, 0));
    stream_remove_consumer(edit, group, name);
    stream_remove_group(edit, name);
    stream_delete(edit, id);
    stream_trim(edit, collection_length(stream) / 2);
    read_stream(stream);
    store_commit_edits(loaded.store, &edit, 1);
    edit_close(edit);
}

/* ---- Loading ---- */

static bool load_records(struct bytes records, size_t payload_bytes, size_t max_bytes) {
    file_begin_version(FORMAT_VERSION);
    file_add_frames(records, payload_bytes, true);
    return load_under(file_bytes(), STORE_ALLKEYS_LRU, max_bytes);
}

void fuzz_one(struct bytes input) {
    if (input.length == 0) {
        return;
    }
    size_t payload_bytes = 1 + (unsigned char)input.data[0] * (size_t)(unsigned char)input.data[0];
    struct bytes stream = text_after(input, 1);
    if (!load_records(stream, payload_bytes, TIGHT_BYTES)) {
        EXPECT_CONTAINS(loaded.complaint.text, "FILE is damaged at offset ");
    }
    /* The record at which it stops may have taken a key with it, so it starts again. */
    struct bytes sound = take_sound_records(stream);
    original_close();
    take_sound_records(sound);

    original_save();
    EXPECT(load(file_bytes()));
    EXPECT_EQUAL(fingerprint_of(loaded.store), fingerprint_of(original));
    EXPECT(load_records(sound, payload_bytes, ROOMY_BYTES));
    EXPECT_EQUAL(fingerprint_of(loaded.store), fingerprint_of(original));
    for (uint64_t at = 0; (at = store_scan(loaded.store, at, read_item, loaded.store)) != 0;) {
    }
    change_stream();
    original_close();
}
