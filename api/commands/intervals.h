/* Stretches of a sorted set, as commands name them: by rank, by score or by name. */
#ifndef LARDER_API_COMMANDS_INTERVALS_H
#define LARDER_API_COMMANDS_INTERVALS_H

#include "api/commands/call.h"

enum measure {
    BY_RANK,
    BY_SCORE,
    BY_NAME, /* for members that all have one score */
};

struct bound {
    int64_t rank;
    double score;
    struct bytes name;
    enum {
        BOUND_INCLUDED,
        BOUND_EXCLUDED,
        BOUND_BEFORE_ALL,
        BOUND_AFTER_ALL
    } kind;
};

struct interval {
    enum measure measure;
    bool is_reversed;
    struct bound low;
    struct bound high;
};

/* Reads two arguments. If it is reversed, ranks count from the highest member, and of scores or
 * names the higher comes first. */
bool interval_read(struct call *call, size_t index, enum measure measure, bool is_reversed,
                   struct interval *interval);
struct range interval_range(const struct interval *interval, struct collection *members);

#endif
