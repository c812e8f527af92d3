/* Counts, sizes, durations and percentages. */
#include "api/text/units.h"
#include "tests/unit/unit.h"

#define MINUTE_MS (60 * SECOND_MS)

struct reading {
    const char *text;
    uint64_t value;
    enum parsed result;
};

#define GIVES(text, value) \
    { text, value, PARSED }
#define MALFORMED(text) \
    { text, 0, PARSED_MALFORMED }
#define TOO_LARGE(text) \
    { text, 0, PARSED_TOO_LARGE }

static void expect_reading(enum parsed (*parse)(struct bytes text, uint64_t *value),
                           const struct reading *reading) {
    uint64_t value = 12345;
    EXPECT_EQUAL(parse(bytes_of(reading->text), &value), reading->result);
    if (reading->result == PARSED) {
        EXPECT_EQUAL(value, reading->value);
    }
}

TEST(counts) {
    static const struct reading READINGS[] = {
        GIVES("0", 0),
        GIVES(" 007\t", 7),
        GIVES("18446744073709551615", UINT64_MAX),
        TOO_LARGE("18446744073709551616"),
        TOO_LARGE("184467440737095516150"),
        MALFORMED(""),
        MALFORMED("+1"),
        MALFORMED("-1"),
        MALFORMED("1.0"),
        MALFORMED("1 2"),
        MALFORMED("0x10"),
    };
    FOR_EACH(reading, READINGS) {
        expect_reading(parse_count, reading);
    }
}

static enum parsed parse_signed(struct bytes text, uint64_t *value) {
    return parse_integer(text, (int64_t *)value);
}

TEST(integers) {
    static const struct reading READINGS[] = {
        GIVES("-0", 0),
        GIVES("+5", 5),
        GIVES(" -5 ", -5),
        GIVES("9223372036854775807", INT64_MAX),
        GIVES("-9223372036854775808", INT64_MIN),
        TOO_LARGE("9223372036854775808"),
        TOO_LARGE("-9223372036854775809"),
        TOO_LARGE("-18446744073709551616"),
        MALFORMED(""),
        MALFORMED("-"),
        MALFORMED("- 5"),
        MALFORMED("-+5"),
        MALFORMED("1e3"),
    };
    FOR_EACH(reading, READINGS) {
        expect_reading(parse_signed, reading);
    }
}

TEST(sizes) {
    static const struct reading READINGS[] = {
        GIVES("0", 0),
        GIVES("1048576", MIB),
        GIVES("5b", 5),
        GIVES("5.0", 5),
        GIVES("1k", 1000),
        GIVES("1m", 1000000),
        GIVES("1G", 1000000000),
        GIVES("1t", 1000000000000),
        GIVES("1kb", KIB),
        GIVES("1Ki", KIB),
        GIVES("1KiB", KIB),
        GIVES(" 512 MB ", 512 * MIB),
        GIVES("3Mi", 3 * MIB),
        GIVES("3MiB", 3 * MIB),
        GIVES("2Gi", 2 * GIB),
        GIVES("2gib", 2 * GIB),
        GIVES("1.5gb", 1536 * MIB),
        GIVES(".5kb", 512),
        GIVES("1.25TB", 1280 * GIB),
        GIVES("0.1kb", 103),
        GIVES("0.0000000001kb", 1),
        GIVES("1.0000000000000kb", KIB),
        TOO_LARGE("65536tb"),
        TOO_LARGE("16777216tb"),
        TOO_LARGE("18446744073709551616"),
        MALFORMED(""),
        MALFORMED("mb"),
        MALFORMED("-1"),
        MALFORMED("1.5"),
        MALFORMED("1.0000000001"),
        MALFORMED("1.mb"),
        MALFORMED("1,5gb"),
        MALFORMED("1e6"),
        MALFORMED("1 m b"),
        MALFORMED("1gb5mb"),
        MALFORMED("1pb"),
        MALFORMED("10%"),
    };
    FOR_EACH(reading, READINGS) {
        expect_reading(parse_size, reading);
    }
}

TEST(durations) {
    static const struct reading READINGS[] = {
        GIVES("0", 0),
        GIVES("90", 90000),
        GIVES("1.5", 1500),
        GIVES(".25", 250),
        GIVES("250ms", 250),
        GIVES("5M", 5 * MINUTE_MS),
        GIVES("1h30m", 90 * MINUTE_MS),
        GIVES(" 1 h 30 m ", 90 * MINUTE_MS),
        GIVES("1.5h", 90 * MINUTE_MS),
        GIVES("7d", 7 * DAY_MS),
        GIVES("1w1d", 8 * DAY_MS),
        GIVES("1m1s1ms", 61001),
        GIVES("0.0001", 1),
        GIVES("0.0000000001", 1),
        GIVES("1.0000000001ms", 2),
        GIVES("0.9999999999999", 1000),
        GIVES("36525d", CENTURY_MS),
        GIVES("3155760000", CENTURY_MS),
        TOO_LARGE("36525d1ms"),
        TOO_LARGE("3155760000.001"),
        TOO_LARGE("18446744073709552"),
        TOO_LARGE("99999999999999999999ms"),
        MALFORMED(""),
        MALFORMED("s"),
        MALFORMED("-1"),
        MALFORMED("1h30"),
        MALFORMED("30m1h"),
        MALFORMED("1m1m"),
        MALFORMED("1 2"),
        MALFORMED("1."),
        MALFORMED("1y"),
        MALFORMED("1e3"),
        MALFORMED("1:30"),
        MALFORMED("99999d1x"),
    };
    FOR_EACH(reading, READINGS) {
        expect_reading(parse_duration, reading);
    }
}

TEST(percentages) {
    static const struct reading READINGS[] = {
        GIVES("0%", 0),     GIVES("12.5%", 1250),  GIVES(" 100 % ", 10000),
        GIVES("0.001%", 1), TOO_LARGE("100.001%"), MALFORMED("50"),
        MALFORMED("%"),     MALFORMED("5%%"),      MALFORMED("-5%"),
    };
    FOR_EACH(reading, READINGS) {
        expect_reading(parse_percentage, reading);
    }
}

TEST(sizes_are_printed_as_by_redis) {
    static const struct reading READINGS[] = {
        GIVES("0B", 0),
        GIVES("1023B", 1023),
        GIVES("1.00K", KIB),
        GIVES("1.50M", 1536 * KIB),
        GIVES("1.00G", GIB),
        GIVES("1.00T", 1024 * GIB),
        GIVES("16.00E", UINT64_MAX),
    };
    FOR_EACH(reading, READINGS) {
        EXPECT_TEXT(human_size(reading->value).text, reading->text);
    }
}
