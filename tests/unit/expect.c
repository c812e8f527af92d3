/* Words the message of a failed expectation. */
#include "tests/unit/expect.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#define MESSAGE_BYTES 1024

static ptrdiff_t table_row = -1;

void unit_note_row(ptrdiff_t row) {
    table_row = row;
}

void unit_fail(const char *file, int line, const char *what) {
    char message[MESSAGE_BYTES + 64];
    snprintf(message, sizeof message, "in row %td: %s", table_row, what);
    unit_abort(file, line, table_row >= 0 ? message : what);
}

void unit_expect_between(const char *file, int line, const char *what, uint64_t number,
                         uint64_t least, uint64_t most) {
    if (number < least || number > most) {
        char message[MESSAGE_BYTES];
        snprintf(message, sizeof message, "%s is %" PRIu64 ", %s %" PRIu64, what, number,
                 number < least ? "below" : "above", number < least ? least : most);
        unit_fail(file, line, message);
    }
}

void unit_expect_equal(const char *file, int line, const char *what, uint64_t number,
                       uint64_t wanted) {
    unit_expect_between(file, line, what, number, wanted, wanted);
}

void unit_expect_text(const char *file, int line, const char *what, const char *text,
                      const char *wanted) {
    if (!text || strcmp(text, wanted) != 0) {
        char message[MESSAGE_BYTES];
        snprintf(message, sizeof message, "%s is \"%s\", not \"%s\"", what, text ? text : "(null)",
                 wanted);
        unit_fail(file, line, message);
    }
}

void unit_expect_contains(const char *file, int line, const char *what, const char *text,
                          const char *part) {
    if (!text || !strstr(text, part)) {
        char message[MESSAGE_BYTES];
        snprintf(message, sizeof message, "%s lacks \"%s\": \"%s\"", what, part,
                 text ? text : "(null)");
        unit_fail(file, line, message);
    }
}
