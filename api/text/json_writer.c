/* Escapes text and encodes base64, straight into a reply. */
#include "api/text/json_writer.h"

#include <stdio.h>

#include "api/text/json_plain.h"
#include "api/text/text.h"
#include "store/store.h"

/* The letter after the backslash, for the bytes that need one. */
static const char ESCAPES[256] = {
    'u', 'u', 'u', 'u', 'u', 'u', 'u', 'u', 'b',         't',           'n', 'u',
    'f', 'r', 'u', 'u', 'u', 'u', 'u', 'u', 'u',         'u',           'u', 'u',
    'u', 'u', 'u', 'u', 'u', 'u', 'u', 'u', ['"'] = '"', ['\\'] = '\\',
};

/* Whether none of the next eight bytes is a control character, a quote or a backslash. */
static bool word_is_plain(const char *bytes) {
    const uint64_t ones = 0x0101010101010101U;
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    uint64_t borrows =
        (word - ones * 0x20) | ((word ^ ones * '"') - ones) | ((word ^ ones * '\\') - ones);
    return (borrows & ~word & ones * 0x80) == 0;
}

static size_t plain_run(struct bytes text) {
    size_t length = 0;
    while (length + 8 <= text.length && word_is_plain(text.data + length)) {
        length += 8;
    }
    while (length < text.length && !ESCAPES[(unsigned char)text.data[length]]) {
        length++;
    }
    return length;
}

size_t escaped_length(struct bytes text) {
    size_t length = text.length;
    for (size_t run; (run = plain_run(text)) < text.length; text = text_after(text, run + 1)) {
        length += ESCAPES[(unsigned char)text.data[run]] == 'u' ? 5 : 1;
    }
    return length;
}

char *write_escaped(char *out, struct bytes text) {
    while (text.length > 0) {
        size_t run = plain_run(text);
        out = mempcpy(out, text.data, run);
        if (run == text.length) {
            break;
        }
        unsigned char byte = (unsigned char)text.data[run];
        *out++ = '\\';
        *out++ = ESCAPES[byte];
        if (ESCAPES[byte] == 'u') {
            out = write_text(out, byte < 16 ? "000" : "001");
            *out++ = "0123456789abcdef"[byte % 16];
        }
        text = text_after(text, run + 1);
    }
    return out;
}

/* The length of the character that the text starts with. If there is none, that of the longest
 * start of one, or 1. */
static size_t sequence_length(struct bytes text, bool *is_whole) {
    unsigned char lead = (unsigned char)text.data[0];
    size_t wanted = lead < 0x80   ? 1
                    : lead < 0xc2 ? 0
                    : lead < 0xe0 ? 2
                    : lead < 0xf0 ? 3
                    : lead < 0xf5 ? 4
                                  : 0;
    /* These rule out surrogates, overlong forms, and what is beyond U+10FFFF. */
    unsigned char lowest = lead == 0xe0 ? 0xa0 : lead == 0xf0 ? 0x90 : 0x80;
    unsigned char highest = lead == 0xed ? 0x9f : lead == 0xf4 ? 0x8f : 0xbf;
    size_t length = 1;
    for (; length < size_min(wanted, text.length); length++, lowest = 0x80, highest = 0xbf) {
        unsigned char byte = (unsigned char)text.data[length];
        if (byte < lowest || byte > highest) {
            break;
        }
    }
    *is_whole = length == wanted;
    return length;
}

char *write_mended(char *out, struct bytes *text, size_t most) {
    if (text->length <= most && json_plain_length(*text) == text->length) {
        out = text->length ? mempcpy(out, text->data, text->length) : out;
        *text = text_after(*text, text->length);
        return out;
    }
    struct bytes piece = text_utf8_prefix(*text, most);
    if (text_is_utf8(piece)) {
        *text = text_after(*text, piece.length);
        return write_escaped(out, piece);
    }
    for (size_t stop = text->length - piece.length; text->length > stop;) {
        bool is_whole;
        struct bytes sequence = {text->data, sequence_length(*text, &is_whole)};
        out = is_whole ? write_escaped(out, sequence) : write_text(out, "\xef\xbf\xbd");
        *text = text_after(*text, sequence.length);
    }
    return out;
}

size_t base64_length(size_t length) {
    return (length + 2) / 3 * 4;
}

static char *write_group(char *out, const unsigned char bytes[3]) {
    static const char DIGITS[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    uint32_t bits = (uint32_t)bytes[0] << 16 | (uint32_t)bytes[1] << 8 | bytes[2];
    out[0] = DIGITS[bits >> 18];
    out[1] = DIGITS[bits >> 12 & 63];
    out[2] = DIGITS[bits >> 6 & 63];
    out[3] = DIGITS[bits & 63];
    return out + 4;
}

/* libsodium's takes constant time, and several times as much of it. */
char *write_base64(char *out, struct bytes data) {
    const unsigned char *bytes = (const unsigned char *)data.data;
    size_t left = data.length;
    for (; left >= 3; left -= 3, bytes += 3) {
        out = write_group(out, bytes);
    }
    if (left > 0) {
        out = write_group(out, (const unsigned char[3]){bytes[0], left > 1 ? bytes[1] : 0, 0});
        out[-1] = '=';
        out[-2] = (char)(left > 1 ? out[-2] : '=');
    }
    *out = '\0';
    return out;
}

char *write_number(char *out, uint64_t number) {
    char digits[20];
    size_t first = sizeof digits;
    do {
        digits[--first] = (char)('0' + number % 10);
        number /= 10;
    } while (number > 0);
    return mempcpy(out, digits + first, sizeof digits - first);
}

size_t key_member_length(struct bytes key) {
    return text_is_utf8(key) ? strlen("\"key\":\"\"") + escaped_length(key)
                             : strlen("\"key_base64\":\"\"") + base64_length(key.length);
}

char *write_key_member(char *out, struct bytes key) {
    out = text_is_utf8(key) ? write_escaped(write_text(out, "\"key\":\""), key)
                            : write_base64(write_text(out, "\"key_base64\":\""), key);
    return write_text(out, "\"");
}

bool set_bytes_member(json_t *object, const char *name, struct bytes data) {
    if (text_is_utf8(data)) {
        return json_object_set_new(object, name, json_stringn_nocheck(data.data, data.length)) == 0;
    }
    char encoded_name[32];
    char encoded[STORE_MAX_KEY_BYTES * 2];
    snprintf(encoded_name, sizeof encoded_name, "%s_base64", name);
    write_base64(encoded, data);
    return json_object_set_new(object, encoded_name, json_string(encoded)) == 0;
}
