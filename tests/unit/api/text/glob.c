/* Glob patterns, which must mean what they do in Redis. */
#include "api/text/glob.h"

#include <stdlib.h>

#include "tests/unit/api/text/oracles.h"
#include "tests/unit/samples.h"
#include "tests/unit/unit.h"

TEST(patterns_mean_what_they_do_in_redis) {
    static const struct {
        const char *pattern;
        const char *match;
        const char *mismatch;
    } CASES[] = {
        {"", "", "a"},           {"abc", "abc", "ABC"},       {"a*", "a", "ba"},
        {"*a", "b/c.a", "ab"},   {"a**b*c", "abbcbc", "acb"}, {"h?t", "h\nt", "ht"},
        {"??", "\xc3\xa9", "e"}, {"[ab]", "b", "ab"},         {"[a-c]", "c", "d"},
        {"[c-a]", "b", "-"},     {"[^a-c]", "d", "a"},        {"[!a]", "!", "a"},
        {"[a-]", "-", "b"},      {"[-a]", "-", "."},          {"[\\]]", "]", "\\"},
        {"[a\\-c]", "-", "b"},   {"[*?]", "*", "a"},          {"[\x80-\xff]", "\xff", "\x7f"},
        {"\\*", "*", "a"},       {"\\\\", "\\", "\\\\"},      {"a]", "a]", "a"},
    };
    FOR_EACH(each, CASES) {
        EXPECT(checked_glob_match(bytes_of(each->pattern), bytes_of(each->match)));
        EXPECT(!checked_glob_match(bytes_of(each->pattern), bytes_of(each->mismatch)));
    }
    EXPECT(checked_glob_match((struct bytes)LITERAL("a\0?"), (struct bytes)LITERAL("a\0\0")));
}

TEST(a_malformed_pattern_is_explained) {
    static const char *const CASES[][2] = {
        {"[", "has no ]"},
        {"[a-", "has no ]"},
        {"[a\\]", "has no ]"},
        {"[a-\\", "has no ]"},
        {"a\\", "ends in a backslash"},
    };
    FOR_EACH(each, CASES) {
        struct glob *glob = calloc(1, glob_bytes(bytes_of((*each)[0])));
        EXPECT_CONTAINS(glob_compile(glob, bytes_of((*each)[0])), (*each)[1]);
        free(glob);
    }
}

TEST(states_carry_from_word_to_word) {
    static const size_t LENGTHS[] = {63, 64, 65, 127, 128, GLOB_MAX_BYTES - 1, GLOB_MAX_BYTES};
    static char text[GLOB_MAX_BYTES + 1];
    memset(text, 'a', sizeof text);
    FOR_EACH(length, LENGTHS) {
        for (size_t other = *length - 1; other <= *length + 1; other++) {
            EXPECT_EQUAL(
                checked_glob_match((struct bytes){text, *length}, (struct bytes){text, other}),
                other == *length);
        }
    }
}

/* A matcher that tries every way to share the text among the stars would never finish this. */
TEST(many_stars_are_no_trouble) {
    static char pattern[GLOB_MAX_BYTES];
    static char text[GLOB_MAX_BYTES];
    for (size_t i = 0; i < GLOB_MAX_BYTES; i++) {
        pattern[i] = i % 2 ? 'a' : '*';
        text[i] = 'a';
    }
    EXPECT(checked_glob_match((struct bytes){pattern, sizeof pattern},
                              (struct bytes){text, sizeof text}));
    pattern[GLOB_MAX_BYTES - 1] = 'b';
    EXPECT(!checked_glob_match((struct bytes){pattern, sizeof pattern},
                               (struct bytes){text, sizeof text}));
}

TEST(random_patterns_agree_with_a_plain_matcher) {
    static const char *const ITEMS[] = {"a",    "b", "*", "*", "*",  "?", "[ab]",
                                        "[^a]", "[", "]", "-", "\\", "!"};
    static const char *const BYTES[] = {"a", "a", "b", "b", "-", "]", "\xff"};
    uint64_t state = 1;
    unsigned matches = 0;
    for (unsigned i = 0; i < 30000; i++) {
        char pattern[32];
        char text[8];
        struct bytes drawn = random_text(&state, ITEMS, COUNT_OF(ITEMS), 7, pattern);
        matches += checked_glob_match(
            drawn, random_text(&state, BYTES, COUNT_OF(BYTES), sizeof text, text));
    }
    EXPECT_BETWEEN(matches, 1000, 15000);
}
