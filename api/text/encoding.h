/* Text as editors and shells save it: UTF-8 or UTF-16, with or without a byte-order mark. Config
 * files and JSON both start with an ASCII character, which gives UTF-16 away even without a mark.
 */
#ifndef LARDER_API_TEXT_ENCODING_H
#define LARDER_API_TEXT_ENCODING_H

#include "store/bytes.h"

enum encoding {
    ENCODING_UTF8,
    ENCODING_UTF16_LITTLE,
    ENCODING_UTF16_BIG,
    ENCODING_UTF32, /* recognised, so that the message can name it */
};

/* Takes any byte-order mark off the text. */
enum encoding encoding_detect(struct bytes *text);

/* The most UTF-8 that this many bytes of UTF-16 can become. */
static inline size_t encoding_utf8_capacity(size_t utf16_bytes) {
    return utf16_bytes / 2 * 3;
}

/* Takes about `most` bytes of UTF-16 off the text and appends them as UTF-8 to out[*length]. False
 * at half a character or a lone surrogate. */
bool encoding_convert(enum encoding encoding, struct bytes *text, size_t most, char *out,
                      size_t *length);

#endif
