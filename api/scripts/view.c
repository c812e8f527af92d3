/* Makes views, and tells them from a script's own tables. */
#include "api/scripts/view.h"

#define READ_ONLY "Attempt to modify a readonly table"

/* Its address is the key under which a view's metatable has the real table. */
static const char VIEWED = 0;

static int refuse_assignment(lua_State *lua) {
    return luaL_error(lua, READ_ONLY);
}

void view_hide_metatable(lua_State *lua) {
    lua_pushboolean(lua, false);
    lua_setfield(lua, -2, "__metatable");
}

void view_make(lua_State *lua) {
    lua_newtable(lua);
    lua_createtable(lua, 0, 4);
    lua_pushvalue(lua, -3);
    lua_setfield(lua, -2, "__index");
    lua_pushvalue(lua, -3);
    lua_rawsetp(lua, -2, &VIEWED);
    lua_pushcfunction(lua, refuse_assignment);
    lua_setfield(lua, -2, "__newindex");
    view_hide_metatable(lua);
    lua_setmetatable(lua, -2);
    lua_remove(lua, -2);
}

bool view_push_table(lua_State *lua, int argument) {
    if (!lua_getmetatable(lua, argument)) {
        return false;
    }
    bool is_view = lua_rawgetp(lua, -1, &VIEWED) != LUA_TNIL;
    lua_remove(lua, -2);
    lua_pop(lua, is_view ? 0 : 1);
    return is_view;
}

void view_refuse_change(lua_State *lua, int argument) {
    if (view_push_table(lua, argument)) {
        lua_pushliteral(lua, READ_ONLY);
        lua_error(lua);
    }
}
