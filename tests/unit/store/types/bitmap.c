/* Bit operations, against the same done a bit at a time. */
#include "store/bitmap.h"

#include <stdlib.h>

#include "tests/unit/samples.h"
#include "tests/unit/unit.h"

#define MOST_BYTES 40

static uint64_t state = 1;

static uint64_t below(uint64_t bound) {
    return random_next(&state) % bound;
}

/* On the heap and of its exact length, so that the sanitizer sees a byte too many. */
static char *random_bytes(size_t length) {
    char *bytes = malloc(size_max(length, 1));
    uint64_t usual = below(3);
    for (size_t i = 0; i < length; i++) {
        bytes[i] = (char)(usual == 2 || below(20) == 0 ? below(256) : usual * 255);
    }
    return bytes;
}

static bool bit_at(struct bytes bitmap, uint64_t place) {
    return place / 8 < bitmap.length && (uint8_t)bitmap.data[place / 8] >> (7 - place % 8) & 1;
}

TEST(every_range_is_counted_and_searched) {
    for (size_t length = 0; length <= MOST_BYTES; length += 1 + length / 8) {
        char *bytes = random_bytes(length);
        struct bytes bitmap = {bytes, length};
        for (uint64_t first = 0; first <= 8 * length; first++) {
            uint64_t count = 0;
            uint64_t found[2] = {UINT64_MAX, UINT64_MAX};
            for (uint64_t end = first; end <= 8 * length; end++) {
                EXPECT_EQUAL(bitmap_count(bitmap, first, end), count);
                EXPECT_EQUAL(bitmap_find(bitmap, false, first, end), size_min(found[0], end));
                EXPECT_EQUAL(bitmap_find(bitmap, true, first, end), size_min(found[1], end));
                bool bit = bit_at(bitmap, end);
                count += bit;
                found[bit] = size_min(found[bit], end);
            }
        }
        free(bytes);
    }
}

TEST_EACH(combining_follows_the_truth_table, BITMAP_OPERATION_COUNT) {
    static const bool TRUTHS[BITMAP_OPERATION_COUNT][2][2] = {[BITMAP_AND] = {{0, 0}, {0, 1}},
                                                              [BITMAP_OR] = {{0, 1}, {1, 1}},
                                                              [BITMAP_XOR] = {{0, 1}, {1, 0}},
                                                              [BITMAP_NOT] = {{1, 0}, {1, 0}}};
    for (size_t length = 0; length < MOST_BYTES; length++) {
        char *source = random_bytes(length);
        char *before = random_bytes(MOST_BYTES);
        char after[MOST_BYTES];
        memcpy(after, before, MOST_BYTES);
        bitmap_combine(after, (enum bitmap_operation)row, (struct bytes){source, length});
        for (uint64_t place = 0; place < 8 * sizeof after; place++) {
            bool old = bit_at((struct bytes){before, MOST_BYTES}, place);
            bool other = bit_at((struct bytes){source, length}, place);
            EXPECT_EQUAL(bit_at((struct bytes){after, MOST_BYTES}, place),
                         place < 8 * length ? TRUTHS[row][old][other] : old);
        }
        free(source);
        free(before);
    }
}

static int64_t field_by_bits(struct bytes bitmap, struct bitfield field) {
    uint64_t number = field.is_signed && bit_at(bitmap, field.offset) ? UINT64_MAX : 0;
    for (unsigned i = 0; i < field.width; i++) {
        number = number << 1 | bit_at(bitmap, field.offset + i);
    }
    return (int64_t)number;
}

TEST(a_field_of_any_width_and_offset_leaves_its_neighbours_alone) {
    for (unsigned round = 0; round < 20000; round++) {
        struct bitfield field = {.offset = below(24), .is_signed = below(2)};
        field.width = 1 + (unsigned)below(63 + field.is_signed);
        size_t length = bitfield_end(field);
        char *bytes = random_bytes(length);
        struct bytes cut = {bytes, below(length + 1)};
        EXPECT_EQUAL(bitfield_get(cut, field), field_by_bits(cut, field));

        char before[MOST_BYTES];
        memcpy(before, bytes, length);
        uint64_t number = random_next(&state);
        EXPECT(bitfield_set(bytes, field, (int64_t)number, BITFIELD_WRAP));
        for (uint64_t place = 0; place < 8 * length; place++) {
            uint64_t from_last = field.offset + field.width - 1 - place;
            EXPECT_EQUAL(bit_at((struct bytes){bytes, length}, place),
                         from_last < field.width ? number >> from_last & 1
                                                 : bit_at((struct bytes){before, length}, place));
        }
        free(bytes);
    }
}

TEST(a_sum_that_does_not_fit_wraps_saturates_or_fails) {
    static const struct {
        struct bitfield field;
        int64_t start, step, wrapped, saturated;
    } ROWS[] = {
        {{3, 8, true}, 127, 1, -128, 127},
        {{3, 8, true}, -100, -30, 126, -128},
        {{3, 8, false}, 250, 10, 4, 255},
        {{3, 8, false}, 3, -4, 255, 0},
        {{0, 1, true}, 0, 1, -1, 0},
        {{7, 64, true}, INT64_MAX, 2, INT64_MIN + 1, INT64_MAX},
        {{7, 64, true}, -1, INT64_MIN, INT64_MAX, INT64_MIN},
        {{1, 63, false}, INT64_MAX, INT64_MAX, INT64_MAX - 1, INT64_MAX},
    };
    FOR_EACH(each, ROWS) {
        int64_t wanted[BITFIELD_OVERFLOW_COUNT] = {each->wrapped, each->saturated, each->start};
        for (enum bitfield_overflow way = 0; way < BITFIELD_OVERFLOW_COUNT; way++) {
            char bytes[BITFIELD_MAX_BYTES] = {0};
            EXPECT(bitfield_set(bytes, each->field, each->start, BITFIELD_FAIL));
            EXPECT_EQUAL(bitfield_add(bytes, each->field, each->step, way), way != BITFIELD_FAIL);
            EXPECT_EQUAL(bitfield_get((struct bytes){bytes, sizeof bytes}, each->field),
                         wanted[way]);
        }
    }
}
