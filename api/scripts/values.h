/* Reading and pushing Lua's values. Redis's scripts are written for Lua 5.1, in which every number
 * is a float, so numbers are treated as they would be there. */
#ifndef LARDER_API_SCRIPTS_VALUES_H
#define LARDER_API_SCRIPTS_VALUES_H

#include "api/scripts/run.h"

/* Like lua_tolstring, it changes a number on the stack to a string. NULL data for other types. */
struct bytes value_text(lua_State *lua, int index);
/* The same for an argument that must be a string or a number. */
struct bytes value_check_text(lua_State *lua, int index);
void value_push_text(lua_State *lua, struct bytes text);
/* A whole number becomes an integer, so that it does not print as 3.0. */
void value_push_number(lua_State *lua, lua_Number number);

/* Without its fraction. What no integer can hold gives the least one, as in Redis. */
lua_Integer value_whole(lua_State *lua, int index);
/* The same for an argument that must be a number, or a string that is one. */
lua_Integer value_check_whole(lua_State *lua, int index);
lua_Integer value_optional_whole(lua_State *lua, int index, lua_Integer otherwise);

/* Pushes a table's field without asking its metatable, if it has this type. */
bool value_push_field(lua_State *lua, int index, const char *name, int type);
/* Replaces the value on top with a table that has it as its one field. */
void value_wrap(lua_State *lua, const char *name);

/* Runs the function of Lua's own library that the running one has taken the place of. */
int value_call_original(lua_State *lua);
/* Puts functions into the table on top. Each gets what had its name before as its upvalue. */
void value_override(lua_State *lua, const luaL_Reg *functions);

#endif
