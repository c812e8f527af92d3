/* A queue of bytes. Running out of memory ends the program. */
#ifndef LARDER_TESTS_BENCH_LOAD_BUFFER_H
#define LARDER_TESTS_BENCH_LOAD_BUFFER_H

#include <stdint.h>

#include "store/bytes.h"

struct buffer {
    char *data;
    size_t start;
    size_t end;
    size_t capacity;
};

/* Room for at least this many bytes after `end`. */
char *buffer_reserve(struct buffer *buffer, size_t length);
void buffer_add(struct buffer *buffer, struct bytes bytes);
void buffer_add_text(struct buffer *buffer, const char *text);
void buffer_add_number(struct buffer *buffer, uint64_t number);
void buffer_add_base64(struct buffer *buffer, struct bytes bytes);

struct bytes buffer_content(const struct buffer *buffer);
void buffer_consume(struct buffer *buffer, size_t length);
void buffer_clear(struct buffer *buffer);

#endif
