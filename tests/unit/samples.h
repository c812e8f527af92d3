/* Making input for tests. */
#ifndef LARDER_TESTS_UNIT_SAMPLES_H
#define LARDER_TESTS_UNIT_SAMPLES_H

#include "store/base/random.h"
#include "store/bytes.h"

/* Initialises a struct bytes from a string literal, NULs and all. */
#define LITERAL(text) \
    { text, sizeof(text) - 1 }

/* Joins up to `most` pieces, drawn at random, in `out`. */
static inline struct bytes random_text(uint64_t *state, const char *const *pieces, size_t count,
                                       size_t most, char *out) {
    char *end = out;
    for (size_t left = random_next(state) % (most + 1); left > 0; left--) {
        const char *piece = pieces[random_next(state) % count];
        end = mempcpy(end, piece, strlen(piece));
    }
    return (struct bytes){out, (size_t)(end - out)};
}

#endif
