/* Gathers the libraries, and closes the ways around their views. */
#include "api/scripts/sandbox.h"

#include <lua5.4/lualib.h>
#include <math.h>
#include <sodium/randombytes.h>

#include "api/scripts/libraries.h"
#include "api/scripts/view.h"
#include "api/text/text.h"

static void remove_field(lua_State *lua, const char *name) {
    lua_pushnil(lua);
    lua_setfield(lua, -2, name);
}

/* ---- The basic functions ---- */

/* For a function that reads its first argument without asking the metatable. */
static int look_through_view(lua_State *lua) {
    if (view_push_table(lua, 1)) {
        lua_replace(lua, 1);
    }
    return value_call_original(lua);
}

static int base_rawset(lua_State *lua) {
    view_refuse_change(lua, 1);
    return value_call_original(lua);
}

/* A finalizer would run without hooks, and perhaps during another script. Lua looks for __gc only
 * as the metatable is set, so it is hidden for that moment. Lua 5.1 ignores it in tables too. */
static int base_setmetatable(lua_State *lua) {
    view_refuse_change(lua, 1);
    luaL_checktype(lua, 1, LUA_TTABLE);
    if (!lua_istable(lua, 2) || luaL_getmetafield(lua, 1, "__metatable") != LUA_TNIL) {
        return value_call_original(lua);
    }
    lua_settop(lua, 2);
    lua_pushliteral(lua, "__gc");
    lua_pushvalue(lua, 3);
    lua_rawget(lua, 2);
    lua_pushvalue(lua, 3);
    lua_pushnil(lua);
    lua_rawset(lua, 2);
    lua_pushvalue(lua, 2);
    lua_setmetatable(lua, 1);
    lua_rawset(lua, 2);
    lua_settop(lua, 1);
    return 1;
}

/* Its upvalue is our `next`. */
static int base_pairs(lua_State *lua) {
    luaL_checktype(lua, 1, LUA_TTABLE);
    lua_pushvalue(lua, lua_upvalueindex(1));
    lua_pushvalue(lua, 1);
    lua_pushnil(lua);
    return 3;
}

/* As in Redis, an error of redis.call is caught as its text. */
static int base_pcall(lua_State *lua) {
    luaL_checkany(lua, 1);
    lua_pushboolean(lua, true);
    lua_insert(lua, 1);
    if (lua_pcall(lua, lua_gettop(lua) - 2, LUA_MULTRET, 0) == LUA_OK) {
        return lua_gettop(lua);
    }
    lua_pushboolean(lua, false);
    if (!lua_istable(lua, 2) || !value_push_field(lua, 2, "err", LUA_TSTRING)) {
        lua_pushvalue(lua, 2);
    }
    return 2;
}

static int base_tostring(lua_State *lua) {
    if (lua_type(lua, 1) == LUA_TNUMBER) {
        value_text(lua, 1);
    }
    return value_call_original(lua);
}

/* As in Lua 5.1, a base of 10 is the same as none, and an infinite score is a number. */
static int base_tonumber(lua_State *lua) {
    luaL_checkany(lua, 1);
    if (value_optional_whole(lua, 2, 10) != 10) {
        value_check_text(lua, 1);
        return value_call_original(lua);
    }
    lua_settop(lua, 1);
    if (lua_type(lua, 1) == LUA_TSTRING &&
        text_place_in(value_text(lua, 1), "inf, +inf, -inf") >= 0) {
        lua_pushnumber(lua, lua_tostring(lua, 1)[0] == '-' ? -HUGE_VAL : HUGE_VAL);
        return 1;
    }
    value_call_original(lua);
    if (lua_type(lua, -1) == LUA_TNUMBER && !lua_isinteger(lua, -1)) {
        value_push_number(lua, lua_tonumber(lua, -1));
    }
    return 1;
}

static void push_globals(lua_State *lua) {
    static const luaL_Reg FUNCTIONS[] = {
        {"rawget", look_through_view}, {"next", look_through_view},
        {"rawset", base_rawset},       {"setmetatable", base_setmetatable},
        {"pcall", base_pcall},         {"tostring", base_tostring},
        {"tonumber", base_tonumber},   {NULL, NULL}};
    static const char *const LEFT_OUT[] = {"load",           "loadfile", "dofile",
                                           "collectgarbage", "print",    "warn"};
    luaopen_base(lua);
    value_override(lua, FUNCTIONS);
    lua_getfield(lua, -1, "next");
    lua_pushcclosure(lua, base_pairs, 1);
    lua_setfield(lua, -2, "pairs");
    for (size_t i = 0; i < COUNT_OF(LEFT_OUT); i++) {
        remove_field(lua, LEFT_OUT[i]);
    }
}

/* ---- The whole ---- */

static int refuse_unknown(lua_State *lua) {
    return luaL_error(lua, "Script attempted to access nonexistent global variable '%s'",
                      luaL_tolstring(lua, 2, NULL));
}

/* Collecting a table with weak keys can take quadratic time, with no hook and no allocation at
 * which to stop it. Lua's API cannot forbid such tables. The collector looks up __mode anew each
 * time, so hiding it in setmetatable is not enough, and installing a copy of the metatable would
 * break classes, which set __index afterwards. Nor can collections be left to us: a failed
 * allocation starts one.
 *
 * So this writes to a string of Lua's, which the API does not allow. It relies on three facts of
 * Lua 5.4: the collector knows the field by the address of this one string; the string is never
 * freed; and its hash is stored, not computed again. A script's "__mode" is then another string,
 * and means nothing. test_the_collector_calls_no_finalizer_and_knows_no_weak_table checks that. */
static void disable_weak_tables(lua_State *lua) {
    static const char NAME[] = "__mode";
    randombytes_buf((char *)lua_pushstring(lua, NAME), sizeof NAME - 1);
    lua_pop(lua, 1);
}

/* In Lua 5.4.4, coroutines that close each other can overflow the C stack. */
static void coroutine_library_push(lua_State *lua) {
    luaopen_coroutine(lua);
    remove_field(lua, "close");
}

void sandbox_push(lua_State *lua) {
    static const struct {
        const char *name;
        void (*push)(lua_State *lua);
    } LIBRARIES[] = {{"bit", bit_library_push},     {"cjson", cjson_library_push},
                     {"math", math_library_push},   {"coroutine", coroutine_library_push},
                     {"redis", redis_library_push}, {"string", string_library_push},
                     {"table", table_library_push}};
    disable_weak_tables(lua);
    push_globals(lua);
    for (size_t i = 0; i < COUNT_OF(LIBRARIES); i++) {
        LIBRARIES[i].push(lua);
        view_make(lua);
        lua_setfield(lua, -2, LIBRARIES[i].name);
    }
    lua_getglobal(lua, "table");
    lua_getfield(lua, -1, "unpack");
    lua_setglobal(lua, "unpack");
    lua_pushliteral(lua, "");
    lua_getmetatable(lua, -1);
    view_hide_metatable(lua);
    lua_pop(lua, 3);

    lua_newtable(lua);
    lua_pushcfunction(lua, refuse_unknown);
    lua_setfield(lua, -2, "__index");
    lua_setmetatable(lua, -2);
    view_make(lua);
    lua_pushvalue(lua, -1);
    lua_setglobal(lua, "_G");
}
