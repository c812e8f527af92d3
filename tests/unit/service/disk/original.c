/* Stands in for the journal and the writer, on one thread. */
#include "tests/unit/service/disk/original.h"

#include <stdio.h>

#include "service/disk/item_record.h"
#include "store/stream.h"
#include "tests/unit/expect.h"

#define LONGEST_TEXT_BYTES MIB

struct store *original;

static struct record_queue queue;
static struct store_claim claim;

void original_open(enum store_policy policy, size_t max_bytes) {
    original = open_frozen_store(policy, max_bytes, 1);
    file_begin_version(FORMAT_VERSION);
}

void original_close(void) {
    record_queue_clear(&queue, original);
    EXPECT_EQUAL(store_transit_bytes(original), store_departing_bytes(original));
    store_close(original);
    original = NULL;
    unload();
}

static void enqueue(enum record_type type, const struct store_item *item) {
    struct record record = item_record(type, item, frozen_offset_ms());
    EXPECT(record.type == RECORD_COLLECTION
               ? record_queue_add_collection(&queue, original, &record, item, true)
               : record_queue_add(&queue, &record, item));
}

static void record_change(void *context, enum store_change change, const struct store_item *item) {
    static const enum record_type TYPES[] = {[STORE_CHANGE_VALUE] = RECORD_VALUE,
                                             [STORE_CHANGE_DEADLINE] = RECORD_DEADLINE,
                                             [STORE_CHANGE_REMOVAL] = RECORD_DELETE,
                                             [STORE_CHANGE_PART] = RECORD_EFFECTS};
    (void)context;
    enqueue(TYPES[change], item);
}

void original_record(void) {
    store_journal(original, record_change, NULL);
}

static void add_item(void *context, const struct store_item *item) {
    (void)context;
    enqueue(RECORD_VALUE, item);
}

uint64_t original_scan(uint64_t cursor) {
    return store_scan(original, cursor, add_item, NULL);
}

size_t original_commit(size_t payload_bytes) {
    EXPECT(record_queue_write(&queue, file_add_bytes, NULL));
    record_queue_clear(&queue, original);
    return file_commit(payload_bytes);
}

size_t original_save(void) {
    for (uint64_t cursor = 0; (cursor = original_scan(cursor)) != 0;) {
    }
    return original_commit(FRAME_MAX_PAYLOAD);
}

/* ---- Contents ---- */

struct store_room any_room(void) {
    return (struct store_room){&claim, 4 * LONGEST_TEXT_BYTES};
}

struct bytes key_of(char letter, unsigned number) {
    static char keys[2][16];
    static unsigned calls;
    char *key = keys[calls++ % 2];
    return (struct bytes){key, (size_t)snprintf(key, sizeof keys[0], "%c%u", letter, number)};
}

struct bytes text_of(unsigned number, size_t length) {
    static char text[LONGEST_TEXT_BYTES];
    EXPECT_AT_MOST(length, sizeof text);
    memset(text, 'a' + (int)(number % 26), length);
    memcpy(text, &number, size_min(length, sizeof number));
    return (struct bytes){text, length};
}

static void add_entry(struct edit *edit, struct bytes text) {
    static char space[LONGEST_TEXT_BYTES + KIB];
    struct stream_id id = stream_summarize(edit_collection(edit)).last_id;
    struct stream_fields fields = {(struct bytes[]){bytes_of("field"), text}, 1};
    EXPECT(stream_id_increment(&id) && stream_space_for(fields) <= sizeof space);
    stream_add(edit, id, fields, space);
}

static void add_element(struct edit *edit, unsigned number, struct bytes text) {
    struct collection *collection = edit_collection(edit);
    if (collection->type == STORE_STREAM) {
        add_entry(edit, text);
    } else if (collection->type == STORE_LIST) {
        edit_insert(edit, collection_length(collection), text);
    } else if (collection->type == STORE_HASH) {
        edit_put(edit, (struct store_element){{(char *)&number, sizeof number}, text, 0});
    } else {
        edit_put(edit, (struct store_element){.name = text, .score = number * 7919 % 1000});
    }
}

static struct edit *open_edit(struct bytes key, enum store_type type, enum edit_mode mode) {
    struct edit *edit = NULL;
    EXPECT_EQUAL(store_edit(original, key, type, mode, any_room(), &edit), STORE_OK);
    return edit;
}

static enum store_status finish(struct edit *edit) {
    enum store_status status = store_commit_edits(original, &edit, 1);
    edit_close(edit);
    return status;
}

enum store_status add_elements(struct bytes key, struct elements elements) {
    enum store_status status;
    do {
        struct edit *edit = open_edit(key, elements.type, EDIT_CHANGE);
        for (unsigned i = elements.first; i < elements.first + elements.count; i++) {
            add_element(edit, i, text_of(i, elements.length));
        }
        status = finish(edit);
    } while (status == STORE_BUSY);
    return status;
}

void remove_elements(struct bytes key, enum store_type type, size_t count) {
    struct edit *edit = open_edit(key, type, EDIT_SHRINK);
    struct collection *collection = edit_collection(edit);
    count = size_min(count, collection_length(collection));
    size_t rank = (collection_length(collection) - count) / 2;
    if (type == STORE_LIST || type == STORE_SORTED_SET) {
        edit_cut(edit, rank, count);
        count = 0;
    }
    for (; count > 0; count--) {
        EXPECT(type == STORE_STREAM ? stream_delete(edit, stream_id_at(collection, rank))
                                    : edit_remove(edit, collection_at(collection, rank).name));
    }
    EXPECT_EQUAL(finish(edit), STORE_OK);
}

void build(struct bytes key, struct elements elements) {
    for (unsigned end = elements.first + elements.count; elements.first < end;
         elements.first += elements.count) {
        elements.count = (unsigned)size_min(end - elements.first, 20);
        EXPECT_EQUAL(add_elements(key, elements), STORE_OK);
    }
}
