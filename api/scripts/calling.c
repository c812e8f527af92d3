/* Checks what a script may call. No Lua function runs while a command does. */
#include "api/scripts/calling.h"

#include "api/commands/dispatch.h"
#include "api/commands/numbers.h"
#include "api/text/text.h"

#define FEW_ARGUMENTS 16
/* A tape that has grown beyond this is not kept for the next command. */
#define KEPT_REPLY_BYTES (16 * KIB)

#define BLOCKING_COMMANDS "blpop, brpop, blmove, brpoplpush, blmpop, bzpopmin, bzpopmax, bzmpop"

static bool refuse(lua_State *lua, const char *text) {
    lua_pushstring(lua, text);
    value_wrap(lua, "err");
    return false;
}

/* ---- Before ---- */

/* A number on the stack gives way to its text. */
static bool take_argument(lua_State *lua, int index, struct bytes *argument) {
    if (lua_type(lua, index) == LUA_TNUMBER) {
        char space[NUMBER_TEXT_BYTES];
        value_push_text(lua, lua_isinteger(lua, index)
                                 ? integer_text(lua_tointeger(lua, index), space)
                                 : score_text(lua_tonumber(lua, index), space));
        lua_replace(lua, index);
    }
    run_step(run_of(lua), 0);
    *argument = value_text(lua, index);
    return argument->data != NULL;
}

static bool asks_to_block(const struct call *call) {
    for (size_t i = 1; i < call->count && !call_has(call, i, "streams");
         i += call_has(call, i, "group") ? 3 : 1) {
        if (call_has(call, i, "block")) {
            return true;
        }
    }
    return false;
}

static bool admit(lua_State *lua, struct call *call) {
    const struct run *run = run_of(lua);
    if (!dispatch_resolve(call)) {
        return refuse(lua, call->problem == PROBLEM_UNKNOWN_COMMAND
                               ? "ERR Unknown Redis command called from script"
                               : "ERR Wrong number of args calling Redis command from script");
    }
    const struct command *command = call->listing->command;
    if (call->listing->family == run->call->listing->family ||
        (command->name[0] == 'b' && text_place_in(call->arguments[0], BLOCKING_COMMANDS) >= 0)) {
        return refuse(lua, "ERR This Redis command is not allowed from script");
    }
    if (command->role > ROLE_READER && run->is_read_only) {
        return refuse(lua, "ERR Write commands are not allowed from read-only scripts.");
    }
    if (command->role > ROLE_READER && !share_allows_writes(run->share)) {
        return refuse(lua, "OOM the script has written more than maxmemory-scripts can hold on "
                           "its way to the disk");
    }
    if (command->keys.follow_streams_word && asks_to_block(call)) {
        return refuse(lua, lua_pushfstring(
                               lua, "ERR %s command is not allowed with BLOCK option from scripts",
                               text_excerpt(call->arguments[0]).text));
    }
    return true;
}

/* Other writes wait while the disk's buffer is full. A script's cannot, so it pays for the excess.
 */
static void dispatch(struct run *run, struct call *call) {
    const struct api_disk *disk = &call->context->disk;
    size_t excess_before = disk->excess_bytes;
    run->has_written |= call->listing->command->role > ROLE_READER;
    dispatch_run(call);
    run->share->unwritten_bytes += size_over(disk->excess_bytes, excess_before);
}

/* ---- After ---- */

/* False if memory is short for reading it. */
static bool push_item(lua_State *lua, struct run *run) {
    struct item item;
    if (!result_read(&run->reader, &item)) {
        return false;
    }
    run_step(run, item.text.length);
    switch (item.kind) {
    case ITEM_NULL:
        lua_pushboolean(lua, false);
        break;
    case ITEM_INTEGER:
        lua_pushinteger(lua, item.number);
        break;
    case ITEM_STRING:
        value_push_text(lua, item.text);
        break;
    case ITEM_STATUS:
    case ITEM_ERROR:
        value_push_text(lua, item.text);
        value_wrap(lua, item.kind == ITEM_STATUS ? "ok" : "err");
        break;
    case ITEM_ARRAY:
        luaL_checkstack(lua, 3, NULL);
        lua_createtable(lua, (int)size_min((size_t)item.number, INT32_MAX), 0);
        for (lua_Integer i = 1; i <= item.number; i++) {
            if (!push_item(lua, run)) {
                return false;
            }
            lua_rawseti(lua, -2, i);
        }
    }
    return true;
}

/* A pin that is kept would make the next write to its key copy the value. */
static void drop_reply(struct run *run) {
    if (run->reply.capacity + run->reader.element.capacity > KEPT_REPLY_BYTES) {
        run_close(run);
    }
    result_reader_seek(&run->reader, 0);
    result_truncate(&run->reply, 0);
}

static bool run_command(lua_State *lua, const struct bytes *arguments, size_t count) {
    struct run *run = run_of(lua);
    const struct call *outer = run->call;
    struct call call = {.context = outer->context,
                        .catalogue = outer->catalogue,
                        .request = outer->request,
                        .result = &run->reply,
                        .room = outer->room,
                        .role = outer->role,
                        .is_atomic = true,
                        .arguments = arguments,
                        .count = count};
    if (!admit(lua, &call)) {
        return false;
    }
    dispatch(run, &call);
    if (call.outcome == CALL_STARVED || !push_item(lua, run)) {
        return refuse(lua, run_shortage(run).text);
    }
    return call.outcome == CALL_DONE;
}

bool calling_run(lua_State *lua) {
    struct run *run = run_of(lua);
    size_t count = (size_t)lua_gettop(lua);
    if (count == 0) {
        return refuse(lua, "ERR Please specify at least one argument for this redis lib call");
    }
    struct bytes few[FEW_ARGUMENTS];
    struct bytes *arguments =
        count <= FEW_ARGUMENTS ? few : lua_newuserdatauv(lua, count * sizeof *arguments, 0);
    size_t total_bytes = 0;
    for (size_t i = 0; i < count; i++) {
        if (!take_argument(lua, (int)i + 1, &arguments[i])) {
            return refuse(lua, "ERR Lua redis lib command arguments must be strings or integers");
        }
        total_bytes += arguments[i].length;
    }
    /* One string, given many times, would make a command that no request could hold. */
    if (total_bytes > run->share->limit) {
        return refuse(lua, run_shortage(run).text);
    }
    /* A Lua error may have left the last reply half read. */
    drop_reply(run);
    run->reply.store = call_store(run->call);
    run->reply.credit = share_credit(run->share);
    run->reader.result = &run->reply;
    bool is_done = run_command(lua, arguments, count);
    drop_reply(run);
    return is_done;
}
