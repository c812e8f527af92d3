/* Runs a command for a script, and turns its reply into a Lua value. */
#ifndef LARDER_API_SCRIPTS_CALLING_H
#define LARDER_API_SCRIPTS_CALLING_H

#include "api/scripts/values.h"

/* The whole stack is the command. Pushes its reply, or {err = text} and answers false. */
bool calling_run(lua_State *lua);

#endif
