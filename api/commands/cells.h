/* The cells of a result's tape, for the files that write and read it. */
#ifndef LARDER_API_COMMANDS_CELLS_H
#define LARDER_API_COMMANDS_CELLS_H

#include "api/commands/result.h"

/* The other kinds are those of items. */
enum {
    CELL_LOAN = ITEM_ARRAY + 1, /* struct bytes */
    CELL_COMPRESSED,            /* struct store_item */
    CELL_RANGE,                 /* struct stored_range */
};

struct cell {
    uint32_t kind;
    uint32_t length; /* of what follows it, which is padded to eight bytes */
    union {
        int64_t number;
        struct store_entry *pinned; /* for the kinds above; NULL if an earlier cell has the pin */
    };
};

struct stored_range {
    struct source source;
    struct range range;
    element_writer *write;
};

static inline size_t cell_size(size_t length) {
    return sizeof(struct cell) + (length + 7) / 8 * 8;
}

static inline struct cell *cell_at(const struct result *result, size_t position) {
    return (struct cell *)(void *)(result->tape + position);
}

static inline size_t range_rank(struct range range, size_t index) {
    return range.first + (range.is_reversed ? range.count - 1 - index : index);
}

/* Appends a cell, and returns it; NULL if the result is spoiled. */
struct cell *result_add(struct result *result, uint32_t kind, size_t length);

#endif
