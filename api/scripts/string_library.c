/* The library `string`: searching with our own matcher, and Lua 5.1's way with numbers. */
#include <ctype.h>
#include <lua5.4/lualib.h>

#include "api/scripts/libraries.h"
#include "api/scripts/pattern.h"
#include "api/text/text.h"

/* ---- Searching ---- */

static void start_matcher(struct matcher *matcher, lua_State *lua, int subject, int pattern) {
    matcher->lua = lua;
    matcher->subject = value_check_text(lua, subject);
    matcher->pattern = value_check_text(lua, pattern);
}

static size_t offset_of_found(const struct matcher *matcher) {
    return (size_t)(matcher->found.data - matcher->subject.data);
}

/* Finds the first match that starts between these two offsets. */
static bool search(struct matcher *matcher, size_t first, size_t last) {
    for (size_t offset = first; offset <= last; offset++) {
        if (pattern_match_at(matcher, offset)) {
            return true;
        }
    }
    return false;
}

/* Where the third argument says to start. */
static size_t first_offset(const struct matcher *matcher) {
    lua_Integer length = (lua_Integer)matcher->subject.length;
    lua_Integer position = value_optional_whole(matcher->lua, 3, 1);
    position += position < 0 ? length + 1 : 0;
    return position < 1 ? 0 : size_min((size_t)position - 1, (size_t)length);
}

static bool search_once(struct matcher *matcher) {
    size_t first = first_offset(matcher);
    bool is_anchored = text_take(&matcher->pattern, '^');
    return search(matcher, first, is_anchored ? first : matcher->subject.length);
}

static bool search_plainly(struct matcher *matcher) {
    struct bytes rest = text_after(matcher->subject, first_offset(matcher));
    matcher->capture_count = 0;
    matcher->found = matcher->pattern;
    matcher->found.data =
        memmem(rest.data, rest.length, matcher->pattern.data, matcher->pattern.length);
    return matcher->found.data != NULL;
}

static int string_find(lua_State *lua) {
    struct matcher matcher;
    start_matcher(&matcher, lua, 1, 2);
    bool is_plain = lua_toboolean(lua, 4) || !strpbrk(matcher.pattern.data, "^$*+?.([%-");
    if (!(is_plain ? search_plainly(&matcher) : search_once(&matcher))) {
        lua_pushnil(lua);
        return 1;
    }
    size_t offset = offset_of_found(&matcher);
    lua_pushinteger(lua, (lua_Integer)offset + 1);
    lua_pushinteger(lua, (lua_Integer)offset + (lua_Integer)matcher.found.length);
    return 2 + (matcher.capture_count > 0 ? pattern_push_captures(&matcher) : 0);
}

static int string_match(lua_State *lua) {
    struct matcher matcher;
    start_matcher(&matcher, lua, 1, 2);
    if (!search_once(&matcher)) {
        lua_pushnil(lua);
        return 1;
    }
    return pattern_push_captures(&matcher);
}

static size_t offset_of_next(const struct matcher *matcher) {
    return offset_of_found(matcher) + size_max(matcher->found.length, 1);
}

/* Its upvalues are the subject, the pattern, and the offset to go on from. */
static int next_match(lua_State *lua) {
    struct matcher matcher;
    start_matcher(&matcher, lua, lua_upvalueindex(1), lua_upvalueindex(2));
    size_t first = (size_t)lua_tointeger(lua, lua_upvalueindex(3));
    if (!search(&matcher, first, matcher.subject.length)) {
        return 0;
    }
    lua_pushinteger(lua, (lua_Integer)offset_of_next(&matcher));
    lua_replace(lua, lua_upvalueindex(3));
    return pattern_push_captures(&matcher);
}

static int string_gmatch(lua_State *lua) {
    value_check_text(lua, 1);
    value_check_text(lua, 2);
    lua_settop(lua, 2);
    lua_pushinteger(lua, 0);
    lua_pushcclosure(lua, next_match, 3);
    return 1;
}

/* ---- Replacing. The third argument is what to put in. ---- */

static void add_template(const struct matcher *matcher, luaL_Buffer *buffer) {
    struct bytes template = value_text(matcher->lua, 3);
    for (size_t i = 0; i < template.length; i++) {
        bool is_escaped = template.data[i] == '%';
        i += is_escaped;
        char letter = template.data[i];
        run_step(run_of(matcher->lua), 0);
        if (!is_escaped || !isdigit((unsigned char)letter)) {
            luaL_addchar(buffer, letter);
        } else if (letter == '0') {
            luaL_addlstring(buffer, matcher->found.data, matcher->found.length);
        } else {
            pattern_push_capture(matcher, letter - '1');
            luaL_addvalue(buffer);
        }
    }
}

static void add_looked_up(const struct matcher *matcher, luaL_Buffer *buffer) {
    lua_State *lua = matcher->lua;
    if (lua_isfunction(lua, 3)) {
        lua_pushvalue(lua, 3);
        lua_call(lua, pattern_push_captures(matcher), 1);
    } else {
        pattern_push_capture(matcher, 0);
        lua_gettable(lua, 3);
    }
    if (!lua_toboolean(lua, -1)) {
        lua_pop(lua, 1);
        value_push_text(lua, matcher->found);
    } else if (!value_text(lua, -1).data) {
        luaL_error(lua, "invalid replacement value (a %s)", luaL_typename(lua, -1));
    }
    luaL_addvalue(buffer);
}

