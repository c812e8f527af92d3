/* Walks a returned value. A few tables that hold each other can stand for any number of items, so
 * the walk is held to a depth, to the scripts' share and to the run's time. */
#include "api/scripts/answer.h"

#include "api/commands/cells.h"
#include "api/text/units.h"

struct walk {
    lua_State *lua;
    struct run *run;
    struct result *result;
    size_t bytes; /* that the tape needs, even if it is spoiled */
};

static void write_item(struct walk *walk, int depth);

static void raise_error(lua_State *lua) {
    value_wrap(lua, "err");
    lua_error(lua);
}

static void count_cell(struct walk *walk, size_t length) {
    run_step(walk->run, length);
    walk->bytes += cell_size(length);
    if (walk->bytes > walk->run->share->limit) {
        lua_pushstring(walk->lua, run_shortage(walk->run).text);
        raise_error(walk->lua);
    }
}

/* Pops it. */
static void write_text_item(struct walk *walk, void (*write)(struct result *, struct bytes)) {
    struct bytes text = value_text(walk->lua, -1);
    count_cell(walk, text.length);
    write(walk->result, text);
    lua_pop(walk->lua, 1);
}

/* It ends at the first nil. */
static void write_array(struct walk *walk, int depth) {
    size_t place = result_array(walk->result, 0);
    size_t count = 0;
    for (; lua_rawgeti(walk->lua, -1, (lua_Integer)count + 1) != LUA_TNIL; count++) {
        write_item(walk, depth);
    }
    lua_pop(walk->lua, 1);
    result_set_count(walk->result, place, count);
}

/* Pops it. */
static void write_members(struct walk *walk, int depth, bool with_values) {
    lua_State *lua = walk->lua;
    size_t place = result_array(walk->result, 0);
    size_t count = 0;
    /* Even an empty table takes long to go through, if it once was large. */
    run_check_time(walk->run);
    for (lua_pushnil(lua); lua_next(lua, -2); count += 1 + with_values) {
        lua_pushvalue(lua, -2);
        write_item(walk, depth);
        if (with_values) {
            write_item(walk, depth);
        } else {
            lua_pop(lua, 1);
        }
    }
    lua_pop(lua, 1);
    result_set_count(walk->result, place, count);
}

static void write_table(struct walk *walk, int depth) {
    lua_State *lua = walk->lua;
    if (depth > RESULT_DEEPEST) {
        lua_pushfstring(lua, "ERR reached lua stack limit: a result may be %d tables deep",
                        RESULT_DEEPEST);
        raise_error(lua);
    }
    luaL_checkstack(lua, 8, NULL);
    if (value_push_field(lua, -1, "err", LUA_TSTRING)) {
        write_text_item(walk, result_error);
    } else if (value_push_field(lua, -1, "ok", LUA_TSTRING)) {
        write_text_item(walk, result_status);
    } else if (value_push_field(lua, -1, "double", LUA_TNUMBER)) {
        count_cell(walk, 0);
        result_score(walk->result, lua_tonumber(lua, -1));
        lua_pop(lua, 1);
    } else if (value_push_field(lua, -1, "map", LUA_TTABLE)) {
        write_members(walk, depth, true);
    } else if (value_push_field(lua, -1, "set", LUA_TTABLE)) {
        write_members(walk, depth, false);
    } else {
        write_array(walk, depth);
    }
}

/* Pops it. */
static void write_item(struct walk *walk, int depth) {
    lua_State *lua = walk->lua;
    int type = lua_type(lua, -1);
    if (type == LUA_TSTRING) {
        write_text_item(walk, result_string);
        return;
    }
    count_cell(walk, 0);
    if (type == LUA_TTABLE) {
        write_table(walk, depth + 1);
    } else if (type == LUA_TNUMBER) {
        result_integer(walk->result, value_whole(lua, -1));
    } else if (type == LUA_TBOOLEAN && lua_toboolean(lua, -1)) {
        result_integer(walk->result, 1);
    } else {
        result_null(walk->result);
    }
    lua_pop(lua, 1);
}

void answer_write(lua_State *lua) {
    struct run *run = run_of(lua);
    struct call *call = run->call;
    if (lua_istable(lua, -1) && value_push_field(lua, -1, "err", LUA_TSTRING)) {
        call_fail(call, "%s", lua_tostring(lua, -1));
        return;
    }
    struct walk walk = {.lua = lua, .run = run, .result = call->result};
    write_item(&walk, 0);
    if (!result_is_spoiled(call->result)) {
        return;
    }
    /* A spoiled result has the call run again once there is memory, which a write must not be. */
    if (run->has_written) {
        call_fail_as(call, PROBLEM_RESPONSE_TOO_LARGE,
                     "OOM the script has run, but its result (%s) finds no room in "
                     "maxmemory-clients",
                     human_size(walk.bytes).text);
    } else {
        call->result->wanted_bytes =
            size_max(call->result->wanted_bytes, call->result_start + walk.bytes);
    }
}
