/* Fills a draft with each value, and decides what becomes of a key that does not fit. */
#include "service/disk/restorer.h"

#include <assert.h>

/* From this size on, a plain value's room is made before it is read. */
#define LARGE_VALUE_BYTES (32 * KIB)

static_assert(STORE_MAX_COMPRESSIBLE_BYTES <= sizeof((struct restorer *)0)->gathered,
              "a compressed value is gathered where a dictionary is");

void restorer_close(struct restorer *restorer) {
    store_draft_discard(restorer->store, restorer->write.draft);
    effect_feeder_clear(&restorer->feeder);
}

/* A key that does not fit is left out if the policy could have evicted it, and so is whatever value
 * it had before. */
static enum replay_fault conclude(struct restorer *restorer, enum store_status status,
                                  struct bytes key, uint64_t deadline_ms) {
    if (status == STORE_OK || status == STORE_MISSING) {
        return REPLAY_FINE;
    }
    if (status != STORE_FULL && status != STORE_TOO_LARGE) {
        return status == STORE_NO_MEMORY ? REPLAY_NO_MEMORY : REPLAY_INVALID;
    }
    enum store_policy policy = store_config(restorer->store)->policy;
    if (policy == STORE_NOEVICTION ||
        (store_policy_is_volatile(policy) && deadline_ms == STORE_NO_DEADLINE)) {
        return REPLAY_FULL;
    }
    store_delete(restorer->store, key);
    restorer->left_out++;
    return REPLAY_FINE;
}

enum replay_fault restorer_set_deadline(struct restorer *restorer, struct bytes key,
                                        uint64_t deadline_ms) {
    struct store_claim claim = {0};
    enum store_status status;
    while ((status = store_set_deadline(restorer->store, key, deadline_ms, &claim)) == STORE_BUSY) {
    }
    return conclude(restorer, status, key, deadline_ms);
}

/* ---- Beginning ---- */

static const char *copy_label(char space[STORE_MAX_LABEL_BYTES + 1], struct bytes label) {
    *(char *)mempcpy(space, label.data, label.length) = '\0';
    return label.length > 0 ? space : NULL;
}

static enum store_status make_room(struct restorer *restorer) {
    const struct store_outline *outline = &restorer->outline;
    if (outline->value_length < LARGE_VALUE_BYTES) {
        return STORE_OK;
    }
    store_delete(restorer->store, outline->key);
    struct store_claim claim = {0};
    enum store_status status;
    while ((status = store_make_room(restorer->store, outline, &claim)) == STORE_BUSY) {
    }
    return status;
}

static struct bytes copy_key(struct restorer *restorer, struct bytes key) {
    return (struct bytes){memcpy(restorer->key, key.data, key.length), key.length};
}

static void begin_feeding(struct restorer *restorer, const struct record *record,
                          enum store_type type, uint64_t deadline_ms) {
    restorer->task = RESTORING_EFFECTS;
    restorer->feeder = (struct effect_feeder){.store = restorer->store,
                                              .key = copy_key(restorer, record->key),
                                              .type = type,
                                              .deadline_ms = deadline_ms,
                                              .creates = record->type == RECORD_COLLECTION,
                                              .scratch_bytes = restorer->scratch_bytes};
}

void restorer_begin_effects(struct restorer *restorer, const struct record *record) {
    struct store_item item;
    if (store_find(restorer->store, record->key, &item)) {
        begin_feeding(restorer, record, item.type, item.deadline_ms);
    }
}

enum replay_fault restorer_begin_value(struct restorer *restorer, const struct record *record,
                                       uint64_t deadline_ms) {
    if (record->type == RECORD_COLLECTION) {
        store_delete(restorer->store, record->key);
        begin_feeding(restorer, record, record->collection_type, deadline_ms);
        return REPLAY_FINE;
    }
    bool is_compressed = record->type == RECORD_COMPRESSED_VALUE;
    restorer->write.deadline_ms = deadline_ms;
    restorer->outline = (struct store_outline){
        .key = copy_key(restorer, record->key),
        .value_length = is_compressed ? record->plain_length : record->value_length,
        .content_type = copy_label(restorer->content_type, record->content_type),
        .content_encoding = copy_label(restorer->content_encoding, record->content_encoding),
        .expires = deadline_ms != STORE_NO_DEADLINE};
    if (is_compressed) {
        restorer->task = RESTORING_COMPRESSED_VALUE;
        restorer->dictionary = record->dictionary;
        return REPLAY_FINE;
    }
    enum store_status status = make_room(restorer);
    if (status == STORE_OK) {
        status = store_draft_open(restorer->store, &restorer->outline, &restorer->write.draft);
    }
    restorer->task = status == STORE_OK ? RESTORING_PLAIN_VALUE : RESTORING_NOTHING;
    return conclude(restorer, status, record->key, deadline_ms);
}

