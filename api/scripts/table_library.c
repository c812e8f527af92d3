/* The library `table`. As in Lua 5.1, its functions pass metatables by. Even so a table's length
 * can be vast while it holds next to nothing, so each loop keeps to the run's time. */
#include <limits.h>
#include <lua5.4/lualib.h>

#include "api/scripts/libraries.h"
#include "api/scripts/view.h"

/* Leaves room for the sums of positions. */
static lua_Integer check_length(lua_State *lua) {
    luaL_checktype(lua, 1, LUA_TTABLE);
    luaL_argcheck(lua, lua_rawlen(lua, 1) < INT_MAX, 1, "array too big");
    return (lua_Integer)lua_rawlen(lua, 1);
}

static lua_Integer check_position(lua_State *lua, int index, lua_Integer otherwise) {
    lua_Integer position = value_optional_whole(lua, index, otherwise);
    luaL_argcheck(lua, position > INT_MIN && position <= INT_MAX, index, "position out of bounds");
    return position;
}

/* From the first argument to the table at `target`, which may be the same. */
static void copy_range(lua_State *lua, lua_Integer first, lua_Integer last, int target,
                       lua_Integer to) {
    for (lua_Integer i = 0; i <= last - first; i++) {
        lua_Integer offset = to > first ? last - first - i : i;
        run_step(run_of(lua), 0);
        lua_rawgeti(lua, 1, first + offset);
        lua_rawseti(lua, target, to + offset);
    }
}

static int table_insert(lua_State *lua) {
    lua_Integer length = check_length(lua);
    lua_Integer position = length + 1;
    view_refuse_change(lua, 1);
    if (lua_gettop(lua) == 3) {
        luaL_checknumber(lua, 2);
        position = check_position(lua, 2, 0);
        copy_range(lua, position, length, 1, position + 1);
    } else if (lua_gettop(lua) != 2) {
        return luaL_error(lua, "wrong number of arguments to 'insert'");
    }
    lua_rawseti(lua, 1, position);
    return 0;
}

static int table_remove(lua_State *lua) {
    lua_Integer length = check_length(lua);
    lua_Integer position = check_position(lua, 2, length);
    if (position < 1 || position > length) {
        return 0;
    }
    lua_rawgeti(lua, 1, position);
    copy_range(lua, position + 1, length + 1, 1, position);
    return 1;
}

static int table_move(lua_State *lua) {
    int target = lua_isnoneornil(lua, 5) ? 1 : 5;
    luaL_checktype(lua, 1, LUA_TTABLE);
    luaL_checktype(lua, target, LUA_TTABLE);
    luaL_checknumber(lua, 4);
    view_refuse_change(lua, target);
    copy_range(lua, check_position(lua, 2, 1), check_position(lua, 3, 0), target,
               check_position(lua, 4, 1));
    lua_pushvalue(lua, target);
    return 1;
}

static int table_concat(lua_State *lua) {
    lua_Integer last = check_position(lua, 4, check_length(lua));
    lua_Integer first = check_position(lua, 3, 1);
    struct bytes separator = lua_isnoneornil(lua, 2) ? bytes_of("") : value_check_text(lua, 2);
    luaL_Buffer buffer;
    luaL_buffinit(lua, &buffer);
    for (lua_Integer i = first; i <= last; i++) {
        run_step(run_of(lua), 0);
        lua_rawgeti(lua, 1, i);
        if (!value_text(lua, -1).data) {
            return luaL_error(lua, "invalid value (%s) at index %I in table for 'concat'",
                              luaL_typename(lua, -1), i);
        }
        luaL_addvalue(&buffer);
        luaL_addlstring(&buffer, separator.data, i < last ? separator.length : 0);
    }
    luaL_pushresult(&buffer);
    return 1;
}

static int table_unpack(lua_State *lua) {
    lua_Integer last = check_position(lua, 3, check_length(lua));
    lua_Integer first = check_position(lua, 2, 1);
    lua_Integer count = last < first ? 0 : last - first + 1;
    if (count >= INT_MAX || !lua_checkstack(lua, (int)count)) {
        return luaL_error(lua, "too many results to unpack");
    }
    for (lua_Integer i = first; i <= last; i++) {
        run_step(run_of(lua), 0);
        lua_rawgeti(lua, 1, i);
    }
    return (int)count;
}

static int is_less(lua_State *lua) {
    lua_pushboolean(lua, lua_compare(lua, 1, 2, LUA_OPLT));
    return 1;
}

/* With a function to call for each comparison, Lua's own sort comes by the hook. */
static int table_sort(lua_State *lua) {
    if (lua_isnoneornil(lua, 2)) {
        lua_settop(lua, 1);
        lua_pushcfunction(lua, is_less);
    }
    return value_call_original(lua);
}

static int table_getn(lua_State *lua) {
    lua_pushinteger(lua, check_length(lua));
    return 1;
}

static int table_maxn(lua_State *lua) {
    luaL_checktype(lua, 1, LUA_TTABLE);
    lua_settop(lua, 1);
    lua_pushinteger(lua, 0);
    for (lua_pushnil(lua); lua_next(lua, 1); lua_pop(lua, 1)) {
        if (lua_type(lua, 3) == LUA_TNUMBER && lua_compare(lua, 2, 3, LUA_OPLT)) {
            lua_copy(lua, 3, 2);
        }
    }
    return 1;
}

/* Calls the second argument with the key and the value on top. True, with its answer on top, if
 * that ends the walk. */
static bool visit(lua_State *lua) {
    lua_pushvalue(lua, 2);
    lua_pushvalue(lua, -3);
    lua_pushvalue(lua, -3);
    lua_call(lua, 2, 1);
    return !lua_isnil(lua, -1);
}

static int table_foreach(lua_State *lua) {
    luaL_checktype(lua, 1, LUA_TTABLE);
    luaL_checktype(lua, 2, LUA_TFUNCTION);
    for (lua_pushnil(lua); lua_next(lua, 1); lua_pop(lua, 2)) {
        if (visit(lua)) {
            return 1;
        }
    }
    return 0;
}

static int table_foreachi(lua_State *lua) {
    lua_Integer length = check_length(lua);
    luaL_checktype(lua, 2, LUA_TFUNCTION);
    for (lua_Integer i = 1; i <= length; i++) {
        lua_pushinteger(lua, i);
        lua_rawgeti(lua, 1, i);
        if (visit(lua)) {
            return 1;
        }
        lua_pop(lua, 3);
    }
    return 0;
}

void table_library_push(lua_State *lua) {
    static const luaL_Reg FUNCTIONS[] = {{"insert", table_insert},
                                         {"remove", table_remove},
                                         {"move", table_move},
                                         {"concat", table_concat},
                                         {"unpack", table_unpack},
                                         {"sort", table_sort},
                                         {"getn", table_getn},
                                         {"maxn", table_maxn},
                                         {"foreach", table_foreach},
                                         {"foreachi", table_foreachi},
                                         {NULL, NULL}};
    luaopen_table(lua);
    value_override(lua, FUNCTIONS);
}
