/* Tells UTF-8 from UTF-16, and converts the latter a part at a time. */
#include "api/text/encoding.h"

#include <unistr.h>

#include "api/text/text.h"

static bool take_mark(struct bytes *text, const char *mark, size_t length) {
    if (!bytes_start_with(*text, (struct bytes){mark, length})) {
        return false;
    }
    *text = text_after(*text, length);
    return true;
}

static bool starts_with_wide_ascii(struct bytes text) {
    return text.length >= 4 && text.data[1] == '\0' && text.data[2] == '\0' &&
           (text.data[0] == '\0') != (text.data[3] == '\0');
}

enum encoding encoding_detect(struct bytes *text) {
    if (take_mark(text, "\xff\xfe\0\0", 4) || take_mark(text, "\0\0\xfe\xff", 4) ||
        starts_with_wide_ascii(*text)) {
        return ENCODING_UTF32;
    }
    if (take_mark(text, "\xff\xfe", 2)) {
        return ENCODING_UTF16_LITTLE;
    }
    if (take_mark(text, "\xfe\xff", 2)) {
        return ENCODING_UTF16_BIG;
    }
    if (take_mark(text, "\xef\xbb\xbf", 3) || text->length < 2 ||
        (text->data[0] == '\0') == (text->data[1] == '\0')) {
        return ENCODING_UTF8;
    }
    return text->data[0] == '\0' ? ENCODING_UTF16_BIG : ENCODING_UTF16_LITTLE;
}

bool encoding_convert(enum encoding encoding, struct bytes *text, size_t most, char *out,
                      size_t *length) {
    size_t high = encoding == ENCODING_UTF16_BIG ? 0 : 1;
    for (size_t stop = size_over(text->length, most); text->length > stop;) {
        const unsigned char *raw = (const unsigned char *)text->data;
        uint16_t units[2] = {0};
        size_t count = size_min(text->length / 2, 2);
        for (size_t i = 0; i < count; i++) {
            units[i] = (uint16_t)(raw[2 * i + high] << 8 | raw[2 * i + 1 - high]);
        }
        ucs4_t character;
        int taken = count > 0 ? u16_mbtoucr(&character, units, count) : -1;
        if (taken < 0) {
            return false;
        }
        *length += (size_t)u8_uctomb((uint8_t *)out + *length, character, 4);
        *text = text_after(*text, 2 * (size_t)taken);
    }
    return true;
}
