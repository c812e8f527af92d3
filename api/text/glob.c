/* Compiles a glob pattern, and runs it over a key without backtracking. */
#include "api/text/glob.h"

#include <stdint.h>

#include "api/text/text.h"

#define BYTE_VALUES 256
#define STAR_ROW BYTE_VALUES
#define MOST_WORDS (GLOB_MAX_BYTES / 64 + 1)

/* State n means "the first n items of the pattern, stars aside, have matched". Row b holds the
 * states that byte b leads into; the last row those that a star lets any byte stay in. */
struct glob {
    size_t words;
    size_t final_state;
    uint64_t rows[];
};

static size_t words_for(struct bytes pattern) {
    return pattern.length / 64 + 1;
}

size_t glob_bytes(struct bytes pattern) {
    return sizeof(struct glob) + (BYTE_VALUES + 1) * words_for(pattern) * sizeof(uint64_t);
}

static void set_state(struct glob *glob, size_t row) {
    glob->rows[row * glob->words + glob->final_state / 64] |= (uint64_t)1 << glob->final_state % 64;
}

/* Takes a byte, or a backslash and a byte; -1 if the pattern ends first. */
static int take_literal(struct bytes *pattern) {
    text_take(pattern, '\\');
    if (pattern->length == 0) {
        return -1;
    }
    int byte = (unsigned char)pattern->data[0];
    *pattern = text_after(*pattern, 1);
    return byte;
}

static void add_range(bool members[BYTE_VALUES], unsigned char from, unsigned char to) {
    for (size_t byte = size_min(from, to); byte <= size_max(from, to); byte++) {
        members[byte] = true;
    }
}

static bool read_class(struct bytes *pattern, bool members[BYTE_VALUES]) {
    while (!text_take(pattern, ']')) {
        int from = take_literal(pattern);
        int to = from;
        if (pattern->length > 1 && pattern->data[1] != ']' && text_take(pattern, '-')) {
            to = take_literal(pattern);
        }
        if (from < 0 || to < 0) {
            return false;
        }
        add_range(members, from, to);
    }
    return true;
}

static bool read_class_as_redis(struct bytes *pattern, bool members[BYTE_VALUES]) {
    while (pattern->length > 0 && !text_take(pattern, ']')) {
        bool is_escaped = pattern->length > 1 && text_take(pattern, '\\');
        size_t last = !is_escaped && pattern->length > 2 && pattern->data[1] == '-' ? 2 : 0;
        add_range(members, pattern->data[0], pattern->data[last]);
        *pattern = text_after(*pattern, last + 1);
    }
    return true;
}

static bool compile_class(struct glob *glob, struct bytes *pattern, bool as_redis) {
    bool negated = text_take(pattern, '^') || (!as_redis && text_take(pattern, '!'));
    bool members[BYTE_VALUES] = {false};
    if (!(as_redis ? read_class_as_redis : read_class)(pattern, members)) {
        return false;
    }
    for (size_t byte = 0; byte < BYTE_VALUES; byte++) {
        if (members[byte] != negated) {
            set_state(glob, byte);
        }
    }
    return true;
}

static const char *compile(struct glob *glob, struct bytes pattern, bool as_redis) {
    glob->words = words_for(pattern);
    while (pattern.length > 0) {
        if (text_take(&pattern, '*')) {
            set_state(glob, STAR_ROW);
            continue;
        }
        glob->final_state++;
        if (text_take(&pattern, '?')) {
            for (size_t byte = 0; byte < BYTE_VALUES; byte++) {
                set_state(glob, byte);
            }
        } else if (text_take(&pattern, '[')) {
            if (!compile_class(glob, &pattern, as_redis)) {
                return "a [ has no ]; write \\[ for the bracket itself";
            }
        } else {
            int byte = take_literal(&pattern);
            if (byte < 0 && !as_redis) {
                return "it ends in a backslash; write \\\\ for the backslash itself";
            }
            set_state(glob, byte < 0 ? '\\' : (size_t)byte);
        }
    }
    return NULL;
}

const char *glob_compile(struct glob *glob, struct bytes pattern) {
    return compile(glob, pattern, false);
}

void glob_compile_as_redis(struct glob *glob, struct bytes pattern) {
    compile(glob, pattern, true);
}

bool glob_matches(const struct glob *glob, struct bytes text) {
    const uint64_t *stars = &glob->rows[STAR_ROW * glob->words];
    uint64_t states[MOST_WORDS] = {1};
    uint64_t alive = 1;
    for (size_t i = 0; i < text.length && alive; i++) {
        const uint64_t *row = &glob->rows[(unsigned char)text.data[i] * glob->words];
        uint64_t carry = 0;
        alive = 0;
        for (size_t word = 0; word < glob->words; word++) {
            uint64_t before = states[word];
            states[word] = ((before << 1 | carry) & row[word]) | (before & stars[word]);
            carry = before >> 63;
            alive |= states[word];
        }
    }
    return states[glob->final_state / 64] >> glob->final_state % 64 & 1;
}
