/* HyperLogLog's error, its two forms, and values that are damaged. */
#include "store/hyperloglog.h"

#include <math.h>

#include "tests/unit/samples.h"
#include "tests/unit/unit.h"

#define SPARSE_HEADER "HYLL\1\0\0\0\0\0\0\0\0\0\0\x80"

static uint64_t state = 1;

static void add_some(struct hyperloglog *sketch, size_t count) {
    for (size_t i = 0; i < count; i++) {
        uint64_t element = random_next(&state);
        hyperloglog_add(sketch, (struct bytes){(const char *)&element, sizeof element});
    }
}

/* It holds until the next call. */
static struct bytes packed(const struct hyperloglog *sketch) {
    static char space[HYPERLOGLOG_DENSE_BYTES];
    return hyperloglog_pack(sketch, space);
}

static void expect_registers(struct bytes value, const struct hyperloglog *sketch) {
    struct hyperloglog unpacked = {0};
    EXPECT(hyperloglog_form_of(value) != HYPERLOGLOG_NONE);
    EXPECT(hyperloglog_merge(&unpacked, value));
    EXPECT(memcmp(unpacked.registers, sketch->registers, sizeof unpacked.registers) == 0);
}

/* Over 40 runs, a measured error is itself uncertain by 11%, and a mean by 0.13 points. */
TEST(the_standard_error_is_as_promised_at_every_size) {
    static const size_t SIZES[] = {1, 10, 100, 1000, 5000, 15000, 40000, 80000, 200000};
    enum {
        RUNS = 40
    };
    double sums[COUNT_OF(SIZES)] = {0};
    double squares[COUNT_OF(SIZES)] = {0};
    for (unsigned run = 0; run < RUNS; run++) {
        struct hyperloglog sketch = {0};
        EXPECT_EQUAL(hyperloglog_count(&sketch), 0);
        for (size_t i = 0; i < COUNT_OF(SIZES); i++) {
            add_some(&sketch, SIZES[i] - (i > 0 ? SIZES[i - 1] : 0));
            double error = (double)hyperloglog_count(&sketch) / (double)SIZES[i] - 1;
            sums[i] += error;
            squares[i] += error * error;
        }
    }
    FOR_EACH(size, SIZES) {
        EXPECT(sqrt(squares[size - SIZES] / RUNS) < 0.0081 * 1.25);
        EXPECT(fabs(sums[size - SIZES] / RUNS) < 0.004 + 0.5 / (double)*size); /* it is rounded */
    }
}

TEST(it_is_sparse_while_that_is_short_and_packs_without_loss) {
    struct hyperloglog sketch = {0};
    EXPECT(bytes_equal(packed(&sketch), (struct bytes)LITERAL(SPARSE_HEADER "\x7f\xff")));
    for (size_t count = 25; count <= 3000; count += 25) {
        add_some(&sketch, 25);
        struct bytes value = packed(&sketch);
        expect_registers(value, &sketch);
        EXPECT_AT_MOST(value.length, count <= 1500 ? 18 + 3 * count : HYPERLOGLOG_DENSE_BYTES);
    }
    EXPECT_EQUAL(packed(&sketch).length, 12 * KIB + 16);
}

TEST(runs_of_every_length_and_high_ranks_pack_without_loss) {
    for (size_t run = 1; run < 300; run++) {
        struct hyperloglog sketch = {0};
        uint8_t rank = 1 + run % 51;
        memset(sketch.registers + run, rank, run);
        sketch.registers[HYPERLOGLOG_REGISTERS - run] = 1;
        expect_registers(packed(&sketch), &sketch);
        EXPECT_EQUAL(hyperloglog_form_of(packed(&sketch)),
                     rank > 32 ? HYPERLOGLOG_DENSE : HYPERLOGLOG_SPARSE);
    }
}

TEST(patches_change_a_dense_value_as_adding_would) {
    struct hyperloglog sketch = {.stays_dense = true};
    struct hyperloglog_change change;
    char value[HYPERLOGLOG_DENSE_BYTES];
    struct bytes whole = hyperloglog_pack(&sketch, value);
    uint64_t numbers[100];
    struct bytes elements[COUNT_OF(numbers)];
    for (size_t count = 1; count <= COUNT_OF(numbers); count++) {
        for (size_t i = 0; i < count; i++) {
            numbers[i] = random_next(&state);
            elements[i] = (struct bytes){(const char *)&numbers[i], sizeof *numbers};
            hyperloglog_add(&sketch, elements[i]);
        }
        int64_t noted;
        value[HYPERLOGLOG_HEADER_BYTES - 1] = 0;
        EXPECT(hyperloglog_noted_count(whole, &noted));
        hyperloglog_patch(whole, elements, count, &change);
        for (const struct store_patch *each = change.patches; each < change.patches + change.count;
             each++) {
            EXPECT(each->bytes.length <= 3 || count >= HYPERLOGLOG_MAX_PATCHES);
            memcpy(value + each->offset, each->bytes.data, each->bytes.length);
        }
        expect_registers(whole, &sketch);
        EXPECT(!hyperloglog_noted_count(whole, &noted));
        hyperloglog_patch(whole, elements, count, &change);
        EXPECT_EQUAL(change.count, 0);
    }
}

TEST(damage_is_noticed) {
    static const struct bytes STRANGERS[] = {LITERAL(""), LITERAL("HYLL\1"),
                                             LITERAL("HYLX\1\0\0\0\0\0\0\0\0\0\0\0\x7f\xff"),
                                             LITERAL("HYLL\2\0\0\0\0\0\0\0\0\0\0\0\x7f\xff"),
                                             LITERAL("HYLL\0\0\0\0\0\0\0\0\0\0\0\0\x7f\xff")};
    static const struct bytes DAMAGED[] = {
        LITERAL(SPARSE_HEADER), LITERAL(SPARSE_HEADER "\x7f"), LITERAL(SPARSE_HEADER "\x7f\xfe"),
        LITERAL(SPARSE_HEADER "\x7f\xff\x00"), LITERAL(SPARSE_HEADER "\x7f\xfe\x83")};
    FOR_EACH(value, STRANGERS) {
        EXPECT_EQUAL(hyperloglog_form_of(*value), HYPERLOGLOG_NONE);
    }
    FOR_EACH(value, DAMAGED) {
        EXPECT_EQUAL(hyperloglog_form_of(*value), HYPERLOGLOG_SPARSE);
        EXPECT(!hyperloglog_merge(&(struct hyperloglog){0}, *value));
    }
}

TEST(registers_that_no_elements_would_give_still_have_a_count) {
    for (int rank = 1; rank < 64; rank++) {
        struct hyperloglog sketch;
        memset(sketch.registers, rank, sizeof sketch.registers);
        EXPECT_BETWEEN(hyperloglog_count(&sketch), HYPERLOGLOG_REGISTERS, INT64_MAX);
    }
}
