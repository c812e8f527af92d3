/* Which bytes a Range header selects. */
#include "api/text/range.h"

#include "tests/unit/unit.h"

#define HUGE "99999999999999999999999999"

TEST(one_range_selects_its_bytes) {
    static const struct {
        const char *header;
        size_t start;
        size_t length;
    } CASES[] = {
        {"bytes=0-0", 0, 1},       {"bytes=2-5", 2, 4},
        {"bytes=9-9", 9, 1},       {"bytes=0-", 0, 10},
        {"bytes=9-", 9, 1},        {"bytes=4-10", 4, 6},
        {"bytes=-1", 9, 1},        {"bytes=-10", 0, 10},
        {"bytes=-11", 0, 10},      {"bytes=3-" HUGE, 3, 7},
        {"bytes=-" HUGE, 0, 10},   {" BYTES=1-2 ", 1, 2},
        {"bytes= , 1-2\t,", 1, 2}, {"bytes=000000000000000000000000001-02", 1, 2},
    };
    FOR_EACH(each, CASES) {
        struct range range = range_select(bytes_of(each->header), 10);
        EXPECT_EQUAL(range.verdict, RANGE_PART);
        EXPECT_EQUAL(range.start, each->start);
        EXPECT_EQUAL(range.length, each->length);
    }
}

TEST(a_range_with_no_byte_in_it_cannot_be_satisfied) {
    static const char *const HEADERS[] = {"bytes=10-", "bytes=10-10", "bytes=-0",
                                          "bytes=18446744073709551616-"};
    FOR_EACH(header, HEADERS) {
        EXPECT_EQUAL(range_select(bytes_of(*header), 10).verdict, RANGE_UNSATISFIABLE);
    }
}

TEST(anything_else_asks_for_the_whole) {
    static const char *const HEADERS[] = {
        "",           "bytes",      "bytes=",      "bytes=-",       "bytes=1",
        "bytes=5-2",  "bytes=20-2", "bytes=1-2-3", "bytes=--1",     "bytes=+1-2",
        "bytes=1 -2", "bytes=a-b",  "bytes 1-2",   "bytes=0-1,3-4", "items=0-1",
    };
    FOR_EACH(header, HEADERS) {
        struct range range = range_select(bytes_of(*header), 10);
        EXPECT(range.verdict == RANGE_WHOLE && range.start == 0 && range.length == 10);
    }
}

TEST(empty_content_has_no_part) {
    EXPECT_EQUAL(range_select(bytes_of("bytes=0-"), 0).verdict, RANGE_UNSATISFIABLE);
    EXPECT_EQUAL(range_select(bytes_of("bytes=-1"), 0).verdict, RANGE_WHOLE);
}
