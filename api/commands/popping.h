/* Taking elements from either end of a list or a sorted set, and waiting until there are some. */
#ifndef LARDER_API_COMMANDS_POPPING_H
#define LARDER_API_COMMANDS_POPPING_H

#include "api/commands/call.h"

enum end {
    LOW_END, /* LEFT of a list, MIN of a sorted set */
    HIGH_END,
};

bool read_end(struct call *call, size_t index, enum store_type type, enum end *end);
/* In seconds, with a fraction if need be. */
bool read_timeout(struct call *call, size_t index, uint64_t *timeout_ms);

/* Whether the call is to take from the key in this argument. Its edit will check the type. */
bool can_take_from(struct call *call, size_t index);

/* Each is a whole command. */
void pop_from_key(struct call *call, enum store_type type, enum end end);    /* LPOP, ZPOPMIN */
void pop_one_or_wait(struct call *call, enum store_type type, enum end end); /* BLPOP, BZPOPMIN */
void pop_many(struct call *call, enum store_type type);                      /* LMPOP, ZMPOP */
void pop_many_or_wait(struct call *call, enum store_type type);              /* BLMPOP, BZMPOP */

#endif
