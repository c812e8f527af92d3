/* A duration is the sum of its parts as the C library reads them, rounded up. */
#include <stdlib.h>
#include <strings.h>

#include "api/text/units.h"
#include "tests/fuzz/fuzz.h"

#define SPACES " \t\n\v\f\r"

static long double take_unit(char **text) {
    static const struct {
        const char *name;
        long double milliseconds;
    } UNITS[] = {{"ms", 1}, {"s", 1e3}, {"m", 6e4}, {"h", 36e5}, {"d", 864e5}, {"w", 6048e5}};
    *text += strspn(*text, SPACES);
    for (size_t i = 0; i < COUNT_OF(UNITS); i++) {
        if (strncasecmp(*text, UNITS[i].name, strlen(UNITS[i].name)) == 0) {
            *text += strlen(UNITS[i].name);
            return UNITS[i].milliseconds;
        }
    }
    EXPECT(!**text);
    return 1e3;
}

void fuzz_one(struct bytes input) {
    uint64_t milliseconds;
    uint64_t again;
    enum parsed parsed = parse_duration(input, &milliseconds);
    EXPECT_EQUAL(parse_duration(fuzz_between(" ", input, "\t"), &again), parsed);
    if (parsed == PARSED_MALFORMED) {
        return;
    }
    long double sum = 0;
    long double rounding = 0;
    for (char *rest = (char *)fuzz_between("", input, "").data; *rest;
         rest += strspn(rest, SPACES)) {
        long double number = strtold(rest, &rest);
        sum += number * take_unit(&rest);
        rounding += 2;
    }
    if (parsed == PARSED_TOO_LARGE) {
        EXPECT(sum + rounding > CENTURY_MS);
        return;
    }
    EXPECT_EQUAL(again, milliseconds);
    EXPECT_AT_MOST(milliseconds, CENTURY_MS);
    EXPECT(milliseconds + 0.001L >= sum && milliseconds <= sum + rounding);
    EXPECT(milliseconds > 0 || sum == 0);
}
