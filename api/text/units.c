/* Reads counts, sizes and durations with their units, and writes sizes for people. */
#include "api/text/units.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>

#include "api/text/text.h"

#define FRACTION_SCALE ((uint64_t)1000 * 1000 * 1000)

struct decimal {
    uint64_t whole;
    uint64_t billionths;
    bool too_large;
};

struct unit {
    const char *name;
    uint64_t factor;
};

static bool at_digit(const struct bytes *text) {
    return text->length > 0 && isdigit((unsigned char)text->data[0]);
}

static unsigned take_digit(struct bytes *text) {
    text->length--;
    return (unsigned)(*text->data++ - '0');
}

static bool take_whole(struct bytes *text, struct decimal *number) {
    *number = (struct decimal){0};
    bool any = at_digit(text);
    while (at_digit(text)) {
        number->too_large |= __builtin_mul_overflow(number->whole, 10, &number->whole);
        number->too_large |=
            __builtin_add_overflow(number->whole, take_digit(text), &number->whole);
    }
    return any;
}

static bool take_decimal(struct bytes *text, struct decimal *number) {
    bool has_whole = take_whole(text, number);
    if (!text_take(text, '.')) {
        return has_whole;
    }
    bool has_fraction = at_digit(text);
    bool has_more = false;
    for (uint64_t place = FRACTION_SCALE / 10; at_digit(text); place /= 10) {
        unsigned digit = take_digit(text);
        number->billionths += digit * place;
        has_more |= place == 0 && digit > 0;
    }
    number->billionths += has_more; /* or a tiny limit would become 0, which means none */
    return has_fraction;
}

/* Takes the letters that come next, and the spaces around them. 0 if they name no unit. */
static uint64_t take_unit(struct bytes *text, const struct unit *units, size_t count) {
    *text = text_trim(*text);
    struct bytes name = {text->data, 0};
    while (name.length < text->length && isalpha((unsigned char)name.data[name.length])) {
        name.length++;
    }
    *text = text_trim(text_after(*text, name.length));
    for (size_t i = 0; i < count; i++) {
        if (text_is(name, units[i].name)) {
            return units[i].factor;
        }
    }
    return 0;
}

/* Adds number times factor, rounded up, to a total that may not pass `most`. */
static enum parsed add_scaled(uint64_t *total, struct decimal number, uint64_t factor,
                              uint64_t most) {
    uint64_t part =
        number.billionths * (factor / FRACTION_SCALE) +
        (number.billionths * (factor % FRACTION_SCALE) + FRACTION_SCALE - 1) / FRACTION_SCALE;
    uint64_t sum;
    if (number.too_large || __builtin_mul_overflow(number.whole, factor, &sum) ||
        __builtin_add_overflow(sum, part + *total, &sum) || sum > most) {
        return PARSED_TOO_LARGE;
    }
    *total = sum;
    return PARSED;
}

enum parsed parse_count(struct bytes text, uint64_t *count) {
    struct decimal number;
    text = text_trim(text);
    if (!take_whole(&text, &number) || text.length > 0) {
        return PARSED_MALFORMED;
    }
    *count = number.whole;
    return number.too_large ? PARSED_TOO_LARGE : PARSED;
}

enum parsed parse_integer(struct bytes text, int64_t *integer) {
    text = text_trim(text);
    bool negative = text_take(&text, '-');
    if (!negative) {
        text_take(&text, '+');
    }
    uint64_t magnitude = 0;
    enum parsed result = at_digit(&text) ? parse_count(text, &magnitude) : PARSED_MALFORMED;
    if (result == PARSED && (negative ? __builtin_sub_overflow(0, magnitude, integer)
                                      : __builtin_add_overflow(0, magnitude, integer))) {
        return PARSED_TOO_LARGE;
    }
    return result;
}

enum parsed parse_size(struct bytes text, uint64_t *bytes) {
    static const struct unit UNITS[] = {
        {"", 1},
        {"b", 1},
        {"k", 1000},
        {"kb", KIB},
        {"ki", KIB},
        {"kib", KIB},
        {"m", 1000000},
        {"mb", MIB},
        {"mi", MIB},
        {"mib", MIB},
        {"g", 1000000000},
        {"gb", GIB},
        {"gi", GIB},
        {"gib", GIB},
        {"t", 1000000000000},
        {"tb", (uint64_t)GIB * 1024},
        {"ti", (uint64_t)GIB * 1024},
        {"tib", (uint64_t)GIB * 1024},
    };
    struct decimal number;
    text = text_trim(text);
    uint64_t factor = take_decimal(&text, &number) ? take_unit(&text, UNITS, COUNT_OF(UNITS)) : 0;
    if (factor == 0 || text.length > 0 || (factor == 1 && number.billionths > 0)) {
        return PARSED_MALFORMED;
    }
    *bytes = 0;
    return add_scaled(bytes, number, factor, SIZE_MAX / 256); /* leaves room for percentages */
}

enum parsed parse_duration(struct bytes text, uint64_t *milliseconds) {
    static const struct unit UNITS[] = {
        {"", SECOND_MS},         {"ms", 1},     {"s", SECOND_MS},  {"m", 60 * SECOND_MS},
        {"h", 3600 * SECOND_MS}, {"d", DAY_MS}, {"w", 7 * DAY_MS},
    };
    text = text_trim(text);
    /* A bare number stands alone: `1h30` is more likely half past one than 30 seconds past. */
    bool bare = text.length > 0 && !isalpha((unsigned char)text.data[text.length - 1]);
    uint64_t previous_factor = UINT64_MAX;
    enum parsed result = PARSED;
    *milliseconds = 0;
    do {
        struct decimal number;
        size_t first = bare ? 0 : 1;
        uint64_t factor = take_decimal(&text, &number)
                              ? take_unit(&text, UNITS + first, bare ? 1 : COUNT_OF(UNITS) - 1)
                              : 0;
        if (factor == 0 || factor >= previous_factor) {
            return PARSED_MALFORMED;
        }
        previous_factor = factor;
        if (result == PARSED) {
            result = add_scaled(milliseconds, number, factor, CENTURY_MS);
        }
    } while (text.length > 0);
    return result;
}

enum parsed parse_percentage(struct bytes text, uint64_t *hundredths) {
    struct decimal number;
    text = text_trim(text);
    if (!take_decimal(&text, &number) || !text_is(text_trim(text), "%")) {
        return PARSED_MALFORMED;
    }
    *hundredths = 0;
    return add_scaled(hundredths, number, 100, 100 * 100);
}

struct size_text human_size(uint64_t bytes) {
    struct size_text result;
    if (bytes < KIB) {
        snprintf(result.text, sizeof result.text, "%" PRIu64 "B", bytes);
        return result;
    }
    const char *unit = "KMGTPE";
    double scaled = (double)bytes / 1024;
    for (; scaled >= 1024; unit++) {
        scaled /= 1024;
    }
    snprintf(result.text, sizeof result.text, "%.2f%c", scaled, *unit);
    return result;
}
