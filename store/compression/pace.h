/* When to try for a new dictionary. It goes by bytes written, so an idle store does nothing.
 *
 * Two things call for a try. Writes shrink less than they should, and the excess has become a real
 * part of the data. Or the data has been written over, which catches what the first misses: new
 * documents that shrink as much as the old ones did, and could shrink far more. Each try that
 * brings nothing makes the next of its kind wait twice as long. */
#ifndef LARDER_STORE_COMPRESSION_PACE_H
#define LARDER_STORE_COMPRESSION_PACE_H

#include "store/bytes.h"

enum attempt {
    ATTEMPT_ADOPTED,
    ATTEMPT_REJECTED, /* or failed */
    ATTEMPT_FUTILE,   /* too few values showed promise for a training */
};

/* Starts zeroed, with a try due. */
struct pace {
    double expected_share; /* of its length, that a compressed value takes */
    size_t written_bytes;  /* since the last try, as if plain */
    size_t due_bytes;
    size_t excess_bytes;
    unsigned rejections;
    unsigned futile_tries;
    unsigned false_alarms; /* rejections that the excess called for */
};

static inline void pace_note_write(struct pace *pace, size_t bytes) {
    pace->written_bytes += bytes;
}

/* A write's value was compressed to `held_length`, or stays at its plain length. */
void pace_note_result(struct pace *pace, size_t plain_length, size_t held_length);
/* Whether a value takes clearly more than expected. */
bool pace_is_misfit(const struct pace *pace, size_t plain_length, size_t held_length);

/* `held_bytes` is what the entries take, and `plain_bytes` what they would take if plain. */
bool pace_is_due(const struct pace *pace, size_t held_bytes);
void pace_note_attempt(struct pace *pace, enum attempt attempt, size_t held_bytes,
                       size_t plain_bytes);

#endif
