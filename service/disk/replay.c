/* Joins records that span frames, and does with each what the present pass calls for. */
#include "service/disk/replay.h"

#include <stdlib.h>
#include <xxhash.h>

#include "api/text/text.h"
#include "service/disk/effect_checker.h"
#include "service/disk/restorer.h"
#include "service/disk/survivors.h"

/* A bit for each hash of a key says that some record gives the key a deadline which has not passed.
 * Without that bit, an expired value is gone for good and needs no place in the survey, which would
 * fill up with such values if the stream lacks their expiries. */
#define REPRIEVE_BITS ((size_t)1 << 21)

enum pass {
    LOOKING,
    SURVEYING,
    APPLYING,
};

struct progress {
    uint64_t records;
    uint64_t values;
    uint64_t last_flush;
    uint64_t snapshot_end;
    bool has_dictionary[STORE_DICTIONARIES];
};

struct replay {
    struct store *store;
    int64_t unix_offset_ms;
    uint64_t started_unix_ms;
    uint32_t version;
    enum pass pass;
    struct survivors *survivors;
    bool beyond_survey;
    struct progress seen;
    struct progress committed;
    uint64_t expired;

    size_t value_left;
    bool checks_effects; /* in the rest of this record */
    struct effect_checker checker;
    size_t carried; /* the start of a record that goes on in the next frame */
    char window[2 * RECORD_MAX_BYTES];
    unsigned char reprieved[REPRIEVE_BITS / 8];
    struct restorer restorer;
};

struct replay *replay_open(struct store *store, int64_t unix_offset_ms) {
    struct replay *replay = calloc(1, sizeof *replay);
    if (replay) {
        replay->store = replay->restorer.store = store;
        replay->unix_offset_ms = unix_offset_ms;
        replay->started_unix_ms = (uint64_t)((int64_t)store_now_ms(store) + unix_offset_ms);
    }
    return replay;
}

void replay_close(struct replay *replay) {
    if (replay) {
        restorer_close(&replay->restorer);
        survivors_close(replay->survivors);
        free(replay);
    }
}

struct replay_tally replay_tally(const struct replay *replay) {
    return (struct replay_tally){.snapshot_is_whole = replay->committed.snapshot_end > 0,
                                 .expired = replay->expired,
                                 .left_out = replay->restorer.left_out};
}

/* ---- Looking ---- */

static bool has_expired(const struct replay *replay, const struct record *record) {
    return record->expires_at_ms != 0 && record->expires_at_ms <= replay->started_unix_ms;
}

static size_t reprieve_bit(struct bytes key) {
    return XXH3_64bits(key.data, key.length) % REPRIEVE_BITS;
}

static enum replay_fault look_at(struct replay *replay, const struct record *record) {
    if (record->type == RECORD_COMPRESSED_VALUE &&
        !replay->seen.has_dictionary[record->dictionary]) {
        return REPLAY_MISSING_DICTIONARY;
    }
    replay->checks_effects = record_has_effects(record->type);
    if (record_sets_value(record->type)) {
        replay->seen.values++;
    } else if (record->type == RECORD_DICTIONARY) {
        replay->seen.has_dictionary[record->dictionary] = true;
    } else if (record->type == RECORD_FLUSH) {
        replay->seen.last_flush = replay->seen.records;
        replay->seen.values = 0;
        memset(replay->seen.has_dictionary, 0, sizeof replay->seen.has_dictionary);
    } else if (record->type == RECORD_SNAPSHOT_END) {
        replay->seen.snapshot_end = replay->seen.records;
    } else if (record->type == RECORD_DEADLINE && !has_expired(replay, record)) {
        size_t bit = reprieve_bit(record->key);
        replay->reprieved[bit / 8] |= 1U << bit % 8;
    }
    return REPLAY_FINE;
}

static void start_pass(struct replay *replay, enum pass pass) {
    replay->pass = pass;
    replay->seen = (struct progress){0};
    replay->value_left = 0;
    replay->checks_effects = false;
    replay->carried = 0;
}

void replay_start_looking(struct replay *replay, uint32_t version) {
    start_pass(replay, LOOKING);
    replay->version = version;
}

/* ---- Surveying ---- */

