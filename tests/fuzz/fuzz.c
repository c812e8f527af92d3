/* libFuzzer's entry point, and what a failed expectation does under it. */
#include "tests/fuzz/fuzz.h"

#include <stdio.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    fuzz_one((struct bytes){(const char *)data, size});
    return 0;
}

void unit_abort(const char *file, int line, const char *message) {
    fprintf(stderr, "%s:%d: %s\n", file, line, message);
    abort();
}

struct bytes fuzz_between(const char *before, struct bytes text, const char *after) {
    static char joined[MIB];
    EXPECT(strlen(before) + text.length + strlen(after) < sizeof joined);
    char *end = stpcpy(mempcpy(stpcpy(joined, before), text.data, text.length), after);
    return (struct bytes){joined, (size_t)(end - joined)};
}
