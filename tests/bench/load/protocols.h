/* The same work in each server's own language. */
#ifndef LARDER_TESTS_BENCH_LOAD_PROTOCOLS_H
#define LARDER_TESTS_BENCH_LOAD_PROTOCOLS_H

#include "tests/bench/load/buffer.h"
#include "tests/bench/measure.h"

enum operation {
    GET,
    PUT,
    DELETE,
};

struct item {
    char key[KEY_BYTES];
    struct bytes value;
    bool is_letters; /* the value can stand in a JSON string as it is */
    uint64_t ttl_ms; /* 0 for none */
};

struct reply {
    size_t length; /* 0 while it is incomplete */
    bool failed;
    size_t hits;
    size_t value_bytes;
};

/* A protocol writes either a request for each item, or one request for a batch of them. */
struct protocol {
    const char *name;
    void (*write_one)(struct buffer *out, enum operation operation, const struct item *item);
    void (*write_batch)(struct buffer *out, enum operation operation, const struct item *items,
                        size_t count);
    struct reply (*read)(struct bytes input, enum operation operation);
};

/* NULL if there is none. */
const struct protocol *protocol_named(const char *name);

#endif
