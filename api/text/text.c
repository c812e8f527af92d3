/* Trims, splits, compares and percent-decodes text, and makes it safe to print. */
#include "api/text/text.h"

#include <ctype.h>
#include <stdio.h>
#include <unistr.h>

#define LONGEST_COMPARED 64

static bool is_space(char byte) {
    return isspace((unsigned char)byte);
}

struct bytes text_after(struct bytes text, size_t count) {
    return count == 0 ? text : (struct bytes){text.data + count, text.length - count};
}

struct bytes text_trim(struct bytes text) {
    while (text.length > 0 && is_space(text.data[0])) {
        text = text_after(text, 1);
    }
    while (text.length > 0 && is_space(text.data[text.length - 1])) {
        text.length--;
    }
    return text;
}

bool text_take(struct bytes *text, char expected) {
    if (text->length == 0 || text->data[0] != expected) {
        return false;
    }
    *text = text_after(*text, 1);
    return true;
}

struct bytes text_take_until(struct bytes *text, char separator) {
    const char *found = text->length > 0 ? memchr(text->data, separator, text->length) : NULL;
    struct bytes taken = {text->data, found ? (size_t)(found - text->data) : text->length};
    *text = text_after(*text, taken.length + (found != NULL));
    return taken;
}

struct bytes text_take_word(struct bytes *text) {
    *text = text_trim(*text);
    struct bytes word = {text->data, 0};
    while (word.length < text->length && !is_space(word.data[word.length])) {
        word.length++;
    }
    *text = text_trim(text_after(*text, word.length));
    return word;
}

bool text_same(struct bytes a, struct bytes b) {
    size_t same = 0;
    while (same < size_min(a.length, b.length) &&
           tolower((unsigned char)a.data[same]) == tolower((unsigned char)b.data[same])) {
        same++;
    }
    return same == a.length && same == b.length;
}

int text_place_in(struct bytes word, const char *list) {
    struct bytes rest = bytes_of(list);
    for (int place = 0; rest.length > 0; place++) {
        if (text_same(word, text_trim(text_take_until(&rest, ',')))) {
            return place;
        }
    }
    return -1;
}

int text_hex_digit(char digit) {
    if (!isxdigit((unsigned char)digit)) {
        return -1;
    }
    return isdigit((unsigned char)digit) ? digit - '0' : tolower((unsigned char)digit) - 'a' + 10;
}

/* Most text is ASCII, which u8_check would take a byte at a time. */
static bool is_ascii(struct bytes text) {
    uint64_t bits = 0;
    size_t offset = 0;
    for (uint64_t word; offset + sizeof word <= text.length; offset += sizeof word) {
        memcpy(&word, text.data + offset, sizeof word);
        bits |= word;
    }
    for (; offset < text.length; offset++) {
        bits |= (unsigned char)text.data[offset];
    }
    return (bits & 0x8080808080808080U) == 0;
}

bool text_is_utf8(struct bytes text) {
    return is_ascii(text) || u8_check((const uint8_t *)text.data, text.length) == NULL;
}

struct bytes text_utf8_prefix(struct bytes text, size_t most) {
    if (text.length <= most) {
        return text;
    }
    size_t length = most;
    while (length > 1 && most - length < 3 && (text.data[length] & 0xc0) == 0x80) {
        length--;
    }
    return (struct bytes){text.data, length};
}

/* Not controls, and not the characters that break a line or turn its direction. */
static bool is_printable(ucs4_t character) {
    return character >= 0x20 && !(character >= 0x7f && character <= 0x9f) &&
           !(character >= 0x2028 && character <= 0x202e) &&
           !(character >= 0x2066 && character <= 0x2069) && character != 0xfeff;
}

void text_make_printable(struct bytes text, char *out, size_t size) {
    size_t length = 0;
    while (text.length > 0 && length + sizeof "\\xNN..." <= size) {
        ucs4_t character;
        int taken = u8_mbtoucr(&character, (const uint8_t *)text.data, text.length);
        if (taken > 0 && is_printable(character)) {
            memcpy(out + length, text.data, (size_t)taken);
            length += (size_t)taken;
        } else {
            length += (size_t)snprintf(out + length, size - length, "\\x%02x",
                                       (unsigned char)text.data[0]);
            taken = 1;
        }
        text = text_after(text, (size_t)taken);
    }
    snprintf(out + length, size - length, "%s", text.length > 0 ? "..." : "");
}

struct excerpt text_excerpt(struct bytes text) {
    struct excerpt excerpt;
    text_make_printable(text, excerpt.text, sizeof excerpt.text);
    return excerpt;
}

bool text_percent_decode(struct bytes text, char *out, size_t capacity, size_t *length) {
    *length = 0;
    for (size_t i = 0; i < text.length; i++, ++*length) {
        char byte = text.data[i];
        if (byte == '%') {
            int high = text.length - i > 2 ? text_hex_digit(text.data[i + 1]) : -1;
            int low = high >= 0 ? text_hex_digit(text.data[i + 2]) : -1;
            if (low < 0) {
                return false;
            }
            byte = (char)(high << 4 | low);
            i += 2;
        }
        if (*length < capacity) {
            out[*length] = byte;
        }
    }
    return true;
}

size_t text_distance(struct bytes a, const char *b) {
    size_t width = size_min(strlen(b), LONGEST_COMPARED);
    size_t row[LONGEST_COMPARED + 1];
    for (size_t j = 0; j <= LONGEST_COMPARED; j++) {
        row[j] = j;
    }
    for (size_t i = 0; i < size_min(a.length, LONGEST_COMPARED); i++) {
        size_t diagonal = row[0]++;
        for (size_t j = 1; j <= width; j++) {
            size_t replaced = diagonal + (tolower((unsigned char)a.data[i]) != b[j - 1]);
            diagonal = row[j];
            row[j] = size_min(replaced, size_min(row[j], row[j - 1]) + 1);
        }
    }
    return row[width];
}
