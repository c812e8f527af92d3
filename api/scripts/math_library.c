/* The library `math`, with the names that Lua 5.1 had, and random numbers of each run's own. */
#include <lua5.4/lualib.h>
#include <math.h>
#include <sodium/randombytes.h>
#include <stdlib.h>

#include "api/scripts/libraries.h"

/* ---- Lua 5.4 compares strings as text here, and ARGV holds nothing else ---- */

static int choose(lua_State *lua, bool wants_greatest) {
    int best = 1;
    luaL_checknumber(lua, 1);
    for (int i = 1; i <= lua_gettop(lua); i++) {
        luaL_checknumber(lua, i);
        run_step(run_of(lua), lua_rawlen(lua, i));
        if (lua_type(lua, i) == LUA_TSTRING) {
            lua_stringtonumber(lua, lua_tostring(lua, i));
            lua_replace(lua, i);
        }
        if (lua_compare(lua, wants_greatest ? best : i, wants_greatest ? i : best, LUA_OPLT)) {
            best = i;
        }
    }
    lua_pushvalue(lua, best);
    return 1;
}

static int math_max(lua_State *lua) {
    return choose(lua, true);
}

static int math_min(lua_State *lua) {
    return choose(lua, false);
}

/* ---- Random numbers ---- */

static void seed(struct run *run, uint64_t number) {
    for (size_t i = 0; i < COUNT_OF(run->random_state); i++) {
        number = number * 0x9e3779b97f4a7c15U + 1;
        run->random_state[i] = (unsigned short)(number >> 48);
    }
    run->is_seeded = true;
}

static double next_fraction(struct run *run) {
    if (!run->is_seeded) {
        randombytes_buf(run->random_state, sizeof run->random_state);
        run->is_seeded = true;
    }
    return erand48(run->random_state);
}

static int math_randomseed(lua_State *lua) {
    seed(run_of(lua), (uint64_t)value_check_whole(lua, 1));
    return 0;
}

static int math_random(lua_State *lua) {
    int count = lua_gettop(lua);
    double fraction = next_fraction(run_of(lua));
    if (count == 0) {
        lua_pushnumber(lua, fraction);
        return 1;
    }
    if (count > 2) {
        return luaL_error(lua, "wrong number of arguments");
    }
    lua_Integer least = count == 2 ? value_check_whole(lua, 1) : 1;
    lua_Integer most = value_check_whole(lua, count);
    luaL_argcheck(lua, least <= most, count, "interval is empty");
    lua_Unsigned span = (lua_Unsigned)most - (lua_Unsigned)least;
    lua_Unsigned offset = (lua_Unsigned)(fraction * ((double)span + 1));
    lua_pushinteger(lua, (lua_Integer)((lua_Unsigned)least + offset));
    return 1;
}

/* ---- Names that Lua 5.4 has only if it was built with them ---- */

static int math_pow(lua_State *lua) {
    lua_pushnumber(lua, pow(luaL_checknumber(lua, 1), luaL_checknumber(lua, 2)));
    return 1;
}

static int math_log10(lua_State *lua) {
    lua_pushnumber(lua, log10(luaL_checknumber(lua, 1)));
    return 1;
}

void math_library_push(lua_State *lua) {
    static const luaL_Reg FUNCTIONS[] = {{"max", math_max},
                                         {"min", math_min},
                                         {"random", math_random},
                                         {"randomseed", math_randomseed},
                                         {"pow", math_pow},
                                         {"log10", math_log10},
                                         {NULL, NULL}};
    luaopen_math(lua);
    luaL_setfuncs(lua, FUNCTIONS, 0);
    lua_getfield(lua, -1, "fmod");
    lua_setfield(lua, -2, "mod");
    lua_getfield(lua, -1, "atan");
    lua_setfield(lua, -2, "atan2");
}