static int string_gsub(lua_State *lua) {
    struct matcher matcher;
    start_matcher(&matcher, lua, 1, 2);
    struct bytes subject = matcher.subject;
    bool has_template = lua_isstring(lua, 3);
    luaL_argcheck(lua, has_template || lua_isfunction(lua, 3) || lua_istable(lua, 3), 3,
                  "string/function/table expected");
    lua_Integer most = value_optional_whole(lua, 4, LUA_MAXINTEGER);
    size_t last = text_take(&matcher.pattern, '^') ? 0 : subject.length;
    lua_Integer count = 0;
    size_t copied = 0;
    luaL_Buffer buffer;
    luaL_buffinit(lua, &buffer);
    for (size_t first = 0; count < most && search(&matcher, first, last); count++) {
        luaL_addlstring(&buffer, subject.data + copied, offset_of_found(&matcher) - copied);
        (has_template ? add_template : add_looked_up)(&matcher, &buffer);
        copied = offset_of_found(&matcher) + matcher.found.length;
        first = offset_of_next(&matcher);
    }
    luaL_addlstring(&buffer, subject.data + copied, subject.length - copied);
    luaL_pushresult(&buffer);
    lua_pushinteger(lua, count);
    return 2;
}

/* ---- The rest ---- */

static void make_whole(lua_State *lua, int index) {
    if (!lua_isnoneornil(lua, index)) {
        lua_pushinteger(lua, value_check_whole(lua, index));
        lua_replace(lua, index);
    }
}

/* For a function that takes a string and two positions. */
static int with_whole_positions(lua_State *lua) {
    value_check_text(lua, 1);
    make_whole(lua, 2);
    make_whole(lua, 3);
    return value_call_original(lua);
}

static int string_char(lua_State *lua) {
    for (int i = 1; i <= lua_gettop(lua); i++) {
        make_whole(lua, i);
    }
    return value_call_original(lua);
}

/* Lua's own would copy nothing, as many times as it is told. Any other count runs out of memory. */
static int string_rep(lua_State *lua) {
    make_whole(lua, 2);
    if (value_check_text(lua, 1).length == 0 &&
        (lua_isnoneornil(lua, 3) || value_check_text(lua, 3).length == 0)) {
        lua_settop(lua, 1);
        return 1;
    }
    return value_call_original(lua);
}

/* Has Lua's own function format one argument. */
static void push_formatted(lua_State *lua, struct bytes directive, int argument) {
    char letter = directive.data[directive.length - 1];
    if (letter && strchr("cdiouxX", letter)) {
        luaL_checknumber(lua, argument);
        make_whole(lua, argument);
    } else if (letter && strchr("eEfgG", letter)) {
        luaL_checknumber(lua, argument);
    } else if (letter != 's' && letter != 'q') {
        luaL_error(lua, "invalid option '%%%c' to 'format'", letter);
    } else {
        value_text(lua, argument);
    }
    lua_pushvalue(lua, lua_upvalueindex(1));
    value_push_text(lua, directive);
    lua_pushvalue(lua, argument);
    lua_call(lua, 2, 1);
}

static int string_format(lua_State *lua) {
    struct bytes format = value_check_text(lua, 1);
    int count = lua_gettop(lua);
    luaL_Buffer buffer;
    luaL_buffinit(lua, &buffer);
    for (int argument = 1; format.length > 0;) {
        if (format.data[0] != '%' || format.data[1] == '%') {
            luaL_addchar(&buffer, format.data[0]);
            format = text_after(format, format.data[0] == '%' ? 2 : 1);
            continue;
        }
        struct bytes directive = {format.data, 2 + strspn(format.data + 1, "-+ #.0123456789")};
        argument++;
        luaL_argcheck(lua, argument <= count, argument, "no value");
        push_formatted(lua, directive, argument);
        luaL_addvalue(&buffer);
        format = text_after(format, directive.length);
    }
    luaL_pushresult(&buffer);
    return 1;
}

void string_library_push(lua_State *lua) {
    static const luaL_Reg FUNCTIONS[] = {{"find", string_find},
                                         {"match", string_match},
                                         {"gmatch", string_gmatch},
                                         {"gfind", string_gmatch},
                                         {"gsub", string_gsub},
                                         {"char", string_char},
                                         {"byte", with_whole_positions},
                                         {"sub", with_whole_positions},
                                         {"rep", string_rep},
                                         {"format", string_format},
                                         {NULL, NULL}};
    static const char *const LEFT_OUT[] = {"dump", "pack", "packsize", "unpack"};
    lua_pushcfunction(lua, luaopen_string);
    lua_call(lua, 0, 1);
    value_override(lua, FUNCTIONS);
    for (size_t i = 0; i < COUNT_OF(LEFT_OUT); i++) {
        lua_pushnil(lua);
        lua_setfield(lua, -2, LEFT_OUT[i]);
    }
}
