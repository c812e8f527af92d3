/* What a script can call. Each function pushes a library's table, and is in the file of its name.
 *
 * Where a function of Lua 5.4 could run for long without a hook, or does not do what it does in
 * Redis's Lua 5.1, one of ours takes its place. */
#ifndef LARDER_API_SCRIPTS_LIBRARIES_H
#define LARDER_API_SCRIPTS_LIBRARIES_H

#include "api/scripts/values.h"

void bit_library_push(lua_State *lua);
void cjson_library_push(lua_State *lua);
void math_library_push(lua_State *lua);
void redis_library_push(lua_State *lua);
/* It also becomes the strings' methods. */
void string_library_push(lua_State *lua);
void table_library_push(lua_State *lua);

#endif
