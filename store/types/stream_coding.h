/* The parts that a stream's elements are made of. They are part of the data file's format.
 *
 *     number   1 to 9 bytes, as few as will do. The first starts with a one bit for each byte that
 *              follows, and the rest is the number, highest bits first.
 *     fixed    8 bytes, highest first
 *     id       two numbers
 *     string   a number, and that many bytes
 *
 * Numbers and ids sort as their bytes do, and none is the start of another.
 *
 * Each put_ function returns the end of what it wrote. Each take_ function takes its part off the
 * text. Files may hold anything, so a part that is cut short reads as if it ended there. */
#ifndef LARDER_STORE_TYPES_STREAM_CODING_H
#define LARDER_STORE_TYPES_STREAM_CODING_H

#include "store/stream.h"

#define MOST_NUMBER_BYTES ((size_t)9)
#define FIXED_BYTES ((size_t)8)

static inline struct bytes bytes_between(const char *start, const char *end) {
    return (struct bytes){start, (size_t)(end - start)};
}

static inline size_t number_size(uint64_t number) {
    size_t bits = 64 - (size_t)__builtin_clzll(number | 1);
    return size_min((bits + 6) / 7, MOST_NUMBER_BYTES);
}

static inline char *put_number(char *out, uint64_t number) {
    size_t size = number_size(number);
    unsigned marks = 0;
    for (size_t i = size; i > 1; i--, number >>= 8) {
        out[i - 1] = (char)number;
        marks = marks >> 1 | 0x80;
    }
    out[0] = (char)(marks | number);
    return out + size;
}

static inline char *put_fixed(char *out, uint64_t number) {
    for (size_t i = FIXED_BYTES; i > 0; i--, number >>= 8) {
        out[i - 1] = (char)number;
    }
    return out + FIXED_BYTES;
}

static inline char *put_id(char *out, struct stream_id id) {
    return put_number(put_number(out, id.ms), id.sequence);
}

static inline char *put_fixed_id(char *out, struct stream_id id) {
    return put_fixed(put_fixed(out, id.ms), id.sequence);
}

static inline char *put_bytes(char *out, struct bytes text) {
    if (text.length > 0) {
        memcpy(out, text.data, text.length);
    }
    return out + text.length;
}

static inline char *put_string(char *out, struct bytes text) {
    return put_bytes(put_number(out, text.length), text);
}

static inline struct bytes take_bytes(struct bytes *text, uint64_t length) {
    struct bytes taken = {text->data, length < text->length ? (size_t)length : text->length};
    *text = (struct bytes){text->data + taken.length, text->length - taken.length};
    return taken;
}

/* Appends bytes to the low end of a number. */
static inline uint64_t take_onto(struct bytes *text, uint64_t number, size_t size) {
    struct bytes taken = take_bytes(text, size);
    for (size_t i = 0; i < taken.length; i++) {
        number = number << 8 | (unsigned char)taken.data[i];
    }
    return number;
}

static inline uint64_t take_number(struct bytes *text) {
    uint32_t first = (uint32_t)take_onto(text, 0, 1);
    size_t following = (size_t)__builtin_clz(~(first << 24));
    return take_onto(text, first & 0x7fU >> following, following);
}

static inline uint64_t take_fixed(struct bytes *text) {
    return take_onto(text, 0, FIXED_BYTES);
}

static inline struct stream_id take_id(struct bytes *text) {
    uint64_t ms = take_number(text);
    return (struct stream_id){ms, take_number(text)};
}

static inline struct stream_id take_fixed_id(struct bytes *text) {
    uint64_t ms = take_fixed(text);
    return (struct stream_id){ms, take_fixed(text)};
}

static inline struct bytes take_string(struct bytes *text) {
    uint64_t length = take_number(text);
    return take_bytes(text, length);
}

#endif
