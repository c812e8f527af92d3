/* Lua 5.1's patterns. Lua's own matcher cannot be stopped, and a short pattern can keep it busy for
 * years. This one keeps to the run's time. A bad pattern is a Lua error. */
#ifndef LARDER_API_SCRIPTS_PATTERN_H
#define LARDER_API_SCRIPTS_PATTERN_H

#include "api/scripts/values.h"

#define PATTERN_MOST_CAPTURES 32

struct capture {
    const char *start;
    const char *end; /* NULL while it is open */
    bool is_position;
};

/* Set the first three fields. */
struct matcher {
    lua_State *lua;
    struct bytes subject;
    struct bytes pattern; /* a ^ at its start is an ordinary character */

    struct bytes found;
    int depth;
    int capture_count;
    struct capture captures[PATTERN_MOST_CAPTURES];
};

/* Whether the pattern matches at just this offset. If so, it sets `found` and the captures. */
bool pattern_match_at(struct matcher *matcher, size_t offset);

/* They count from 0. In a pattern without any, the whole match stands in for the first. */
void pattern_push_capture(const struct matcher *matcher, int index);
/* Returns how many it has pushed. */
int pattern_push_captures(const struct matcher *matcher);

#endif
