/* Our reader agrees with jansson, and with itself whatever the size of its steps. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/api/text/oracles.h"

void fuzz_one(struct bytes input) {
    const char *problem = checked_json_problem(input, input.length + 1);
    EXPECT(checked_json_problem(input, 1 + input.length % 7) == problem);
}