bool replay_start_surveying(struct replay *replay, size_t table_bytes, size_t fate_bytes) {
    start_pass(replay, SURVEYING);
    replay->survivors = survivors_open(
        &(struct survivors_options){replay->committed.values, table_bytes, fate_bytes});
    return replay->survivors != NULL;
}

static bool is_gone_for_good(const struct replay *replay, const struct record *record) {
    if (!has_expired(replay, record)) {
        return false;
    }
    size_t bit = reprieve_bit(record->key);
    return !(replay->reprieved[bit / 8] >> bit % 8 & 1);
}

static enum fate fate_by_deadline(const struct replay *replay, const struct record *record) {
    if (record->expires_at_ms == 0) {
        return FATE_LASTING;
    }
    return has_expired(replay, record) ? FATE_EXPIRED : FATE_EXPIRING;
}

static void survey(struct replay *replay, const struct record *record) {
    if (record->key.length == 0 || record->type == RECORD_EFFECTS) {
        return;
    }
    if (record->type == RECORD_DEADLINE) {
        survivors_change(replay->survivors, record->key, fate_by_deadline(replay, record));
    } else if (record->type == RECORD_DELETE || is_gone_for_good(replay, record)) {
        survivors_change(replay->survivors, record->key, FATE_REMOVED);
    } else {
        survivors_add(replay->survivors, record->key, fate_by_deadline(replay, record));
    }
}

/* ---- Applying ---- */

bool replay_start_applying(struct replay *replay) {
    start_pass(replay, APPLYING);
    bool is_whole = survivors_finish(replay->survivors);
    replay->restorer.expected_keys = survivors_count(replay->survivors);
    return is_whole;
}

void replay_limit_scratch(struct replay *replay, size_t bytes) {
    replay->restorer.scratch_bytes = bytes;
}

static uint64_t deadline_of(const struct replay *replay, const struct record *record) {
    if (record->expires_at_ms == 0) {
        return STORE_NO_DEADLINE;
    }
    int64_t deadline_ms = (int64_t)record->expires_at_ms - replay->unix_offset_ms;
    return deadline_ms > 0 ? (uint64_t)deadline_ms : 1;
}

/* A value has a deadline from the start if and only if it ends with one, so that a volatile policy
 * knows what it may evict. If a later record gives it that deadline, it has the latest possible one
 * until then. */
static enum replay_fault apply_value(struct replay *replay, const struct record *record) {
    uint64_t deadline_ms = deadline_of(replay, record);
    switch (survivors_fate(replay->survivors, replay->seen.values++)) {
    case FATE_REMOVED:
        return REPLAY_FINE;
    case FATE_EXPIRED:
        replay->expired++;
        return REPLAY_FINE;
    case FATE_EXPIRING:
        return restorer_begin_value(&replay->restorer, record,
                                    deadline_ms ? deadline_ms : STORE_MAX_DEADLINE_MS);
    case FATE_LASTING:
        return restorer_begin_value(&replay->restorer, record, STORE_NO_DEADLINE);
    default:
        replay->beyond_survey = true;
        return restorer_begin_value(&replay->restorer, record, deadline_ms);
    }
}

static bool moves_a_deadline(struct replay *replay, const struct record *record) {
    struct store_item item;
    return record->expires_at_ms != 0 && store_find(replay->store, record->key, &item) &&
           item.deadline_ms != STORE_NO_DEADLINE;
}

static enum replay_fault apply(struct replay *replay, const struct record *record) {
    if (record->type == RECORD_DICTIONARY) {
        restorer_begin_dictionary(&replay->restorer, record);
    }
    if (record->key.length == 0) {
        return REPLAY_FINE;
    }
    /* A value that does not survive is not stored, so its effects find no key. */
    if (record->type == RECORD_EFFECTS) {
        restorer_begin_effects(&replay->restorer, record);
        return REPLAY_FINE;
    }
    if (record->type == RECORD_DELETE || is_gone_for_good(replay, record)) {
        bool was_there = replay->beyond_survey && store_delete(replay->store, record->key);
        replay->expired +=
            record_sets_value(record->type) || (record->type == RECORD_DEADLINE && was_there);
        return REPLAY_FINE;
    }
    if (record_sets_value(record->type)) {
        return apply_value(replay, record);
    }
    return replay->beyond_survey || moves_a_deadline(replay, record)
               ? restorer_set_deadline(&replay->restorer, record->key, deadline_of(replay, record))
               : REPLAY_FINE;
}

