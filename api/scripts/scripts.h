/* The family of EVAL and SCRIPT. Its state is the context's `scripts`, which the first of these
 * commands sets up. */
#ifndef LARDER_API_SCRIPTS_SCRIPTS_H
#define LARDER_API_SCRIPTS_SCRIPTS_H

#include "api/commands/command.h"
#include "api/common/context.h"

extern const struct command_family SCRIPT_COMMANDS;

/* Frees what the context's config no longer allows. */
void scripts_follow_config(struct context *context);
/* Frees all that scripts hold, and forgets them. */
void scripts_close(struct context *context);

#endif
