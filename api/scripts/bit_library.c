/* The library `bit`: operations on signed numbers of 32 bits. */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "api/scripts/libraries.h"

/* Rounded to the nearest, and then the low 32 bits. */
static uint32_t check_bits(lua_State *lua, int index) {
    if (lua_isinteger(lua, index)) {
        return (uint32_t)lua_tointeger(lua, index);
    }
    double number = luaL_checknumber(lua, index);
    run_step(run_of(lua), lua_rawlen(lua, index));
    return isfinite(number) ? (uint32_t)(int64_t)fmod(nearbyint(number), 0x1p32) : 0;
}

static unsigned check_shift(lua_State *lua) {
    return check_bits(lua, 2) % 32;
}

static int push_bits(lua_State *lua, uint32_t bits) {
    lua_pushinteger(lua, (int32_t)bits);
    return 1;
}

static int fold(lua_State *lua, int operation) {
    int count = lua_gettop(lua);
    push_bits(lua, check_bits(lua, 1));
    for (int i = 2; i <= count; i++) {
        push_bits(lua, check_bits(lua, i));
        lua_arith(lua, operation);
    }
    return 1;
}

static uint32_t rotated_left(uint32_t bits, unsigned count) {
    return bits << count % 32 | bits >> (32 - count) % 32;
}

static int bit_tobit(lua_State *lua) {
    return push_bits(lua, check_bits(lua, 1));
}

static int bit_bnot(lua_State *lua) {
    return push_bits(lua, ~check_bits(lua, 1));
}

static int bit_band(lua_State *lua) {
    return fold(lua, LUA_OPBAND);
}

static int bit_bor(lua_State *lua) {
    return fold(lua, LUA_OPBOR);
}

static int bit_bxor(lua_State *lua) {
    return fold(lua, LUA_OPBXOR);
}

static int bit_lshift(lua_State *lua) {
    return push_bits(lua, check_bits(lua, 1) << check_shift(lua));
}

static int bit_rshift(lua_State *lua) {
    return push_bits(lua, check_bits(lua, 1) >> check_shift(lua));
}

static int bit_arshift(lua_State *lua) {
    return push_bits(lua, (uint32_t)((int32_t)check_bits(lua, 1) >> check_shift(lua)));
}

static int bit_rol(lua_State *lua) {
    return push_bits(lua, rotated_left(check_bits(lua, 1), check_shift(lua)));
}

static int bit_ror(lua_State *lua) {
    return push_bits(lua, rotated_left(check_bits(lua, 1), 32 - check_shift(lua)));
}

static int bit_bswap(lua_State *lua) {
    return push_bits(lua, __builtin_bswap32(check_bits(lua, 1)));
}

/* The last so many digits; in upper case if that number is negative. */
static int bit_tohex(lua_State *lua) {
    uint32_t bits = check_bits(lua, 1);
    int64_t wanted = lua_isnone(lua, 2) ? 8 : (int32_t)check_bits(lua, 2);
    char digits[9];
    snprintf(digits, sizeof digits, wanted < 0 ? "%08" PRIX32 : "%08" PRIx32, bits);
    lua_pushstring(lua, digits + size_over(8, (size_t)imaxabs(wanted)));
    return 1;
}

void bit_library_push(lua_State *lua) {
    static const luaL_Reg FUNCTIONS[] = {{"tobit", bit_tobit},
                                         {"bnot", bit_bnot},
                                         {"band", bit_band},
                                         {"bor", bit_bor},
                                         {"bxor", bit_bxor},
                                         {"lshift", bit_lshift},
                                         {"rshift", bit_rshift},
                                         {"arshift", bit_arshift},
                                         {"rol", bit_rol},
                                         {"ror", bit_ror},
                                         {"bswap", bit_bswap},
                                         {"tohex", bit_tohex},
                                         {NULL, NULL}};
    lua_newtable(lua);
    luaL_setfuncs(lua, FUNCTIONS, 0);
}
