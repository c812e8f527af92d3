/* Puts what records hold into a store that is restoring. Its caller chooses the records. It begins
 * each value, dictionary or run of effects with the record, and then hands over the bytes that
 * follow that.
 *
 * Nobody is being served yet, so its writes do not stop between slices. */
#ifndef LARDER_SERVICE_DISK_RESTORER_H
#define LARDER_SERVICE_DISK_RESTORER_H

#include "service/disk/effect_feeder.h"
#include "service/disk/replay_fault.h"

enum restorer_task {
    RESTORING_NOTHING,
    RESTORING_PLAIN_VALUE,
    RESTORING_COMPRESSED_VALUE,
    RESTORING_DICTIONARY,
    RESTORING_EFFECTS,
};

/* Zero it, and set `store`. */
struct restorer {
    struct store *store;
    size_t expected_keys;   /* the caller's: how many the store will end with, if that is known */
    struct store_hash hash; /* the caller's: of the key that was begun, or zeroed */
    size_t scratch_bytes;   /* the caller's: as in struct effect_feeder */
    uint64_t left_out;      /* keys, for want of room */

    enum restorer_task task;
    struct store_write write;
    struct store_outline outline; /* points to the three copies below */
    char key[STORE_MAX_KEY_BYTES];
    char content_type[STORE_MAX_LABEL_BYTES + 1];
    char content_encoding[STORE_MAX_LABEL_BYTES + 1];
    unsigned dictionary;
    struct effect_feeder feeder;

    /* zstd needs a frame or a dictionary in one piece. */
    size_t gathered_bytes;
    char gathered[STORE_MAX_DICTIONARY_BYTES];
};

void restorer_close(struct restorer *restorer);

/* For a plain or a compressed value, or a collection. The deadline is on the store's clock. */
enum replay_fault restorer_begin_value(struct restorer *restorer, const struct record *record,
                                       uint64_t deadline_ms);
void restorer_begin_dictionary(struct restorer *restorer, const struct record *record);
void restorer_begin_effects(struct restorer *restorer, const struct record *record);

/* False between records, for a value that was found not to fit, and for effects that have no key.
 */
static inline bool restorer_is_taking(const struct restorer *restorer) {
    return restorer->task != RESTORING_NOTHING;
}

/* While it is taking. The pieces must add up to the record's value_length. */
enum replay_fault restorer_take(struct restorer *restorer, struct bytes piece, bool is_last);

enum replay_fault restorer_set_deadline(struct restorer *restorer, struct bytes key,
                                        uint64_t deadline_ms);

#endif
