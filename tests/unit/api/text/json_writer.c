/* Escapes, base64 and numbers, as the JSON writer makes them. */
#include "api/text/json_writer.h"

#include "store/store.h"
#include "tests/unit/samples.h"
#include "tests/unit/unit.h"

static char out[256];

static const char *written(char *end) {
    *end = '\0';
    return out;
}

TEST(only_what_must_be_is_escaped) {
    static const struct {
        struct bytes text;
        const char *json;
    } CASES[] = {
        {LITERAL(""), ""},
        {LITERAL("a/\x7f\xc3\xa9"), "a/\x7f\xc3\xa9"},
        {LITERAL("\"\\\b\f\n\r\t"), "\\\"\\\\\\b\\f\\n\\r\\t"},
        {LITERAL("\0\v\x1f"), "\\u0000\\u000b\\u001f"},
    };
    FOR_EACH(each, CASES) {
        EXPECT_TEXT(written(write_escaped(out, each->text)), each->json);
        EXPECT_EQUAL(escaped_length(each->text), strlen(each->json));
    }
}

TEST(what_is_not_utf8_is_mended_alike_wherever_the_pieces_are_cut) {
#define MARK "\xef\xbf\xbd"
    static const struct {
        struct bytes text;
        const char *json;
    } CASES[] = {
        {LITERAL("a\xf0\x9f\x98\x80\xe2\x82\xac\xc3\xa9\n"),
         "a\xf0\x9f\x98\x80\xe2\x82\xac\xc3\xa9\\n"},
        {LITERAL("\xff\"\x80\x80\x80\x80\x80"), MARK "\\\"" MARK MARK MARK MARK MARK},
        {LITERAL("xyz\xf0\x9f\x98z\xe2\x82"), "xyz" MARK "z" MARK},
        {LITERAL("\xc0\xaf\xed\xa0\x80\xf4\x90"), MARK MARK MARK MARK MARK MARK MARK},
        {LITERAL("\xf0\x9f\x98\x80\x80\x80\xc3\xa9"), "\xf0\x9f\x98\x80" MARK MARK "\xc3\xa9"},
    };
#undef MARK
    FOR_EACH(each, CASES) {
        for (size_t most = 4; most <= each->text.length; most++) {
            char *end = out;
            for (struct bytes rest = each->text; rest.length > 0;) {
                const char *start = end;
                end = write_mended(end, &rest, most);
                EXPECT_AT_MOST(end - start, 6 * most);
            }
            EXPECT_TEXT(written(end), each->json);
        }
    }
}

/* Eight bytes are looked at together, so each character is tried in each place. */
TEST(jansson_reads_back_every_ascii_character_in_every_place) {
    for (unsigned i = 0; i < 128 * 17; i++) {
        char plain[] = "abcdefghijklmnopq\xc3\xa9xyzxyz";
        plain[i % 17] = (char)(i / 17);
        struct bytes text = LITERAL(plain);
        char *end = write_text(write_escaped(write_text(out, "\""), text), "\"");
        EXPECT_EQUAL(end - out, escaped_length(text) + 2);
        json_t *read = json_loadb(out, (size_t)(end - out), JSON_DECODE_ANY | JSON_ALLOW_NUL, NULL);
        EXPECT(
            read &&
            bytes_equal((struct bytes){json_string_value(read), json_string_length(read)}, text));
        json_decref(read);
    }
}

TEST(base64_is_standard_and_padded) {
    static const struct {
        struct bytes data;
        const char *text;
    } CASES[] = {{LITERAL(""), ""},
                 {LITERAL("\0"), "AA=="},
                 {LITERAL("\xfb\xff"), "+/8="},
                 {LITERAL("larder"), "bGFyZGVy"}};
    FOR_EACH(each, CASES) {
        EXPECT_TEXT(written(write_base64(out, each->data)), each->text);
        EXPECT_EQUAL(base64_length(each->data.length), strlen(each->text));
    }
}

TEST(numbers) {
    EXPECT_TEXT(written(write_number(out, 0)), "0");
    EXPECT_TEXT(written(write_number(out, 1200)), "1200");
    EXPECT_TEXT(written(write_number(out, UINT64_MAX)), "18446744073709551615");
}

TEST(a_key_is_text_or_else_base64) {
    static const struct {
        struct bytes key;
        const char *member;
    } CASES[] = {
        {LITERAL("a\0\n"), "\"key\":\"a\\u0000\\n\""},
        {LITERAL("a\xff"), "\"key_base64\":\"Yf8=\""},
    };
    FOR_EACH(each, CASES) {
        EXPECT_TEXT(written(write_key_member(out, each->key)), each->member);
        EXPECT_EQUAL(key_member_length(each->key), strlen(each->member));
        json_t *object = json_object();
        EXPECT(set_bytes_member(object, "key", each->key));
        EXPECT_TEXT(written(out + json_dumpb(object, out, sizeof out, JSON_COMPACT | JSON_EMBED)),
                    each->member);
        json_decref(object);
    }
}

TEST(the_longest_binary_key_fits) {
    static char key[STORE_MAX_KEY_BYTES];
    memset(key, 0xff, sizeof key);
    json_t *object = json_object();
    EXPECT(set_bytes_member(object, "prefix", (struct bytes){key, sizeof key}));
    EXPECT_EQUAL(json_string_length(json_object_get(object, "prefix_base64")),
                 base64_length(sizeof key));
    json_decref(object);
}
