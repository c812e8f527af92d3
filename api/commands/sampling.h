/* Random elements of hashes, sets and sorted sets. Each is as likely as any other. */
#ifndef LARDER_API_COMMANDS_SAMPLING_H
#define LARDER_API_COMMANDS_SAMPLING_H

#include "api/commands/call.h"

/* HRANDFIELD, SRANDMEMBER and ZRANDMEMBER. */
void answer_random(struct call *call, enum store_type type);

/* `count` different ranks below `length`, in random order, from call_allocate. There must be that
 * many. NULL if the call has ended. */
uint32_t *random_ranks(struct call *call, size_t count, size_t length);

#endif
