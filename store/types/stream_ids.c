/* The ids of a stream's entries: their neighbours, and their text. */
#include "store/stream.h"

/* As in Redis, whatever the number of leading zeros. */
#define LONGEST_ID_BYTES ((size_t)127)

bool stream_id_increment(struct stream_id *id) {
    if (stream_id_compare(*id, STREAM_GREATEST_ID) == 0) {
        return false;
    }
    id->ms += ++id->sequence == 0;
    return true;
}

bool stream_id_decrement(struct stream_id *id) {
    if (stream_id_compare(*id, STREAM_LEAST_ID) == 0) {
        return false;
    }
    id->ms -= id->sequence-- == 0;
    return true;
}

/* Spaces and a plus may come before the digits, as Redis allows. */
static bool part_from(const char *next, const char *end, uint64_t *part) {
    while (next < end && (*next == ' ' || (*next >= '\t' && *next <= '\r'))) {
        next++;
    }
    next += next < end && *next == '+';
    bool is_number = next < end;
    for (*part = 0; is_number && next < end; next++) {
        is_number = *next >= '0' && *next <= '9' && !__builtin_mul_overflow(*part, 10, part) &&
                    !__builtin_add_overflow(*part, *next - '0', part);
    }
    return is_number;
}

bool stream_id_from(struct bytes text, uint64_t missing_sequence, struct stream_id *id) {
    if (text.length == 0 || text.length > LONGEST_ID_BYTES) {
        return false;
    }
    const char *end = text.data + text.length;
    const char *dash = memchr(text.data, '-', text.length);
    id->sequence = missing_sequence;
    return part_from(text.data, dash ? dash : end, &id->ms) &&
           (!dash || part_from(dash + 1, end, &id->sequence));
}

static char *write_backwards(char *end, uint64_t number) {
    do {
        *--end = (char)('0' + number % 10);
        number /= 10;
    } while (number > 0);
    return end;
}

struct bytes stream_id_text(struct stream_id id, char space[STREAM_ID_TEXT_BYTES]) {
    char *end = space + STREAM_ID_TEXT_BYTES;
    char *start = write_backwards(end, id.sequence);
    *--start = '-';
    start = write_backwards(start, id.ms);
    return (struct bytes){start, (size_t)(end - start)};
}
