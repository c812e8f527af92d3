/* What to ask for: a seeded, bounded sequence of items. Load in ../loads.py explains the options.
 */
#ifndef LARDER_TESTS_BENCH_LOAD_WORK_H
#define LARDER_TESTS_BENCH_LOAD_WORK_H

#include "tests/bench/load/values.h"

#define MOST_GROUP 1000

#define WORK_NUMBERS(X) /* name, default, least, most */ \
    X(port, 0, 1, 65535)                                 \
    X(connections, 1, 1, 1000)                           \
    X(group, 1, 1, MOST_GROUP)                           \
    X(first, 0, 0, UINT32_MAX)                           \
    X(keys, 1, 1, UINT32_MAX)                            \
    X(stride, 1, 1, 100)                                 \
    X(percent, 100, 1, 100)                              \
    X(random, 0, 0, 1)                                   \
    X(count, 1, 1, UINT32_MAX)                           \
    X(milliseconds, 1000, 1, 3600 * 1000)                \
    X(least_bytes, 100, 0, GIB)                          \
    X(most_bytes, 100, 0, GIB)                           \
    X(letters, 0, 0, 1)                                  \
    X(ttl_ms, 0, 0, UINT32_MAX)                          \
    X(due_together, 0, 0, 1)                             \
    X(seed, 1, 0, UINT32_MAX)

struct work {
    const struct protocol *protocol;
    enum operation operation;
#define X(name, ...) uint64_t name;
    WORK_NUMBERS(X)
#undef X
    const char *file; /* of values; NULL for none */
    struct values *values;
    uint64_t drawn;
};

/* Ends the program, saying why, unless the arguments are
 * PROTOCOL OPERATION [file=PATH] [NAME=NUMBER]... */
void work_open(struct work *work, int argument_count, char **arguments);
void work_close(struct work *work);

/* Fills in up to `group` items and returns how many; 0 once `count` have been drawn. Their values
 * are valid until the next call. */
size_t work_next(struct work *work, uint64_t elapsed_ms, struct item *items);

#endif
