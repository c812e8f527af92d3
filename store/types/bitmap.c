/* Counts, finds and combines bits a word at a time, and keeps integers among them. */
#include "store/bitmap.h"

#include <endian.h>

#define WORD_BYTES sizeof(uint64_t)

/* In the machine's order. */
static uint64_t load(const char *bytes) {
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    return word;
}

/* The word that starts at this byte, with its first bit highest. */
static uint64_t word_at(struct bytes bitmap, size_t start) {
    char bytes[WORD_BYTES] = {0};
    if (start < bitmap.length) {
        memcpy(bytes, bitmap.data + start, size_min(bitmap.length - start, WORD_BYTES));
    }
    return be64toh(load(bytes));
}

/* From 1 to 64 bits, as the highest of a word whose others are 0. */
static uint64_t bits_at(struct bytes bitmap, uint64_t offset, unsigned count) {
    unsigned skipped = offset % 8;
    uint64_t word = word_at(bitmap, offset / 8) << skipped;
    if (skipped + count > 64) {
        word |= word_at(bitmap, offset / 8 + WORD_BYTES) >> (64 - skipped);
    }
    return word & UINT64_MAX << (64 - count);
}

/* ---- Ranges ---- */

static bool starts_whole_word(uint64_t place, uint64_t end) {
    return place % 64 == 0 && end - place >= 64;
}

/* How many bits there are up to the next word, or to the end. */
static unsigned part_of_word(uint64_t place, uint64_t end) {
    return (unsigned)size_min(64 - place % 64, end - place);
}

/* Sums pairs, then fours, then bytes. Without a flag for the processor, the compiler's own would be
 * a call. */
static unsigned count_ones(uint64_t word) {
    word -= word >> 1 & 0x5555555555555555U;
    word = (word & 0x3333333333333333U) + (word >> 2 & 0x3333333333333333U);
    return (unsigned)(((word + (word >> 4)) & 0x0f0f0f0f0f0f0f0fU) * 0x0101010101010101U >> 56);
}

uint64_t bitmap_count(struct bytes bitmap, uint64_t first, uint64_t end) {
    uint64_t count = 0;
    for (uint64_t place = first; place < end; place += part_of_word(place, end)) {
        for (; starts_whole_word(place, end - 1); place += 64) {
            count += count_ones(load(bitmap.data + place / 8));
        }
        count += count_ones(bits_at(bitmap, place, part_of_word(place, end)));
    }
    return count;
}

uint64_t bitmap_find(struct bytes bitmap, bool bit, uint64_t first, uint64_t end) {
    uint64_t unwanted = bit ? 0 : UINT64_MAX;
    for (uint64_t place = first; place < end; place += part_of_word(place, end)) {
        while (starts_whole_word(place, end - 1) && load(bitmap.data + place / 8) == unwanted) {
            place += 64;
        }
        unsigned count = part_of_word(place, end);
        uint64_t found = (bits_at(bitmap, place, count) ^ unwanted) & UINT64_MAX << (64 - count);
        if (found) {
            return place + (unsigned)__builtin_clzll(found);
        }
    }
    return end;
}

/* ---- Combining ---- */

static uint64_t combined(uint64_t target, enum bitmap_operation operation, uint64_t source) {
    switch (operation) {
    case BITMAP_AND:
        return target & source;
    case BITMAP_OR:
        return target | source;
    case BITMAP_XOR:
        return target ^ source;
    default:
        return ~source;
    }
}

void bitmap_combine(char *target, enum bitmap_operation operation, struct bytes source) {
    size_t done = 0;
    for (; source.length - done >= WORD_BYTES; done += WORD_BYTES) {
        uint64_t word = combined(load(target + done), operation, load(source.data + done));
        memcpy(target + done, &word, sizeof word);
    }
    for (; done < source.length; done++) {
        target[done] = (char)combined((uint8_t)target[done], operation, (uint8_t)source.data[done]);
    }
}

/* ---- Integers ---- */

static int64_t most_of(struct bitfield field) {
    return INT64_MAX >> (63 + field.is_signed - field.width);
}

static int64_t least_of(struct bitfield field) {
    return field.is_signed ? -most_of(field) - 1 : 0;
}

int64_t bitfield_get(struct bytes bitmap, struct bitfield field) {
    uint64_t word = bits_at(bitmap, field.offset, field.width);
    unsigned unused = 64 - field.width;
    return field.is_signed ? (int64_t)word >> unused : (int64_t)(word >> unused);
}

/* Writes the lowest bits of the number, from the field's last byte to its first. */
static void put_bits(char *bitmap, struct bitfield field, uint64_t number) {
    for (uint64_t end = field.offset + field.width; end > field.offset;) {
        unsigned shift = (unsigned)(-end % 8);
        unsigned count = (unsigned)size_min(8 - shift, end - field.offset);
        unsigned mask = ((1U << count) - 1) << shift;
        char *byte = &bitmap[(end - 1) / 8];
        *byte = (char)(((uint8_t)*byte & ~mask) | (number << shift & mask));
        number >>= count;
        end -= count;
    }
}

/* `excess` is above 0 if the true number is too large for the field, and below if too small. */
static bool put_fitted(char *bitmap, struct bitfield field, int64_t number, int excess,
                       enum bitfield_overflow overflow) {
    if (excess != 0 && overflow == BITFIELD_FAIL) {
        return false;
    }
    if (excess != 0 && overflow == BITFIELD_SATURATE) {
        number = excess > 0 ? most_of(field) : least_of(field);
    }
    put_bits(bitmap, field, (uint64_t)number);
    return true;
}

static int excess_of(struct bitfield field, int64_t number) {
    return (number > most_of(field)) - (number < least_of(field));
}

bool bitfield_set(char *bitmap, struct bitfield field, int64_t number,
                  enum bitfield_overflow overflow) {
    int excess = !field.is_signed && number < 0 ? 1 : excess_of(field, number);
    return put_fitted(bitmap, field, number, excess, overflow);
}

bool bitfield_add(char *bitmap, struct bitfield field, int64_t step,
                  enum bitfield_overflow overflow) {
    int64_t number = bitfield_get((struct bytes){bitmap, bitfield_end(field)}, field);
    bool has_wrapped = __builtin_add_overflow(number, step, &number);
    int excess = has_wrapped ? (step > 0) - (step < 0) : excess_of(field, number);
    return put_fitted(bitmap, field, number, excess, overflow);
}
