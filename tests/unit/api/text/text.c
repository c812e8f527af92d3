/* Percent-decoding, and the small tools for text. */
#include "api/text/text.h"

#include "tests/unit/samples.h"
#include "tests/unit/unit.h"

#define EXPECT_BYTES(actual, wanted) EXPECT(bytes_equal(actual, bytes_of(wanted)))

TEST(percent_escapes_are_undone_once) {
    static const struct {
        const char *encoded;
        struct bytes decoded;
    } CASES[] = {
        {"", LITERAL("")},
        {"a+b/../c", LITERAL("a+b/../c")},
        {"a%2Fb%2fc", LITERAL("a/b/c")},
        {"%00%ff", LITERAL("\0\xff")},
        {"%2541", LITERAL("%41")},
    };
    FOR_EACH(each, CASES) {
        char out[16];
        struct bytes decoded = {out, 99};
        EXPECT(text_percent_decode(bytes_of(each->encoded), out, sizeof out, &decoded.length));
        EXPECT(bytes_equal(decoded, each->decoded));
    }
}

TEST(a_bad_escape_is_refused_even_beyond_the_capacity) {
    static const struct bytes TEXTS[] = {LITERAL("%"),   LITERAL("100%"),     {"%41", 2},
                                         LITERAL("%g0"), LITERAL("%0g"),      LITERAL("%%41"),
                                         LITERAL("%+1"), LITERAL("%\xff\xff")};
    FOR_EACH(text, TEXTS) {
        char out[1];
        size_t length;
        EXPECT(!text_percent_decode(*text, out, sizeof out, &length));
    }
}

TEST(decoding_counts_what_does_not_fit) {
    char out[] = "....";
    size_t length;
    EXPECT(text_percent_decode(bytes_of("%61b%63d"), out, 2, &length));
    EXPECT_EQUAL(length, 4);
    EXPECT_TEXT(out, "ab..");
}

TEST(text_is_taken_apart) {
    struct bytes text = bytes_of(" \tone  two,three\r\n");
    EXPECT_BYTES(text_take_word(&text), "one");
    EXPECT(!text_take(&text, 'w') && text_take(&text, 't'));
    EXPECT_BYTES(text_take_until(&text, ','), "wo");
    EXPECT_BYTES(text_take_until(&text, ','), "three");
    EXPECT_BYTES(text_take_word(&text), "");
    EXPECT_BYTES(text_trim((struct bytes){NULL, 0}), "");
}

TEST(a_word_is_found_in_a_list_whatever_its_case) {
    EXPECT_EQUAL(text_place_in(bytes_of("NX"), "nx, xx"), 0);
    EXPECT_EQUAL(text_place_in(bytes_of("xx"), "nx, xx"), 1);
    EXPECT_EQUAL(text_place_in(bytes_of("x"), "nx, xx"), -1);
    EXPECT_EQUAL(text_place_in(bytes_of(""), "nx, xx"), -1);
    EXPECT_EQUAL(text_place_in((struct bytes)LITERAL("nx\0"), "nx, xx"), -1);
}

TEST(a_prefix_ends_between_characters) {
    static const size_t LENGTHS[] = {0, 1, 1, 3, 3, 3, 6, 6, 6, 6, 10, 10};
    FOR_EACH(length, LENGTHS) {
        struct bytes text = bytes_of("a\xc3\xa9\xe2\x82\xac\xf0\x9f\x98\x80");
        EXPECT_EQUAL(text_utf8_prefix(text, (size_t)(length - LENGTHS)).length, *length);
    }
}

TEST(an_excerpt_is_one_line_of_utf8) {
    static const struct {
        struct bytes text;
        const char *excerpt;
    } CASES[] = {
        {LITERAL("caf\xc3\xa9"), "caf\xc3\xa9"},
        {LITERAL("\r\n\0\x1b\x7f"), "\\x0d\\x0a\\x00\\x1b\\x7f"},
        {LITERAL("\xff\xc3"), "\\xff\\xc3"},
        {LITERAL("\xc2\x85"), "\\xc2\\x85"},
        {LITERAL("\xe2\x80\xa8"), "\\xe2\\x80\\xa8"},
    };
    FOR_EACH(each, CASES) {
        EXPECT_TEXT(text_excerpt(each->text).text, each->excerpt);
    }
}

TEST(a_long_text_is_cut_between_characters) {
    for (size_t size = 8; size < 20; size++) {
        char out[20];
        text_make_printable(bytes_of("a\xf0\x9f\x98\x80\n\xe2\x82\xac\xf0\x9f\x98\x80 and more"),
                            out, size);
        EXPECT_BETWEEN(strlen(out), 4, size - 1);
        EXPECT(text_is_utf8(bytes_of(out)));
        EXPECT_TEXT(out + strlen(out) - 3, "...");
    }
}

TEST(distance_counts_edits) {
    EXPECT_EQUAL(text_distance(bytes_of("HZ"), "hz"), 0);
    EXPECT_EQUAL(text_distance(bytes_of(""), "hz"), 2);
    EXPECT_EQUAL(text_distance(bytes_of("max-memry"), "maxmemory"), 2);
    EXPECT_EQUAL(text_distance(bytes_of("taken"), "token"), 1);
}
