/* Enters Lua, always through one protected call, and puts what comes of that in Redis's words. */
#include "api/scripts/interpreter.h"

#include <inttypes.h>

#include "api/scripts/answer.h"
#include "api/scripts/sandbox.h"
#include "api/text/text.h"

/* One instruction can compare or join whole strings. So only a few go unchecked, and none once
 * there is a long string. */
#define INSTRUCTIONS_UNCHECKED 16
#define LONG_STRING_BYTES MIB
/* Some texts take quadratic time to compile, so the compiler is fed a little at a time. */
#define SOURCE_PIECE_BYTES ((size_t)256)
#define MOST_KEPT_BYTES (2 * MIB)
/* Leaves room in an error for the script's name and line. */
#define LONGEST_MESSAGE 380

#define ENVIRONMENT "environment" /* in the registry, beside the compiled functions */
#define TIMED_OUT (-1)            /* beside Lua's statuses */

/* ---- What Lua calls back ---- */

/* Lua lets its heap double between collections. When an allocation fails it collects and tries
 * again, but not for the buffers in which strings are built. */
static void collect_if_tight(struct interpreter *interpreter, lua_State *lua) {
    if (heap_used_bytes(interpreter->heap) > interpreter->collect_at_bytes) {
        size_t limit = share_heap_limit(run_of(lua)->share);
        lua_gc(lua, LUA_GCCOLLECT);
        interpreter->collect_at_bytes =
            size_max(limit / 2, heap_used_bytes(interpreter->heap) + limit / 8);
    }
}

static void check_each_instruction(lua_State *lua) {
    lua_sethook(lua, lua_gethook(lua), lua_gethookmask(lua), 1);
}

/* Runs every few instructions, and at each call, also of one C function by another. */
static void hook(lua_State *lua, lua_Debug *event) {
    void *context;
    lua_getallocf(lua, &context);
    struct interpreter *interpreter = context;
    (void)event;
    run_check_time(run_of(lua));
    collect_if_tight(interpreter, lua);
    /* A coroutine has a count of its own, which `allocate` cannot reach. */
    if (lua != interpreter->lua) {
        check_each_instruction(lua);
    }
}

/* For a new object, Lua gives its type in place of the old size. */
static void *allocate(void *context, void *memory, size_t old_size, size_t size) {
    const struct interpreter *interpreter = context;
    if (!memory && old_size == LUA_TSTRING && size >= LONG_STRING_BYTES) {
        check_each_instruction(interpreter->lua);
    }
    return heap_resize(interpreter->heap, memory, size);
}

static const char *read_source(lua_State *lua, void *context, size_t *length) {
    struct bytes *rest = context;
    const char *piece = rest->data;
    run_check_time(run_of(lua));
    *length = size_min(rest->length, SOURCE_PIECE_BYTES);
    *rest = text_after(*rest, *length);
    return piece;
}

/* Notes the script's line, and makes any error a text that starts with a code. */
static int describe_error(lua_State *lua) {
    lua_Debug frame = {0};
    for (int level = 1; frame.currentline <= 0 && lua_getstack(lua, level, &frame); level++) {
        lua_getinfo(lua, "l", &frame);
    }
    run_of(lua)->error_line = frame.currentline;
    if (!lua_istable(lua, 1)) {
        lua_pushfstring(lua, "ERR %s", luaL_tolstring(lua, 1, NULL));
    } else if (!value_push_field(lua, 1, "err", LUA_TSTRING)) {
        lua_pushliteral(lua, "ERR unknown error");
    }
    return 1;
}

/* ---- Inside the protected call ---- */

/* If it does not compile, the call has failed. The first script of a state brings the globals. */
static bool push_compiled(lua_State *lua) {
    const struct run *run = run_of(lua);
    const char *name = run->script->name.text;
    if (lua_getfield(lua, LUA_REGISTRYINDEX, name) != LUA_TNIL) {
        return true;
    }
    if (lua_getfield(lua, LUA_REGISTRYINDEX, ENVIRONMENT) == LUA_TNIL) {
        sandbox_push(lua);
        lua_setfield(lua, LUA_REGISTRYINDEX, ENVIRONMENT);
    }
    struct bytes source = run->script->code;
    int status = lua_load(lua, read_source, &source, "@user_script", "t");
    if (status == LUA_ERRMEM) {
        lua_error(lua);
    }
    if (status != LUA_OK) {
        return call_fail(run->call, "ERR Error compiling script (new function): %s",
                         lua_tostring(lua, -1));
    }
    lua_pushvalue(lua, -1);
    lua_setfield(lua, LUA_REGISTRYINDEX, name);
    return true;
}

