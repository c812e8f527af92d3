/* Turns what a script has returned into the result of its call, by Redis's rules. */
#ifndef LARDER_API_SCRIPTS_ANSWER_H
#define LARDER_API_SCRIPTS_ANSWER_H

#include "api/scripts/values.h"

/* The value is on top. No code of the script runs. It may fail the call, or raise a Lua error. */
void answer_write(lua_State *lua);

#endif
