/* Puts what records hold into a store that is restoring. Its caller chooses the records. It begins
 * each value or dictionary with the record, and then hands over the bytes that follow that.
 *
 * Nobody is being served yet, so its writes do not stop between slices. */
#ifndef LARDER_SERVICE_DISK_RESTORER_H
#define LARDER_SERVICE_DISK_RESTORER_H

#include "service/disk/replay_fault.h"
#include "store/record.h"

enum restorer_task {
    RESTORING_NOTHING,
    RESTORING_PLAIN_VALUE,
    RESTORING_COMPRESSED_VALUE,
    RESTORING_DICTIONARY,
};

/* Zero it, and set `store`. */
struct restorer {
    struct store *store;
    size_t expected_keys;   /* the caller's: how many the store will end with, if that is known */
    struct store_hash hash; /* the caller's: of the key that was begun, or zeroed */
    uint64_t left_out;      /* keys, for want of room */

    enum restorer_task task;
    struct store_write write;
    struct store_outline outline; /* points to the three copies below */
    char key[STORE_MAX_KEY_BYTES];
    char content_type[STORE_MAX_LABEL_BYTES + 1];
    char content_encoding[STORE_MAX_LABEL_BYTES + 1];
    unsigned dictionary;

    /* zstd needs a frame or a dictionary in one piece. */
    size_t gathered_bytes;
    char gathered[STORE_MAX_DICTIONARY_BYTES];
};

void restorer_close(struct restorer *restorer);

/* For a plain or a compressed value. The deadline is on the store's clock. */
enum replay_fault restorer_begin_value(struct restorer *restorer, const struct record *record,
                                       uint64_t deadline_ms);
void restorer_begin_dictionary(struct restorer *restorer, const struct record *record);

/* False between records, and for a value that was found not to fit. */
static inline bool restorer_is_taking(const struct restorer *restorer) {
    return restorer->task != RESTORING_NOTHING;
}

/* While it is taking. The pieces must add up to the record's value_length. */
enum replay_fault restorer_take(struct restorer *restorer, struct bytes piece, bool is_last);

enum replay_fault restorer_set_deadline(struct restorer *restorer, struct bytes key,
                                        uint64_t deadline_ms);

#endif
