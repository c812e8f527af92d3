/* One block of memory that grows at its end and is consumed from its start. */
#include "tests/bench/load/buffer.h"

#include <err.h>
#include <stdlib.h>

char *buffer_reserve(struct buffer *buffer, size_t length) {
    if (!buffer->data || buffer->capacity - buffer->end < length) {
        buffer->capacity = 2 * (buffer->end + length) + 1;
        char *larger = realloc(buffer->data, buffer->capacity);
        if (!larger) {
            err(EXIT_FAILURE, "a buffer of %zu bytes", buffer->capacity);
        }
        buffer->data = larger;
    }
    return buffer->data + buffer->end;
}

void buffer_add(struct buffer *buffer, struct bytes bytes) {
    memcpy(buffer_reserve(buffer, bytes.length), bytes.data, bytes.length);
    buffer->end += bytes.length;
}

void buffer_add_text(struct buffer *buffer, const char *text) {
    buffer_add(buffer, bytes_of(text));
}

void buffer_add_number(struct buffer *buffer, uint64_t number) {
    char digits[20];
    size_t start = sizeof digits;
    do {
        digits[--start] = (char)('0' + number % 10);
        number /= 10;
    } while (number > 0);
    buffer_add(buffer, (struct bytes){digits + start, sizeof digits - start});
}

void buffer_add_base64(struct buffer *buffer, struct bytes bytes) {
    static const char DIGITS[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    size_t length = (bytes.length + 2) / 3 * 4;
    char *out = buffer_reserve(buffer, length);
    for (size_t start = 0; start < bytes.length; start += 3) {
        size_t count = size_min(3, bytes.length - start);
        uint32_t bits = 0;
        for (size_t i = 0; i < 3; i++) {
            bits = bits << 8 | (i < count ? (unsigned char)bytes.data[start + i] : 0U);
        }
        for (size_t i = 0; i < 4; i++) {
            *out++ = (char)(i <= count ? DIGITS[bits >> (18 - 6 * i) & 63] : '=');
        }
    }
    buffer->end += length;
}

struct bytes buffer_content(const struct buffer *buffer) {
    return (struct bytes){buffer->data ? buffer->data + buffer->start : "",
                          buffer->end - buffer->start};
}

void buffer_consume(struct buffer *buffer, size_t length) {
    buffer->start += length;
    if (buffer->start == buffer->end) {
        buffer_clear(buffer);
    }
}

void buffer_clear(struct buffer *buffer) {
    buffer->start = 0;
    buffer->end = 0;
}
