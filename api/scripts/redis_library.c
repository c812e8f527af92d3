/* The library `redis`. */
#include "api/scripts/calling.h"
#include "api/scripts/libraries.h"
#include "api/text/text.h"

#define MOST_LOGGED_LINES 20

/* Its text is passed on as it is, without the place in the script before it. */
static int raise_error(lua_State *lua, const char *text) {
    lua_pushstring(lua, text);
    value_wrap(lua, "err");
    return lua_error(lua);
}

static int redis_call(lua_State *lua) {
    return calling_run(lua) ? 1 : lua_error(lua);
}

static int redis_pcall(lua_State *lua) {
    calling_run(lua);
    return 1;
}

/* The reply is of the text on top, if the function was given one string. */
static int make_reply(lua_State *lua, bool is_given, const char *field) {
    if (!is_given) {
        lua_pushliteral(lua, "ERR wrong number or type of arguments");
    }
    value_wrap(lua, is_given ? field : "err");
    return 1;
}

static bool has_one_string(lua_State *lua) {
    return lua_gettop(lua) == 1 && lua_type(lua, 1) == LUA_TSTRING;
}

static int redis_status_reply(lua_State *lua) {
    return make_reply(lua, has_one_string(lua), "ok");
}

/* The first of several words is the error's code. */
static int redis_error_reply(lua_State *lua) {
    bool is_given = has_one_string(lua);
    if (is_given) {
        const char *text = lua_tostring(lua, 1);
        text += text[0] == '-';
        lua_pushfstring(lua, "%s%s", strchr(text, ' ') ? "" : "ERR ", text);
    }
    return make_reply(lua, is_given, "err");
}

static int redis_sha1hex(lua_State *lua) {
    if (lua_gettop(lua) != 1) {
        return raise_error(lua, "ERR wrong number of arguments");
    }
    struct script_name name;
    if (!script_name_of(lua_isstring(lua, 1) ? value_text(lua, 1) : bytes_of(""), &name)) {
        return raise_error(lua, "ERR SHA-1 is not available");
    }
    lua_pushstring(lua, name.text);
    return 1;
}

static void write_log(lua_State *lua, enum api_log_level level) {
    char line[512];
    size_t length = 0;
    for (int i = 2; i <= lua_gettop(lua) && length < sizeof line; i++) {
        if (lua_isstring(lua, i)) {
            struct bytes word = value_text(lua, i);
            line[length++] = ' ';
            word.length = size_min(word.length, sizeof line - length);
            memcpy(line + length, word.data, word.length);
            length += word.length;
        }
    }
    char printable[sizeof line];
    text_make_printable((struct bytes){line, length}, printable, sizeof printable);
    const struct run *run = run_of(lua);
    context_log(run->call->context, level, "script %.8s:%s", run->script->name.text, printable);
}

static int redis_log(lua_State *lua) {
    static const enum api_log_level LEVELS[] = {API_LOG_DEBUG, API_LOG_DEBUG, API_LOG_INFO,
                                                API_LOG_WARNING};
    if (lua_gettop(lua) < 2) {
        return raise_error(lua, "ERR redis.log() requires two arguments or more.");
    }
    if (!lua_isnumber(lua, 1)) {
        return raise_error(lua, "ERR First argument must be a number (log level).");
    }
    lua_Unsigned level = (lua_Unsigned)value_whole(lua, 1);
    if (level >= COUNT_OF(LEVELS)) {
        return raise_error(lua, "ERR Invalid debug level.");
    }
    struct run *run = run_of(lua);
    if (run->logged_lines < MOST_LOGGED_LINES) {
        run->logged_lines++;
        write_log(lua, LEVELS[level]);
    }
    return 0;
}

static int redis_setresp(lua_State *lua) {
    if (lua_gettop(lua) != 1) {
        return raise_error(lua, "ERR redis.setresp() requires one argument.");
    }
    lua_Integer version = value_whole(lua, 1);
    if (version != 2) {
        return raise_error(lua, version == 3 ? "ERR larder has only RESP version 2."
                                             : "ERR RESP version must be 2 or 3.");
    }
    return 0;
}

/* What reaches the file is always a script's effects. */
static int redis_replicate_commands(lua_State *lua) {
    lua_pushboolean(lua, true);
    return 1;
}

void redis_library_push(lua_State *lua) {
    static const luaL_Reg FUNCTIONS[] = {{"call", redis_call},
                                         {"pcall", redis_pcall},
                                         {"status_reply", redis_status_reply},
                                         {"error_reply", redis_error_reply},
                                         {"sha1hex", redis_sha1hex},
                                         {"log", redis_log},
                                         {"setresp", redis_setresp},
                                         {"replicate_commands", redis_replicate_commands},
                                         {NULL, NULL}};
    static const char *const LEVELS[] = {"LOG_DEBUG", "LOG_VERBOSE", "LOG_NOTICE", "LOG_WARNING"};
    lua_newtable(lua);
    luaL_setfuncs(lua, FUNCTIONS, 0);
    for (size_t i = 0; i < COUNT_OF(LEVELS); i++) {
        lua_pushinteger(lua, (lua_Integer)i);
        lua_setfield(lua, -2, LEVELS[i]);
    }
}
