/* Whole numbers by hand, since they are common, and the rest through the C library. */
#include "api/commands/numbers.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

/* Below this, a double holds every whole number, and %.17g writes no exponent. */
#define EXACT_WHOLE_NUMBERS 9007199254740992.0

bool integer_from(struct bytes text, int64_t *number) {
    bool is_negative = text.length > 1 && text.data[0] == '-';
    size_t first = is_negative;
    if (text.length == 0 || text.length > 20 || (text.data[first] == '0' && text.length > 1)) {
        return false;
    }
    int64_t negated = 0;
    for (size_t i = first; i < text.length; i++) {
        int digit = text.data[i] - '0';
        if (digit < 0 || digit > 9 || __builtin_mul_overflow(negated, 10, &negated) ||
            __builtin_sub_overflow(negated, digit, &negated)) {
            return false;
        }
    }
    if (!is_negative && negated == INT64_MIN) {
        return false;
    }
    *number = is_negative ? negated : -negated;
    return true;
}

static bool terminate(struct bytes text, char space[LONG_NUMBER_TEXT_BYTES]) {
    if (text.length == 0 || text.length >= LONG_NUMBER_TEXT_BYTES ||
        isspace((unsigned char)text.data[0])) {
        return false;
    }
    *(char *)mempcpy(space, text.data, text.length) = '\0';
    errno = 0;
    return true;
}

static bool is_in_range(long double number) {
    return !isnan(number) && !(errno == ERANGE && (isinf(number) || number == 0));
}

bool score_from(struct bytes text, double *score) {
    int64_t whole;
    if (integer_from(text, &whole)) {
        *score = (double)whole;
        return true;
    }
    char space[LONG_NUMBER_TEXT_BYTES];
    char *end;
    if (!terminate(text, space)) {
        return false;
    }
    *score = strtod(space, &end);
    return end == space + text.length && is_in_range(*score);
}

bool long_number_from(struct bytes text, long double *number) {
    char space[LONG_NUMBER_TEXT_BYTES];
    char *end;
    if (!terminate(text, space)) {
        return false;
    }
    *number = strtold(space, &end);
    return end == space + text.length && is_in_range(*number);
}

struct bytes integer_text(int64_t number, char space[NUMBER_TEXT_BYTES]) {
    char *end = space + NUMBER_TEXT_BYTES;
    char *start = end;
    uint64_t rest = number < 0 ? -(uint64_t)number : (uint64_t)number;
    do {
        *--start = (char)('0' + rest % 10);
    } while (rest /= 10);
    if (number < 0) {
        *--start = '-';
    }
    return (struct bytes){start, (size_t)(end - start)};
}

struct bytes score_text(double score, char space[NUMBER_TEXT_BYTES]) {
    if (score != 0 && fabs(score) < EXACT_WHOLE_NUMBERS && score == (double)(int64_t)score) {
        return integer_text((int64_t)score, space);
    }
    return (struct bytes){space, (size_t)snprintf(space, NUMBER_TEXT_BYTES, "%.17g", score)};
}

struct bytes long_number_text(long double number, char space[LONG_NUMBER_TEXT_BYTES]) {
    struct bytes text = {space, (size_t)snprintf(space, LONG_NUMBER_TEXT_BYTES, "%.17Lf", number)};
    while (space[text.length - 1] == '0') {
        text.length--;
    }
    text.length -= space[text.length - 1] == '.';
    return bytes_equal(text, bytes_of("-0")) ? bytes_of("0") : text;
}
