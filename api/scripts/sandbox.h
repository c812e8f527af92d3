/* The globals that scripts see. They are built once for a state, and no script can change them or
 * anything that they lead to, so that none leaves anything behind for the next. */
#ifndef LARDER_API_SCRIPTS_SANDBOX_H
#define LARDER_API_SCRIPTS_SANDBOX_H

#include "api/scripts/values.h"

/* Fills the state's table of globals, and pushes the read-only view of it that is a script's _ENV.
 * Call it before anything is compiled. */
void sandbox_push(lua_State *lua);

#endif
