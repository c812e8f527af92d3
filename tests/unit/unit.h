/* What every Check program here is written with. A test registers itself, in a suite named after
 * its file, and runs in a process of its own. CK_RUN_SUITE=expiry picks a file, CK_RUN_CASE a test
 * by its name, and CK_FORK=no suits a debugger. */
#ifndef LARDER_TESTS_UNIT_UNIT_H
#define LARDER_TESTS_UNIT_UNIT_H

#include <check.h>
#include <stdbool.h>
#include <stdint.h>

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

/* Unlike ck_assert, which writes to a file each time it passes, these neither allocate nor make a
 * system call until they fail. They can be used in long loops, and while a fault is armed. */
#define EXPECT(condition) ((condition) ? (void)0 : unit_fail(__FILE__, __LINE__, #condition))
#define EXPECT_BETWEEN(number, least, most)                                                 \
    unit_expect_between(__FILE__, __LINE__, #number, (uint64_t)(number), (uint64_t)(least), \
                        (uint64_t)(most))
#define EXPECT_AT_LEAST(number, least) EXPECT_BETWEEN(number, least, UINT64_MAX)
#define EXPECT_AT_MOST(number, most) EXPECT_BETWEEN(number, 0, most)
#define EXPECT_EQUAL(number, wanted) \
    unit_expect_equal(__FILE__, __LINE__, #number, (uint64_t)(number), (uint64_t)(wanted))
#define EXPECT_TEXT(text, wanted) unit_expect_text(__FILE__, __LINE__, #text, (text), (wanted))

_Noreturn void unit_fail(const char *file, int line, const char *what);
void unit_expect_between(const char *file, int line, const char *what, uint64_t number,
                         uint64_t least, uint64_t most);
void unit_expect_equal(const char *file, int line, const char *what, uint64_t number,
                       uint64_t wanted);
void unit_expect_text(const char *file, int line, const char *what, const char *text,
                      const char *wanted);

#endif
