/* A borrowed run of bytes. It may hold NULs and need not end in one. */
#ifndef LARDER_STORE_BYTES_H
#define LARDER_STORE_BYTES_H

#include <stdbool.h>
#include <stddef.h>
#include <string.h>

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define GIB ((size_t)1 << 30)

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

struct bytes {
    const char *data;
    size_t length;
};

static inline struct bytes bytes_of(const char *text) {
    return (struct bytes){text, strlen(text)};
}

static inline bool bytes_equal(struct bytes a, struct bytes b) {
    return a.length == b.length && (a.length == 0 || memcmp(a.data, b.data, a.length) == 0);
}

static inline bool bytes_start_with(struct bytes text, struct bytes prefix) {
    return text.length >= prefix.length &&
           bytes_equal((struct bytes){text.data, prefix.length}, prefix);
}

static inline size_t size_min(size_t a, size_t b) {
    return a < b ? a : b;
}

static inline size_t size_max(size_t a, size_t b) {
    return a > b ? a : b;
}

/* How far `size` is above `limit`; 0 if it is not. */
static inline size_t size_over(size_t size, size_t limit) {
    return size > limit ? size - limit : 0;
}

#endif
