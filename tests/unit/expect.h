/* Expectations, for the Check programs and the fuzz targets alike. */
#ifndef LARDER_TESTS_UNIT_EXPECT_H
#define LARDER_TESTS_UNIT_EXPECT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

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
#define EXPECT_CONTAINS(text, part) unit_expect_contains(__FILE__, __LINE__, #text, (text), (part))

/* Walks a table, with `name` pointing to each row in turn. A failure names the row. */
#define FOR_EACH(name, table)                      \
    for (__typeof__ (&(table)[0])(name) = (table); \
         unit_at_row((name) - (table), sizeof(table) / sizeof((table)[0])); (name)++)

/* Ends the test. Each runner has its own. */
_Noreturn void unit_abort(const char *file, int line, const char *message);

void unit_note_row(ptrdiff_t row);

/* Inline, so that the static analyser sees where a table ends. */
static inline bool unit_at_row(ptrdiff_t row, size_t count) {
    bool inside = (size_t)row < count;
    unit_note_row(inside ? row : -1);
    return inside;
}

_Noreturn void unit_fail(const char *file, int line, const char *what);
void unit_expect_between(const char *file, int line, const char *what, uint64_t number,
                         uint64_t least, uint64_t most);
void unit_expect_equal(const char *file, int line, const char *what, uint64_t number,
                       uint64_t wanted);
void unit_expect_text(const char *file, int line, const char *what, const char *text,
                      const char *wanted);
void unit_expect_contains(const char *file, int line, const char *what, const char *text,
                          const char *part);

#endif
