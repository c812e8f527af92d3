/* Numbers, sizes and durations as people write them. Spaces around the text, and between a number
 * and its unit, are allowed; letter case does not matter. */
#ifndef LARDER_API_TEXT_UNITS_H
#define LARDER_API_TEXT_UNITS_H

#include <stdint.h>

#include "store/bytes.h"

#define SECOND_MS ((uint64_t)1000)
#define DAY_MS (SECOND_MS * 24 * 60 * 60)
#define CENTURY_MS (DAY_MS * 36525)

enum parsed {
    PARSED,
    PARSED_MALFORMED,
    PARSED_TOO_LARGE,
};

/* Digits only. */
enum parsed parse_count(struct bytes text, uint64_t *count);
/* Digits with an optional sign. */
enum parsed parse_integer(struct bytes text, int64_t *integer);
/* `1048576`, `1.5gb`, `512 Mi`: k, m, g and t are powers of 1000; kb, ki and kib of 1024. */
enum parsed parse_size(struct bytes text, uint64_t *bytes);
/* `90` (seconds), `1.5`, `250ms`, `1h30m`, `7d`; at most a century. Rounds up to a millisecond. */
enum parsed parse_duration(struct bytes text, uint64_t *milliseconds);
/* `12.5%`, in hundredths of a percent. */
enum parsed parse_percentage(struct bytes text, uint64_t *hundredths);

struct size_text {
    char text[24];
};

/* As Redis prints sizes: `512B`, `1.50M`. */
struct size_text human_size(uint64_t bytes);

#endif
