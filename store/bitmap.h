/* Strings read as bits. Bit 0 is the highest bit of the first byte, and all beyond the end are 0.
 * These functions work on plain bytes; store_patch writes what they have changed. */
#ifndef LARDER_STORE_BITMAP_H
#define LARDER_STORE_BITMAP_H

#include <stdint.h>

#include "store/bytes.h"

/* ---- Ranges: from `first` up to `end`, which must lie within the bitmap ---- */

uint64_t bitmap_count(struct bytes bitmap, uint64_t first, uint64_t end);
/* The first place that has this bit, or `end`. */
uint64_t bitmap_find(struct bytes bitmap, bool bit, uint64_t first, uint64_t end);

/* ---- Combining ---- */

enum bitmap_operation {
    BITMAP_AND,
    BITMAP_OR,
    BITMAP_XOR,
    BITMAP_NOT, /* of the source alone */
    BITMAP_OPERATION_COUNT,
};

/* Changes as many bytes of the target as the source has. */
void bitmap_combine(char *target, enum bitmap_operation operation, struct bytes source);

/* ---- Integers at any offset ---- */

#define BITFIELD_MAX_BYTES 9

struct bitfield {
    uint64_t offset;
    unsigned width; /* 1 to 64 if it is signed, and to 63 if not */
    bool is_signed;
};

/* What becomes of a number that does not fit. */
enum bitfield_overflow {
    BITFIELD_WRAP,
    BITFIELD_SATURATE,
    BITFIELD_FAIL,
    BITFIELD_OVERFLOW_COUNT,
};

/* The number of the byte after the field's last. */
static inline size_t bitfield_end(struct bitfield field) {
    return (size_t)((field.offset + field.width + 7) / 8);
}

int64_t bitfield_get(struct bytes bitmap, struct bitfield field);
/* Each writes within bitfield_end, and is false if it has failed and written nothing. An unsigned
 * field is set from the number's 64 bits, so that a negative one is too large. */
bool bitfield_set(char *bitmap, struct bitfield field, int64_t number,
                  enum bitfield_overflow overflow);
bool bitfield_add(char *bitmap, struct bitfield field, int64_t step,
                  enum bitfield_overflow overflow);

#endif
