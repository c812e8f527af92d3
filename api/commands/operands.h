/* The arguments of a union, an intersection or a difference, and the collections that they name. */
#ifndef LARDER_API_COMMANDS_OPERANDS_H
#define LARDER_API_COMMANDS_OPERANDS_H

#include "api/commands/call.h"

enum operation {
    UNION,
    INTERSECTION,
    DIFFERENCE,
};

enum delivery {
    AS_ELEMENTS,
    AS_COUNT, /* only for an intersection */
    INTO_KEY,
};

/* Which command it is. */
struct formula {
    enum store_type type; /* of the outcome. Sets may go into a sorted set, with scores of 1. */
    enum operation operation;
    enum delivery delivery;
};

enum aggregate {
    AGGREGATE_SUM,
    AGGREGATE_MIN,
    AGGREGATE_MAX,
};

struct operand {
    struct source source;
    double weight;
    size_t place; /* among the keys */
};

struct operands {
    /* From the smallest to the largest, but the first of a difference stays first. A key that is
     * named again is left out, unless that would change the outcome. */
    struct operand *each;
    size_t count;
    enum aggregate aggregate;
    bool with_scores;
    int64_t limit; /* 0 for none */
};

/* `operands` starts zeroed, and gets its memory from call_allocate. Nothing is pinned. */
bool operands_read(struct call *call, struct formula formula, struct operands *operands);

#endif