static void set_list(lua_State *lua, const char *name, const struct bytes *items, size_t count) {
    lua_createtable(lua, (int)size_min(count, INT32_MAX), 0);
    for (size_t i = 0; i < count; i++) {
        run_step(run_of(lua), items[i].length);
        value_push_text(lua, items[i]);
        lua_rawseti(lua, -2, (lua_Integer)i + 1);
    }
    lua_setglobal(lua, name);
}

static int compile(lua_State *lua) {
    push_compiled(lua);
    return 0;
}

static int compile_and_run(lua_State *lua) {
    const struct run *run = run_of(lua);
    const struct bytes *keys = run->call->arguments + 3;
    if (!push_compiled(lua)) {
        return 0;
    }
    /* Each time, since the script may assign to its _ENV. */
    lua_getfield(lua, LUA_REGISTRYINDEX, ENVIRONMENT);
    lua_setupvalue(lua, -2, 1);
    set_list(lua, "KEYS", keys, run->key_count);
    set_list(lua, "ARGV", keys + run->key_count, run->call->count - 3 - run->key_count);
    lua_call(lua, 0, 1);
    answer_write(lua);
    return 0;
}

/* ---- Around it ---- */

static bool build(struct interpreter *interpreter, struct share *share) {
    interpreter->heap = heap_open(share_heap_limit(share), share_credit(share));
    interpreter->lua = interpreter->heap ? lua_newstate(allocate, interpreter) : NULL;
    interpreter->collect_at_bytes = share_heap_limit(share) / 2;
    if (interpreter->lua) {
        lua_sethook(interpreter->lua, hook, LUA_MASKCALL | LUA_MASKCOUNT, INSTRUCTIONS_UNCHECKED);
    }
    return interpreter->lua != NULL;
}

/* After TIMED_OUT, the state must not be touched again. */
static int call_protected(lua_State *lua, struct run *run, lua_CFunction work) {
    jmp_buf on_timeout;
    if (setjmp(on_timeout) != 0) {
        run->on_timeout = NULL;
        return TIMED_OUT;
    }
    run->on_timeout = &on_timeout;
    *run_slot(lua) = run;
    lua_settop(lua, 0);
    lua_pushcfunction(lua, describe_error);
    lua_pushcfunction(lua, work);
    int status = lua_pcall(lua, 0, 0, 1);
    run->on_timeout = NULL;
    return status;
}

static void report(const struct interpreter *interpreter, const struct run *run, int status) {
    struct call *call = run->call;
    const char *name = run->script->name.text;
    if (status == TIMED_OUT) {
        call->context->counters.timed_out_scripts++;
        context_log(call->context, API_LOG_WARNING, "script %s was stopped at script-time-limit",
                    name);
        call_fail(call, "ERR the script was stopped at script-time-limit (%" PRIu64 " ms)",
                  call->context->config.script_time_limit_ms);
    } else if (status == LUA_ERRMEM) {
        call_fail_as(call, PROBLEM_OUT_OF_MEMORY, "%s", run_shortage(run).text);
    } else if (status == LUA_ERRERR) {
        call_fail(call, "ERR stack overflow while handling an error script: %s", name);
    } else if (run->error_line > 0) {
        call_fail(call, "%.*s script: %s, on @user_script:%d.", LONGEST_MESSAGE,
                  lua_tostring(interpreter->lua, -1), name, run->error_line);
    } else {
        call_fail(call, "%s", lua_tostring(interpreter->lua, -1));
    }
}

static void enter(struct interpreter *interpreter, struct run *run, lua_CFunction work) {
    if (!interpreter->lua && !build(interpreter, run->share)) {
        interpreter_drop(interpreter);
        call_check(run->call, STORE_NO_MEMORY);
        return;
    }
    int status = call_protected(interpreter->lua, run, work);
    run_close(run);
    if (status != LUA_OK) {
        report(interpreter, run, status);
    }
    /* For want of memory, the globals may be only half built. And the checks that a long string
     * brings would slow the next script. */
    if ((status != LUA_OK && status != LUA_ERRRUN) ||
        lua_gethookcount(interpreter->lua) != INSTRUCTIONS_UNCHECKED ||
        interpreter_bytes(interpreter) > size_min(run->share->limit / 4, MOST_KEPT_BYTES)) {
        interpreter_drop(interpreter);
    }
}

bool interpreter_compile(struct interpreter *interpreter, struct run *run) {
    enter(interpreter, run, compile);
    return run->call->outcome == CALL_DONE;
}

void interpreter_run(struct interpreter *interpreter, struct run *run) {
    enter(interpreter, run, compile_and_run);
}

void interpreter_drop(struct interpreter *interpreter) {
    heap_close(interpreter->heap);
    *interpreter = (struct interpreter){0};
}

size_t interpreter_bytes(const struct interpreter *interpreter) {
    return interpreter->heap ? heap_held_bytes(interpreter->heap) : 0;
}
