/* Small helpers over Lua's stack. */
#include "api/scripts/values.h"

#include <math.h>
#include <stdio.h>

#include "api/commands/numbers.h"

struct bytes value_text(lua_State *lua, int index) {
    if (lua_type(lua, index) == LUA_TNUMBER && !lua_isinteger(lua, index)) {
        char space[NUMBER_TEXT_BYTES];
        snprintf(space, sizeof space, "%.14g", lua_tonumber(lua, index));
        index = lua_absindex(lua, index);
        lua_pushstring(lua, space);
        lua_replace(lua, index);
    }
    struct bytes text;
    text.data = lua_tolstring(lua, index, &text.length);
    return text;
}

struct bytes value_check_text(lua_State *lua, int index) {
    luaL_argexpected(lua, lua_isstring(lua, index), index, "string");
    return value_text(lua, index);
}

void value_push_text(lua_State *lua, struct bytes text) {
    lua_pushlstring(lua, text.data, text.length);
}

void value_push_number(lua_State *lua, lua_Number number) {
    if (fabs(number) < 0x1p53 && number == floor(number)) {
        lua_pushinteger(lua, (lua_Integer)number);
    } else {
        lua_pushnumber(lua, number);
    }
}

static lua_Integer truncated(lua_Number number) {
    return fabs(number) < 0x1p63 ? (lua_Integer)number : LUA_MININTEGER;
}

lua_Integer value_whole(lua_State *lua, int index) {
    int is_exact;
    lua_Integer whole = lua_tointegerx(lua, index, &is_exact);
    return is_exact ? whole : truncated(lua_tonumber(lua, index));
}

lua_Integer value_check_whole(lua_State *lua, int index) {
    luaL_checknumber(lua, index);
    run_step(run_of(lua), lua_rawlen(lua, index));
    return value_whole(lua, index);
}

lua_Integer value_optional_whole(lua_State *lua, int index, lua_Integer otherwise) {
    return lua_isnoneornil(lua, index) ? otherwise : value_check_whole(lua, index);
}

bool value_push_field(lua_State *lua, int index, const char *name, int type) {
    index = lua_absindex(lua, index);
    lua_pushstring(lua, name);
    if (lua_rawget(lua, index) != type) {
        lua_pop(lua, 1);
        return false;
    }
    return true;
}

void value_wrap(lua_State *lua, const char *name) {
    lua_createtable(lua, 0, 1);
    lua_insert(lua, -2);
    lua_setfield(lua, -2, name);
}

/* None of the originals has upvalues of its own. */
int value_call_original(lua_State *lua) {
    return lua_tocfunction(lua, lua_upvalueindex(1))(lua);
}

void value_override(lua_State *lua, const luaL_Reg *functions) {
    for (; functions->name; functions++) {
        lua_getfield(lua, -1, functions->name);
        lua_pushcclosure(lua, functions->func, 1);
        lua_setfield(lua, -2, functions->name);
    }
}
