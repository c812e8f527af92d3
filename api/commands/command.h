/* What a command is. Each family has a table of them, from which dispatch, access, the metrics and
 * the manual's list all follow. */
#ifndef LARDER_API_COMMANDS_COMMAND_H
#define LARDER_API_COMMANDS_COMMAND_H

#include "api/request/route.h"

struct call;

/* Which arguments are keys. The command's name is argument 0, so a field of 0 says that there is no
 * such argument. */
struct key_places {
    signed char first;
    signed char last;         /* below 0, counted from the end: -1 is the last argument */
    signed char step;         /* 0 is 1 */
    signed char counted_at;   /* this argument says how many further keys follow it */
    bool follow_streams_word; /* they are the first half of what follows STREAMS */
};

#define NO_KEYS \
    { 0 }
#define ONE_KEY \
    { .first = 1, .last = 1 }
#define TWO_KEYS \
    { .first = 1, .last = 2 }
#define ALL_KEYS \
    { .first = 1, .last = -1 }

struct command {
    const char *name; /* in lower case; "xgroup|create" for a subcommand */
    int arity;        /* its number of arguments, with the name; below 0, the least number */
    struct key_places keys;
    /* A command changes data if and only if it needs more than a reader, but for PUBLISH. */
    enum role role;
    void (*handle)(struct call *call); /* NULL for a name that only has subcommands */
};

struct command_family {
    const char *name;
    const struct command *commands;
    size_t count;
};

/* Defines a family from its rows. */
#define COMMAND_FAMILY(variable, name, rows) \
    const struct command_family variable = {name, rows, COUNT_OF(rows)}

#endif
