/* Which commands are served. */
#ifndef LARDER_API_REDIS_FAMILIES_H
#define LARDER_API_REDIS_FAMILIES_H

#include "api/commands/catalogue.h"

extern const struct command_family SERVER_COMMANDS;

/* Starts the catalogue with every family of this folder and those below it. */
void families_list(struct catalogue *catalogue);

#endif