/* ---- The stream ---- */

static enum replay_fault take_value(struct replay *replay, struct bytes *stream) {
    struct bytes piece = {stream->data, size_min(stream->length, replay->value_left)};
    *stream = text_after(*stream, piece.length);
    replay->value_left -= piece.length;
    if (replay->checks_effects) {
        return effect_checker_take(&replay->checker, piece, replay->value_left == 0)
                   ? REPLAY_FINE
                   : REPLAY_MALFORMED_EFFECTS;
    }
    return restorer_is_taking(&replay->restorer)
               ? restorer_take(&replay->restorer, piece, replay->value_left == 0)
               : REPLAY_FINE;
}

/* Has the store prefetch the next key of `ahead`, which runs a few records in front of the stream.
 * `hash` is left zeroed unless the store has hashed that key. */
static void read_ahead(struct replay *replay, struct bytes *ahead, struct store_hash *hash) {
    struct record record;
    *hash = (struct store_hash){0};
    if (replay->pass == APPLYING && ahead->length > 0 &&
        record_read_version(ahead, replay->version, &record) == RECORD_READ) {
        *ahead = text_after(*ahead, size_min(ahead->length, record.value_length));
        if (record.key.length > 0) {
            store_prefetch_hashed(replay->store, record.key, hash);
        }
    }
}

static enum replay_fault take_records(struct replay *replay, struct bytes *stream) {
    enum replay_fault fault = take_value(replay, stream);
    struct bytes ahead = *stream;
    struct store_hash hashes[2 * STORE_PREFETCH_LEAD]; /* a ring, by the number of the record */
    for (size_t i = 0; i < STORE_PREFETCH_LEAD; i++) {
        read_ahead(replay, &ahead, &hashes[i]);
    }
    for (size_t i = 0; fault == REPLAY_FINE && stream->length > 0; i++) {
        read_ahead(replay, &ahead, &hashes[(i + STORE_PREFETCH_LEAD) % COUNT_OF(hashes)]);
        struct record record;
        enum record_reading reading = record_read_version(stream, replay->version, &record);
        if (reading != RECORD_READ) {
            return reading == RECORD_INCOMPLETE ? REPLAY_FINE : REPLAY_INVALID;
        }
        replay->seen.records++;
        replay->value_left = record.value_length;
        bool counts = replay->seen.records > replay->committed.last_flush;
        if (replay->pass == LOOKING) {
            fault = look_at(replay, &record);
        } else if (counts && replay->pass == SURVEYING) {
            survey(replay, &record);
        } else if (counts) {
            fault = apply(replay, &record);
            replay->restorer.hash = hashes[i % COUNT_OF(hashes)];
        }
        fault = fault == REPLAY_FINE ? take_value(replay, stream) : fault;
    }
    return fault;
}

/* Leaves in the window what is only the start of a record. */
static enum replay_fault take_whole_records(struct replay *replay, struct bytes stream) {
    enum replay_fault fault = take_records(replay, &stream);
    replay->carried = fault == REPLAY_FINE ? stream.length : 0;
    memmove(replay->window, stream.data, replay->carried);
    return fault;
}

/* Joins enough of the payload to the window for the record there, and moves past what was used. */
static enum replay_fault take_carried(struct replay *replay, struct bytes *payload) {
    size_t joined = size_min(payload->length, RECORD_MAX_BYTES);
    memcpy(replay->window + replay->carried, payload->data, joined);
    enum replay_fault fault =
        take_whole_records(replay, (struct bytes){replay->window, replay->carried + joined});
    if (replay->carried <= joined) {
        joined -= replay->carried;
        replay->carried = 0;
    }
    *payload = text_after(*payload, joined);
    return fault;
}

enum replay_fault replay_feed(struct replay *replay, struct bytes payload, bool commits) {
    enum replay_fault fault = replay->carried > 0 ? take_carried(replay, &payload) : REPLAY_FINE;
    if (fault == REPLAY_FINE && payload.length > 0) {
        fault = take_whole_records(replay, payload);
    }
    if (fault != REPLAY_FINE) {
        return fault;
    }
    if (commits && (replay->carried > 0 || replay->value_left > 0)) {
        return REPLAY_INVALID;
    }
    if (commits && replay->pass == LOOKING) {
        replay->committed = replay->seen;
    }
    return REPLAY_FINE;
}
