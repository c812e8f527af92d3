/* Reading and writing points in time. */
#include "api/text/dates.h"

#include "store/base/random.h"
#include "tests/unit/unit.h"

#define YEAR_10000_MS 253402300800000

TEST(dates_are_read) {
    static const struct {
        const char *text;
        int64_t unix_ms;
    } CASES[] = {
        {"0", 0},
        {" 1700000000 ", 1700000000000},
        {"1700000000.5", 1700000000500},
        {"1.23456", 1234},
        {"1970-01-01T00:00:00Z", 0},
        {"1969-12-31T23:59:59.5Z", -500},
        {"2023-11-14T22:13:20Z", 1700000000000},
        {"2023-11-14t22:13:20.123456789z", 1700000000123},
        {"2023-11-14 22:13:20Z", 1700000000000},
        {"2023-11-15T03:43:20+05:30", 1700000000000},
        {"2023-11-15T03:43:20 05:30", 1700000000000},
        {"2023-11-14T14:13:20-08:00", 1700000000000},
        {"2000-02-29T00:00:00Z", 951782400000},
        {"2016-12-31T23:59:60Z", 1483228800000},
        {"2038-01-19T03:14:08Z", 2147483648000},
        {"9999-12-31T23:59:59.999Z", YEAR_10000_MS - 1},
    };
    FOR_EACH(each, CASES) {
        int64_t unix_ms = 1;
        EXPECT_EQUAL(parse_date(bytes_of(each->text), &unix_ms), PARSED);
        EXPECT_EQUAL(unix_ms, each->unix_ms);
    }
}

TEST(what_is_no_date_is_refused) {
    static const char *const TEXTS[] = {
        "",
        "-1",
        "1.",
        ".5",
        "1e9",
        "tomorrow",
        "2023-11-14",
        "2023-11-14T22:13:20",
        "2023-11-14T22:13Z",
        "2023-1-14T22:13:20Z",
        "2023-00-14T22:13:20Z",
        "2023-13-14T22:13:20Z",
        "2023-11-00T22:13:20Z",
        "2023-11-31T22:13:20Z",
        "2023-02-29T00:00:00Z",
        "2100-02-29T00:00:00Z",
        "2023-11-14T24:00:00Z",
        "2023-11-14T22:60:00Z",
        "2023-11-14T22:13:61Z",
        "2023-11-14T22:13:20.Z",
        "2023-11-14T22:13:20+24:00",
        "2023-11-14T22:13:20+0530",
        "2023-11-14T22:13:20Zx",
    };
    int64_t unix_ms;
    FOR_EACH(text, TEXTS) {
        EXPECT_EQUAL(parse_date(bytes_of(*text), &unix_ms), PARSED_MALFORMED);
    }
    EXPECT_EQUAL(parse_date(bytes_of("9223372036854775.999"), &unix_ms), PARSED_TOO_LARGE);
    EXPECT_EQUAL(parse_date(bytes_of("99999999999999999999"), &unix_ms), PARSED_TOO_LARGE);
}

TEST(a_date_for_a_header_has_english_names_and_two_digits_for_the_day) {
    EXPECT_TEXT(format_http_date(1699142400999).text, "Sun, 05 Nov 2023 00:00:00 GMT");
}

TEST(a_formatted_date_reads_back) {
    EXPECT_TEXT(format_date(1700000000007).text, "2023-11-14T22:13:20.007Z");
    uint64_t state = 1;
    for (unsigned i = 0; i < 10000; i++) {
        int64_t unix_ms = (int64_t)(random_next(&state) % YEAR_10000_MS);
        int64_t read_ms = -1;
        EXPECT_EQUAL(parse_date(bytes_of(format_date(unix_ms).text), &read_ms), PARSED);
        EXPECT_EQUAL(read_ms, unix_ms);
    }
}
