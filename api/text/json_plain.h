/* Finds the text that JSON holds as it is, eight bytes at a time. */
#ifndef LARDER_API_TEXT_JSON_PLAIN_H
#define LARDER_API_TEXT_JSON_PLAIN_H

#include <endian.h>
#include <stdint.h>

#include "store/bytes.h"

/* How many of these eight bytes, from the first, are plain. A borrow can only spoil the marks of
 * bytes after one that is not. */
static inline size_t json_plain_in_word(const char *bytes) {
    const uint64_t ones = 0x0101010101010101U;
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    word = le64toh(word);
    uint64_t marks = (word | (word - ones * 0x20) | ((word ^ ones * '"') - ones) |
                      ((word ^ ones * '\\') - ones)) &
                     ones * 0x80;
    return marks ? (size_t)__builtin_ctzll(marks) / 8 : 8;
}

/* The length of the start that is ASCII, with no control character, quote or backslash. */
static inline size_t json_plain_length(struct bytes text) {
    size_t length = 0;
    for (; length + 8 <= text.length; length += 8) {
        size_t plain = json_plain_in_word(text.data + length);
        if (plain < 8) {
            return length + plain;
        }
    }
    if (text.length >= 8) {
        return text.length - 8 + json_plain_in_word(text.data + text.length - 8);
    }
    while (length < text.length && (signed char)text.data[length] >= 0x20 &&
           text.data[length] != '"' && text.data[length] != '\\') {
        length++;
    }
    return length;
}

#endif
