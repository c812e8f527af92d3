/* Telling UTF-8 from UTF-16, and converting the latter. */
#include "api/text/encoding.h"

#include "tests/unit/samples.h"
#include "tests/unit/unit.h"

TEST(the_encoding_is_detected_and_its_mark_taken_off) {
    static const struct {
        struct bytes text;
        enum encoding encoding;
        size_t mark_bytes;
    } CASES[] = {
        {LITERAL(""), ENCODING_UTF8, 0},
        {LITERAL("1"), ENCODING_UTF8, 0},
        {LITERAL("{}"), ENCODING_UTF8, 0},
        {LITERAL("#\0\0\x4e"), ENCODING_UTF16_LITTLE, 0},
        {LITERAL("\xef\xbb\xbf{}"), ENCODING_UTF8, 3},
        {LITERAL("\xff\xfe{\0"), ENCODING_UTF16_LITTLE, 2},
        {LITERAL("\xfe\xff\0{"), ENCODING_UTF16_BIG, 2},
        {LITERAL("{\0}\0"), ENCODING_UTF16_LITTLE, 0},
        {LITERAL("\0{\0}"), ENCODING_UTF16_BIG, 0},
        {LITERAL("\xff\xfe\0\0{\0\0\0"), ENCODING_UTF32, 4},
        {LITERAL("\0\0\xfe\xff\0\0\0{"), ENCODING_UTF32, 4},
        {LITERAL("{\0\0\0"), ENCODING_UTF32, 0},
        {LITERAL("\0\0\0{"), ENCODING_UTF32, 0},
        {LITERAL("\0\0\0\0"), ENCODING_UTF8, 0},
    };
    FOR_EACH(each, CASES) {
        struct bytes text = each->text;
        EXPECT_EQUAL(encoding_detect(&text), each->encoding);
        EXPECT(text.data == each->text.data + each->mark_bytes);
        EXPECT_EQUAL(text.length, each->text.length - each->mark_bytes);
    }
}

/* NULL if the text is damaged. */
static const char *converted(struct bytes text, size_t step) {
    static char out[64];
    size_t length = 0;
    enum encoding encoding = encoding_detect(&text);
    size_t capacity = encoding_utf8_capacity(text.length);
    while (text.length > 0) {
        if (!encoding_convert(encoding, &text, step, out, &length)) {
            return NULL;
        }
    }
    EXPECT_AT_MOST(length, capacity);
    out[length] = '\0';
    return out;
}

TEST(utf16_converts_at_every_step_size) {
    static const struct {
        struct bytes text;
        const char *utf8;
    } CASES[] = {
        {LITERAL("z\0\xe9\0\x3d\xd8\0\xde!\0"), "z\xc3\xa9\xf0\x9f\x98\x80!"},
        {LITERAL("\0z\0\xe9\xd8\x3d\xde\0\0!"), "z\xc3\xa9\xf0\x9f\x98\x80!"},
        {LITERAL("\xff\xfe\xac\x20\xac\x20"),
         "\xe2\x82\xac\xe2\x82\xac"}, /* the most it can grow */
    };
    FOR_EACH(each, CASES) {
        for (size_t step = 1; step <= each->text.length; step++) {
            EXPECT_TEXT(converted(each->text, step), each->utf8);
        }
    }
}

TEST(damaged_utf16_is_refused) {
    static const struct bytes TEXTS[] = {
        LITERAL("z\0z"),           LITERAL("z\0\x3d\xd8"),  LITERAL("z\0\x3d\xd8z"),
        LITERAL("z\0\x3d\xd8z\0"), LITERAL("z\0\0\xde!\0"),
    };
    FOR_EACH(text, TEXTS) {
        EXPECT(!converted(*text, 1) && !converted(*text, 100));
    }
}
