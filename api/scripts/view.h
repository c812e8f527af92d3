/* Scripts never hold a table that they share. They hold a view of it: an empty table, whose hidden
 * metatable reads from the real one and refuses to write. */
#ifndef LARDER_API_SCRIPTS_VIEW_H
#define LARDER_API_SCRIPTS_VIEW_H

#include "api/scripts/values.h"

/* Replaces the table on top with a view of it. */
void view_make(lua_State *lua);
/* Keeps the metatable on top from getmetatable and setmetatable. */
void view_hide_metatable(lua_State *lua);

/* If this argument is a view, pushes the real table, which must not reach the script. */
bool view_push_table(lua_State *lua, int argument);
/* Raises an error if it is a view. Each function that writes past a metatable must call this. */
void view_refuse_change(lua_State *lua, int argument);

#endif
