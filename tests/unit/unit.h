/* What every Check program here is written with. A test registers itself, in a suite named after
 * its file, and runs in a process of its own. CK_RUN_SUITE=expiry picks a file, CK_RUN_CASE a test
 * by its name, and CK_FORK=no suits a debugger. */
#ifndef LARDER_TESTS_UNIT_UNIT_H
#define LARDER_TESTS_UNIT_UNIT_H

#include <check.h>

#include "tests/unit/expect.h"

struct unit_test {
    TTest test;
    int rounds;
    struct unit_test *next;
};

void unit_register(struct unit_test *test);

/* A test that runs `count` times, with `row` going from 0 up. */
#define TEST_EACH(name, count)                                                             \
    static void name(int row);                                                             \
    __attribute__((constructor)) static void register_##name(void) {                       \
        static struct unit_test test = {{#name, name, __FILE__, __LINE__}, (count), NULL}; \
        unit_register(&test);                                                              \
    }                                                                                      \
    static void name(int row __attribute__((unused)))

#define TEST(name) TEST_EACH(name, 1)

#endif
