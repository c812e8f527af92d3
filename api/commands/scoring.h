/* The commands that give members of a sorted set their scores. */
#ifndef LARDER_API_COMMANDS_SCORING_H
#define LARDER_API_COMMANDS_SCORING_H

#include "api/commands/call.h"

void scores_set(struct call *call);      /* ZADD */
void score_increment(struct call *call); /* ZINCRBY */

#endif
