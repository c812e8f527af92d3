/* Small tools for text that came from outside. */
#ifndef LARDER_API_TEXT_TEXT_H
#define LARDER_API_TEXT_TEXT_H

#include "store/bytes.h"

/* Without the ASCII white space at either end. */
struct bytes text_trim(struct bytes text);
struct bytes text_after(struct bytes text, size_t count);
/* Takes the first byte off if it is this one. */
bool text_take(struct bytes *text, char expected);
/* Takes off and returns everything before the separator, and drops the separator. */
struct bytes text_take_until(struct bytes *text, char separator);
/* Takes off and returns the next run of bytes that are not white space. */
struct bytes text_take_word(struct bytes *text);
/* Equal but for letter case. */
bool text_same(struct bytes a, struct bytes b);

static inline bool text_is(struct bytes text, const char *expected) {
    return text.length == strlen(expected) && text_same(text, bytes_of(expected));
}

/* The place of a word, whatever its case, in a list separated by commas; or -1. */
int text_place_in(struct bytes word, const char *list);
/* The value of a hexadecimal digit, or -1. */
int text_hex_digit(char digit);

bool text_is_utf8(struct bytes text);
/* The longest start of `text`, up to `most` bytes, that does not end inside a UTF-8 character. */
struct bytes text_utf8_prefix(struct bytes text, size_t most);

struct excerpt {
    char text[200];
};

/* The start of someone's bytes, fit for a message: UTF-8 on one line, other bytes as \xNN. */
struct excerpt text_excerpt(struct bytes text);
/* The same in a buffer of any size from 8 bytes up. */
void text_make_printable(struct bytes text, char *out, size_t size);

/* Undoes percent-encoding once. False on a bad escape. `length` is set to the full decoded length,
 * of which no more than `capacity` bytes are written. */
bool text_percent_decode(struct bytes text, char *out, size_t capacity, size_t *length);

/* How many edits turn one short name into the other, for suggesting the nearest. */
size_t text_distance(struct bytes a, const char *b);

#endif
