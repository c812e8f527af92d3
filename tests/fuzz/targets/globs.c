/* The input is a pattern, a line break and a text. */
#include "api/text/glob.h"
#include "api/text/text.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/api/text/oracles.h"

void fuzz_one(struct bytes input) {
    struct bytes pattern = text_take_until(&input, '\n');
    if (pattern.length + strlen("**") <= GLOB_MAX_BYTES && checked_glob_match(pattern, input)) {
        EXPECT(checked_glob_match(fuzz_between("*", pattern, "*"), input));
    }
}
