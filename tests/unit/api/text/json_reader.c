/* The JSON reader, wherever its work is cut into steps. */
#include "api/text/json_reader.h"

#include "tests/unit/api/text/oracles.h"
#include "tests/unit/samples.h"
#include "tests/unit/unit.h"

static void expect_at_every_step(struct bytes text, const char *problem) {
    for (size_t step = 1; step <= text.length + 1; step++) {
        const char *found = checked_json_problem(text, step);
        if (problem) {
            EXPECT_CONTAINS(found, problem);
        } else {
            EXPECT(!found);
        }
    }
}

static const char EVERYTHING[] =
    "{\"a\": [1, -0.5e+3, 0E0, true, false, null, {}, [[]]],\r\n\t\"\": {\"b\": \"\"},"
    " \"\\u00e9\\\"\": \"\\\\\\/\\b\\f\\n\\r\\t\\u0000\\u20AC\\ud83d\\ude00\\u0041\\u0042"
    " \xc3\xa9\xe2\x82\xac\xf0\x9f\x98\x80\xf0\x9f\x98\x80\x7f\"}";

TEST(json_is_read_alike_at_every_step_size) {
    static const char *const TEXTS[] = {EVERYTHING, "0", " -1 ", "\"\"", "null", "[]\n", "1e999"};
    FOR_EACH(text, TEXTS) {
        expect_at_every_step(bytes_of(*text), NULL);
    }
}

TEST(what_is_not_json_is_explained_at_every_step_size) {
    static const struct {
        struct bytes text;
        const char *problem;
    } CASES[] = {
        {LITERAL(""), "empty"},
        {LITERAL(" \n"), "empty"},
        {LITERAL("[1"), "too soon"},
        {LITERAL("\"a"), "too soon"},
        {LITERAL("{} {}"), "more after"},
        {LITERAL("01"), "more after"},
        {LITERAL("1\0"), "more after"},
        {LITERAL("[1,]"), "end in a comma"},
        {LITERAL("{\"a\":1,}"), "trailing commas"},
        {LITERAL("{'a':1}"), "double quotes"},
        {LITERAL("[\xe2\x80\x9cz\xe2\x80\x9d]"), "double quotes"},
        {LITERAL("{\"a\" 1}"), "colon"},
        {LITERAL("[1 2]"), "comma or a closing"},
        {LITERAL("[1}"), "comma or a closing"},
        {LITERAL("[}"), "value was expected"},
        {LITERAL("True"), "lower case"},
        {LITERAL("/* note */ {}"), "no comments"},
        {LITERAL("# note\n{}"), "no comments"},
        {LITERAL("```json\n{}\n```"), "Markdown fence"},
        {LITERAL("[NaN]"), "no NaN"},
        {LITERAL("[Infinity]"), "no Infinity"},
        {LITERAL("+1"), "value was expected"},
        {LITERAL("-"), "cut short"},
        {LITERAL("1.e3"), "cut short"},
        {LITERAL("1e+"), "cut short"},
        {LITERAL("\"a\nb\""), "line break"},
        {LITERAL("\"C:\\dir\""), "no known escape"},
        {LITERAL("\"\\\0\""), "no known escape"},
        {LITERAL("\"\\u12g4\""), "no known escape"},
        {LITERAL("\"\\ud83d\""), "surrogate"},
        {LITERAL("\"\\ude00\\ud83d\""), "surrogate"},
        {LITERAL("\"caf\xe9\""), "not UTF-8"},
        {LITERAL("\"\xc0\x80\""), "not UTF-8"},
        {LITERAL("\"\xed\xa0\x80\""), "not UTF-8"},
        {LITERAL("\"\xf0\x9f\x98\x80\x80\""), "not UTF-8"},
    };
    FOR_EACH(each, CASES) {
        expect_at_every_step(each->text, each->problem);
    }
}

TEST(no_beginning_of_a_document_is_one) {
    for (size_t length = 0; length < strlen(EVERYTHING); length++) {
        EXPECT(checked_json_problem((struct bytes){EVERYTHING, length}, 7));
    }
}

TEST(depth_and_numbers_stop_at_64) {
    char text[2 * 65];
    memset(text, '[', 65);
    memset(text + 65, ']', 65);
    expect_at_every_step((struct bytes){text + 1, 2 * 64}, NULL);
    expect_at_every_step((struct bytes){text, 2 * 65}, "64 levels");
    memset(text, '1', 65);
    expect_at_every_step((struct bytes){text, 64}, NULL);
    expect_at_every_step((struct bytes){text, 65}, "64 characters");
}

/* Wherever in a number the limit falls, it is the length that is wrong. */
TEST(a_long_number_is_not_called_cut_short) {
    char text[70];
    for (size_t dot = 60; dot < sizeof text - 1; dot++) {
        memset(text, '1', sizeof text);
        text[dot] = '.';
        EXPECT_CONTAINS(checked_json_problem((struct bytes){text, sizeof text}, 100),
                        "64 characters");
    }
}

TEST(a_fault_is_placed) {
    char text[] = "[\"\\n\", tru]";
    struct token tokens[8];
    struct json_reader reader = {
        .text = text, .length = strlen(text), .tokens = tokens, .capacity = COUNT_OF(tokens)};
    EXPECT_EQUAL(json_read(&reader, SIZE_MAX), JSON_MALFORMED);
    EXPECT_EQUAL(reader.position, 7);
    EXPECT_TEXT(token_description(&tokens[1]), "a string");
}

TEST(damaged_documents_are_judged_as_by_jansson) {
    static const char BYTES[] = "{}[]\",:\\ u019-+.eEd\n\x80\xc3\xf0";
    uint64_t state = 1;
    unsigned accepted = 0;
    for (unsigned i = 0; i < 10000; i++) {
        char text[sizeof EVERYTHING - 1];
        memcpy(text, EVERYTHING, sizeof text);
        for (unsigned changes = 1 + i % 2; changes > 0; changes--) {
            size_t place = random_next(&state) % sizeof text;
            text[place] = BYTES[random_next(&state) % sizeof BYTES];
        }
        accepted += !checked_json_problem((struct bytes){text, sizeof text}, 1 + i % 23);
    }
    EXPECT_BETWEEN(accepted, 500, 5000);
}
