/* A date that is accepted is the instant that was written, and reads back once formatted. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "api/text/dates.h"
#include "api/text/text.h"
#include "tests/fuzz/fuzz.h"

#define YEAR_10000_MS 253402300800000

/* Goes the other way: from the instant and the offset to the calendar. */
static void expect_calendar(struct bytes text, int64_t unix_ms) {
    const char *zone = text.data + text.length - strlen("+00:00");
    long offset = 0;
    if (!strchr("Zz", zone[5])) {
        offset = (strtol(zone + 1, NULL, 10) * 60 + strtol(zone + 4, NULL, 10)) *
                 (zone[0] == '-' ? -60 : 60);
    }
    long second = strtol(text.data + strlen("2000-01-01T00:00:"), NULL, 10);
    time_t minute = (unix_ms - (unix_ms % 1000 + 1000) % 1000) / 1000 + offset - second;
    struct tm date;
    char written[80];
    EXPECT(gmtime_r(&minute, &date) && date.tm_sec == 0);
    snprintf(written, sizeof written, "%04d-%02d-%02d%c%02d:%02d", date.tm_year + 1900,
             date.tm_mon + 1, date.tm_mday, text.data[10], date.tm_hour, date.tm_min);
    EXPECT(bytes_start_with(text, bytes_of(written)));
}

void fuzz_one(struct bytes input) {
    int64_t unix_ms;
    if (parse_date(input, &unix_ms) != PARSED) {
        return;
    }
    struct bytes text = fuzz_between("", text_trim(input), "");
    if (strchr(text.data, ':')) {
        expect_calendar(text, unix_ms);
    } else {
        EXPECT_EQUAL(unix_ms / 1000, strtoll(text.data, NULL, 10));
    }
    struct date_text formatted = format_date(unix_ms);
    if (unix_ms >= 0 && unix_ms < YEAR_10000_MS) {
        int64_t again_ms = -1;
        EXPECT_EQUAL(parse_date(bytes_of(formatted.text), &again_ms), PARSED);
        EXPECT_EQUAL(again_ms, unix_ms);
    }
}
