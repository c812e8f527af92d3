/* A fuzz target defines fuzz_one, and states with EXPECT what must hold whatever the input. It may
 * call anything in store/, api/ and service/, and the rig and the oracles of tests/unit/api. */
#ifndef LARDER_TESTS_FUZZ_FUZZ_H
#define LARDER_TESTS_FUZZ_FUZZ_H

#include "store/bytes.h"
#include "tests/unit/expect.h"

void fuzz_one(struct bytes input);

/* The text with something before and after it, and then a NUL. It holds until the next call. */
struct bytes fuzz_between(const char *before, struct bytes text, const char *after);

#endif
