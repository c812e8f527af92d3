/* Turns items into records, which have dates for deadlines and leave out the default type. */
#include "service/disk/item_record.h"

/* A record spells out the common labels that an entry keeps as numbers. */
#define LABEL_BYTES_EACH 16
#define BLOCK_BYTES (4 * KIB)

struct record item_record(enum record_type type, const struct store_item *item,
                          int64_t unix_offset_ms) {
    struct record record = {.type = type, .key = item->key};
    if (item->deadline_ms != STORE_NO_DEADLINE) {
        int64_t unix_ms = (int64_t)item->deadline_ms + unix_offset_ms;
        record.expires_at_ms = unix_ms > 0 ? (uint64_t)unix_ms : 1;
    }
    if (type == RECORD_EFFECTS) {
        record.value_length = item->value.length;
    } else if (type == RECORD_VALUE && item->type != STORE_STRING) {
        record.type = RECORD_COLLECTION;
    } else if (type == RECORD_VALUE) {
        bool is_default = strcmp(item->content_type, STORE_DEFAULT_CONTENT_TYPE) == 0;
        record.content_type = bytes_of(is_default ? "" : item->content_type);
        record.content_encoding = bytes_of(item->content_encoding);
        record.value_length = item->value.length;
    }
    if (type == RECORD_VALUE && store_is_compressed(item)) {
        record.type = RECORD_COMPRESSED_VALUE;
        record.value_length = item->compressed.length;
        record.dictionary = item->dictionary;
        record.plain_length = item->value.length;
    }
    return record;
}

uint64_t estimate_snapshot_bytes(const struct store *store) {
    struct store_stats stats = store_stats(store);
    uint64_t bytes = stats.entry_bytes - stats.collection_bytes + stats.export_bytes +
                     stats.keys * LABEL_BYTES_EACH + BLOCK_BYTES;
    for (unsigned number = 0; number < STORE_DICTIONARIES; number++) {
        bytes += store_dictionary(store, number).content.length;
    }
    return bytes;
}
