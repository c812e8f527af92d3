/* Escapes text and encodes base64, straight into a reply. */
#include "api/text/json_writer.h"

#include <sodium/utils.h>
#include <stdio.h>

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

size_t base64_length(size_t length) {
    return (length + 2) / 3 * 4;
}

char *write_base64(char *out, struct bytes data) {
    size_t length = base64_length(data.length);
    sodium_bin2base64(out, length + 1, (const unsigned char *)data.data, data.length,
                      sodium_base64_VARIANT_ORIGINAL);
    return out + length;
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