void restorer_begin_dictionary(struct restorer *restorer, const struct record *record) {
    restorer->task = RESTORING_DICTIONARY;
    restorer->dictionary = record->dictionary;
}

/* ---- Finishing ---- */

static enum replay_fault commit(struct restorer *restorer) {
    struct store_write *write = &restorer->write;
    struct store_claim claim = {0};
    enum store_status status;
    store_draft_set_hash(write->draft, restorer->hash);
    while ((status = store_commit(restorer->store, write, 1, &claim)) == STORE_BUSY) {
    }
    store_draft_discard(restorer->store, write->draft);
    write->draft = NULL;
    store_expect_keys(restorer->store, restorer->expected_keys);
    return conclude(restorer, status, restorer->outline.key, write->deadline_ms);
}

static enum replay_fault finish_compressed_value(struct restorer *restorer, struct bytes frame) {
    switch (store_draft_open_compressed(restorer->store, &restorer->outline, frame,
                                        restorer->dictionary, &restorer->write.draft)) {
    case STORE_OK:
        return commit(restorer);
    case STORE_INVALID:
        return REPLAY_BAD_COMPRESSED_VALUE;
    default:
        return REPLAY_NO_MEMORY;
    }
}

static enum replay_fault finish_dictionary(struct restorer *restorer, struct bytes content) {
    switch (store_restore_dictionary(restorer->store, restorer->dictionary, content)) {
    case STORE_OK:
        return REPLAY_FINE;
    case STORE_INVALID:
        return REPLAY_BAD_DICTIONARY;
    default:
        return REPLAY_NO_MEMORY;
    }
}

static enum replay_fault take_effects(struct restorer *restorer, struct bytes piece, bool is_last) {
    struct effect_feeder *feeder = &restorer->feeder;
    bool creates = feeder->creates;
    enum store_status status = effect_feeder_take(feeder, piece, is_last);
    if (status != STORE_OK) {
        restorer->task = RESTORING_NOTHING;
    } else if (creates) {
        store_expect_keys(restorer->store, restorer->expected_keys);
    }
    return status == STORE_INVALID ? REPLAY_UNSUITABLE_EFFECTS
                                   : conclude(restorer, status, feeder->key, feeder->deadline_ms);
}

/* Returns all of the pieces so far. One that is the only one stays where it is. */
static struct bytes gather(struct restorer *restorer, struct bytes piece, bool is_last) {
    if (is_last && restorer->gathered_bytes == 0) {
        return piece;
    }
    memcpy(restorer->gathered + restorer->gathered_bytes, piece.data, piece.length);
    struct bytes all = {restorer->gathered, restorer->gathered_bytes + piece.length};
    restorer->gathered_bytes = is_last ? 0 : all.length;
    return all;
}

enum replay_fault restorer_take(struct restorer *restorer, struct bytes piece, bool is_last) {
    enum restorer_task task = restorer->task;
    restorer->task = is_last ? RESTORING_NOTHING : task;
    if (task == RESTORING_EFFECTS) {
        return take_effects(restorer, piece, is_last);
    }
    if (task == RESTORING_PLAIN_VALUE) {
        if (store_draft_append(restorer->store, restorer->write.draft, piece) != STORE_OK) {
            return REPLAY_NO_MEMORY;
        }
        return is_last ? commit(restorer) : REPLAY_FINE;
    }
    struct bytes all = gather(restorer, piece, is_last);
    if (!is_last) {
        return REPLAY_FINE;
    }
    return task == RESTORING_DICTIONARY ? finish_dictionary(restorer, all)
                                        : finish_compressed_value(restorer, all);
}
