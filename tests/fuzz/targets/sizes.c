/* A size, a percentage or an integer is what the C library makes of its digits, times its unit. */
#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdlib.h>

#include "api/text/text.h"
#include "api/text/units.h"
#include "tests/fuzz/fuzz.h"

static long double factor_of(const char *unit) {
    static const char PREFIXES[] = "bkmgt";
    unit += strspn(unit, " \t\n\v\f\r");
    if (!unit[0]) {
        return 1;
    }
    const char *prefix = strchr(PREFIXES, tolower((unsigned char)unit[0]));
    EXPECT(prefix);
    return powl(isalpha((unsigned char)unit[1]) ? 1024 : 1000, prefix - PREFIXES);
}

/* Fractions are rounded up, first to nine places and then to a whole. */
static void expect_scaled(uint64_t value, long double number, long double factor) {
    EXPECT(value + 0.1L >= number * factor && value <= (number + 1e-9L) * factor + 1.1L);
    EXPECT(value > 0 || number == 0);
}

void fuzz_one(struct bytes input) {
    const char *text = fuzz_between("", input, "").data;
    char *rest;
    long double number = strtold(text, &rest);
    uint64_t value;
    enum parsed parsed = parse_size(input, &value);
    if (parsed == PARSED) {
        expect_scaled(value, number, factor_of(rest));
        EXPECT_AT_MOST(strlen(human_size(value).text), strlen("1024.00K"));
    } else if (parsed == PARSED_TOO_LARGE) {
        EXPECT(number * factor_of(rest) > 1e16L);
    }
    if (parse_percentage(input, &value) == PARSED) {
        expect_scaled(value, number, 100);
        EXPECT_AT_MOST(value, 100 * 100);
    }

    errno = 0;
    long long wanted = strtoll(text, &rest, 10);
    enum parsed verdict = errno == ERANGE ? PARSED_TOO_LARGE : PARSED;
    bool is_integer =
        rest > text && text_trim(text_after(input, (size_t)(rest - text))).length == 0;
    int64_t integer;
    parsed = parse_integer(input, &integer);
    EXPECT_EQUAL(parsed, is_integer ? verdict : PARSED_MALFORMED);
    EXPECT(parsed != PARSED || integer == wanted);
}
