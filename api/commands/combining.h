/* Unions, intersections and differences of sets and sorted sets. Those that only read go in slices,
 * and those that store run in one piece. The work grows with the sum of the operands' sizes. */
#ifndef LARDER_API_COMMANDS_COMBINING_H
#define LARDER_API_COMMANDS_COMBINING_H

#include "api/commands/operands.h"

/* The whole command. */
void combine(struct call *call, struct formula formula);

#endif
