/* Adds up the excess, and sets how much must be written before the next try. */
#include "store/compression/pace.h"

/* The expected share comes from a few hundred samples, and is no more exact than this. */
#define TOLERANCE 1.2
#define EXCESS_DIVISOR 16
#define LEAST_EXCESS_BYTES (16 * KIB)
#define LEAST_DUE_BYTES (64 * KIB)
#define MOST_DOUBLINGS 5U
/* A futile try is only a look at the table, so it can be repeated sooner. */
#define FUTILE_DIVISOR 8
#define MOST_FUTILE_DOUBLINGS 10U

static size_t tolerated_length(const struct pace *pace, size_t plain_length) {
    return (size_t)((double)plain_length * pace->expected_share * TOLERANCE);
}

void pace_note_result(struct pace *pace, size_t plain_length, size_t held_length) {
    pace->excess_bytes =
        size_over(pace->excess_bytes + held_length, tolerated_length(pace, plain_length));
}

bool pace_is_misfit(const struct pace *pace, size_t plain_length, size_t held_length) {
    return held_length > tolerated_length(pace, plain_length);
}

static bool is_alarmed(const struct pace *pace, size_t held_bytes) {
    return pace->excess_bytes >> pace->false_alarms >=
           size_max(held_bytes / EXCESS_DIVISOR, LEAST_EXCESS_BYTES);
}

bool pace_is_due(const struct pace *pace, size_t held_bytes) {
    return pace->written_bytes >= pace->due_bytes || is_alarmed(pace, held_bytes);
}

static void count_up_to(unsigned *count, unsigned most) {
    *count += *count < most;
}

void pace_note_attempt(struct pace *pace, enum attempt attempt, size_t held_bytes,
                       size_t plain_bytes) {
    if (attempt == ATTEMPT_ADOPTED) {
        pace->rejections = pace->futile_tries = pace->false_alarms = 0;
    } else if (is_alarmed(pace, held_bytes)) {
        count_up_to(&pace->false_alarms, MOST_DOUBLINGS);
    } else {
        pace->false_alarms -= pace->false_alarms > 0;
    }
    if (attempt == ATTEMPT_FUTILE) {
        pace->due_bytes = size_max(plain_bytes / FUTILE_DIVISOR, KIB << pace->futile_tries);
        count_up_to(&pace->futile_tries, MOST_FUTILE_DOUBLINGS);
    } else {
        pace->due_bytes = size_max(plain_bytes, LEAST_DUE_BYTES) << pace->rejections;
    }
    if (attempt == ATTEMPT_REJECTED) {
        count_up_to(&pace->rejections, MOST_DOUBLINGS);
    }
    pace->written_bytes = 0;
    pace->excess_bytes = 0;
}
