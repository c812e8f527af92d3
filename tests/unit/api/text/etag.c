/* Writing ETags, and searching the lists of If-Match and If-None-Match. */
#include "api/text/etag.h"

#include "tests/unit/unit.h"

TEST(a_tag_is_the_digest_in_quotes) {
    struct store_digest digest = {{0x01, 0x23, 0xab, [15] = 0xf0}};
    EXPECT_TEXT(etag_of(digest).text, "\"0123ab000000000000000000000000f0\"");
}

TEST(lists_are_searched) {
    static const struct {
        const char *list;
        bool strongly;
        bool weakly;
    } CASES[] = {
        {"\"a\"", true, true},          {" * ", true, true},
        {"W/\"a\"", false, true},       {"\"b\",\"a\"", true, true},
        {"\"a\" ,\t\"b\"", true, true}, {", ,\"a\",,", true, true},
        {"W/\"a\", \"a\"", true, true}, {"\"A\"", false, false},
        {"\"aa\"", false, false},       {"\"\"", false, false},
        {"\"*\"", false, false},        {"\"a,b\"", false, false},
    };
    FOR_EACH(each, CASES) {
        struct bytes list = bytes_of(each->list);
        EXPECT_EQUAL(etag_find(list, "\"a\"", ETAG_STRONG),
                     each->strongly ? ETAG_LISTED : ETAG_NOT_LISTED);
        EXPECT_EQUAL(etag_find(list, "\"a\"", ETAG_WEAK),
                     each->weakly ? ETAG_LISTED : ETAG_NOT_LISTED);
        EXPECT_EQUAL(etag_find(list, NULL, ETAG_WEAK), ETAG_NOT_LISTED);
    }
}

TEST(a_malformed_list_is_refused_even_if_it_has_the_tag) {
    static const char *const LISTS[] = {
        "",   " ",       ",",        "a",           "\"",       "\"a",      "a\"",
        "W/", "w/\"a\"", "W/ \"a\"", "\"a\" \"b\"", "\"a\", b", "\"a\", *", "**",
    };
    FOR_EACH(list, LISTS) {
        EXPECT_EQUAL(etag_find(bytes_of(*list), "\"a\"", ETAG_WEAK), ETAG_MALFORMED);
        EXPECT_EQUAL(etag_find(bytes_of(*list), NULL, ETAG_STRONG), ETAG_MALFORMED);
    }
}
