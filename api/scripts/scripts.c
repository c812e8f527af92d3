/* Finds or caches a command's script, and runs it as one unbroken group of the store. */
#include "api/scripts/scripts.h"

#include <stdlib.h>

#include "api/scripts/cache.h"
#include "api/scripts/interpreter.h"
#include "api/text/units.h"

#define NO_SCRIPT "NOSCRIPT No matching script. Please use EVAL."

struct scripts {
    struct share share;
    struct cache cache;
    struct interpreter interpreter;
    /* The last transaction that had a script, known by the store's time, which stands still. */
    uint64_t transaction_ms;
    uint64_t transaction_deadline_us;
};

/* ---- The state ---- */

static void note_usage(struct context *context) {
    const struct scripts *scripts = context->scripts;
    context->script_usage = (struct script_usage){
        .lua_bytes = interpreter_bytes(&scripts->interpreter),
        .cache_bytes = scripts->share.cache_bytes,
        .cached_scripts = scripts->cache.count,
    };
}

static void forget_all(struct scripts *scripts) {
    interpreter_drop(&scripts->interpreter);
    cache_clear(&scripts->cache);
}

void scripts_close(struct context *context) {
    if (context->scripts) {
        forget_all(context->scripts);
        note_usage(context);
        free(context->scripts);
        context->scripts = NULL;
    }
}

void scripts_follow_config(struct context *context) {
    struct scripts *scripts = context->scripts;
    if (!context->config.scripts) {
        scripts_close(context);
    } else if (scripts && scripts->share.limit != context->config.max_script_bytes) {
        scripts->share.limit = context->config.max_script_bytes;
        interpreter_drop(&scripts->interpreter);
        context->counters.evicted_scripts += cache_trim(&scripts->cache);
        note_usage(context);
    }
}

/* NULL if the call has failed. */
static struct scripts *scripts_of(struct call *call) {
    struct context *context = call->context;
    if (!context->config.scripts) {
        call_fail(call, "ERR scripts are turned off; the setting 'scripts yes' turns them on");
        return NULL;
    }
    if (!context->scripts) {
        context->scripts = calloc(1, sizeof *context->scripts);
        if (!context->scripts) {
            call_check(call, STORE_NO_MEMORY);
            return NULL;
        }
        context->scripts->share.limit = context->config.max_script_bytes;
        cache_init(&context->scripts->cache, &context->scripts->share);
    }
    struct share *share = &context->scripts->share;
    share->unwritten_bytes = size_min(share->unwritten_bytes, context->disk.excess_bytes);
    return context->scripts;
}

/* ---- Runs ---- */

/* Nobody is served between the scripts of a transaction, so they have one limit together. */
static uint64_t deadline_of(struct scripts *scripts, const struct call *call) {
    const struct context *context = call->context;
    uint64_t deadline_us = context_clock_us(context) + context->config.script_time_limit_ms * 1000;
    if (call->is_atomic && scripts->transaction_ms != context_now_ms(context)) {
        scripts->transaction_ms = context_now_ms(context);
        scripts->transaction_deadline_us = deadline_us;
    }
    return call->is_atomic ? scripts->transaction_deadline_us : deadline_us;
}

static struct run run_for(struct scripts *scripts, struct call *call) {
    return (struct run){
        .call = call, .share = &scripts->share, .deadline_us = deadline_of(scripts, call)};
}

static bool add_script(struct scripts *scripts, struct run run, struct bytes text,
                       const struct script_name *name) {
    struct call *call = run.call;
    struct script script = {.name = *name};
    run.script = &script;
    bool is_added = script_parse(call, text, &script) &&
                    interpreter_compile(&scripts->interpreter, &run) &&
                    (cache_add(&scripts->cache, &script) || call_check(call, STORE_NO_MEMORY));
    call->context->counters.evicted_scripts += cache_trim(&scripts->cache);
    note_usage(call->context);
    return is_added;
}

/* Each sets the run's script, or fails its call. */
static bool load_text(struct scripts *scripts, struct run *run, struct bytes text) {
    size_t longest = cache_longest_text(&scripts->cache);
    struct script_name name;
    if (text.length > longest) {
        call_fail(run->call, "ERR the script has %zu bytes, and maxmemory-scripts (%s) allows %zu",
                  text.length, human_size(scripts->share.limit).text, longest);
    } else if (!script_name_of(text, &name)) {
        call_fail(run->call, "ERR SHA-1 is not available");
    } else if (cache_has(&scripts->cache, &name) || add_script(scripts, *run, text, &name)) {
        run->script = cache_use(&scripts->cache, &name);
    }
    return run->script != NULL;
}

static bool load_named(struct scripts *scripts, struct run *run, struct bytes digits) {
    struct script_name name = script_name_from(digits.data);
    run->script = cache_use(&scripts->cache, &name);
    if (!run->script) {
        call_fail(run->call, NO_SCRIPT);
    }
    return run->script != NULL;
}

static bool count_keys(struct call *call, size_t *key_count) {
    int64_t count;
    if (!call_integer(call, 2, &count)) {
        return false;
    }
    if (count < 0) {
        return call_fail(call, "ERR Number of keys can't be negative");
    }
    *key_count = (size_t)count;
    return *key_count <= call->count - 3 ||
           call_fail(call, "ERR Number of keys can't be greater than number of args");
}

static void execute(struct scripts *scripts, struct run *run) {
    struct call *call = run->call;
    bool may_write = call->listing->command->role > ROLE_READER;
    if (!may_write && run->script->intent == INTENT_WRITES) {
        call_fail(call, "ERR Can not execute a script with write flag using *_ro command.");
        return;
    }
    run->is_read_only = !may_write || run->script->intent == INTENT_NO_WRITES;
    /* dispatch_run has begun a group, and ends it. */
    if (!call->is_atomic) {
        store_begin_group(call_store(call), true);
    }
    interpreter_run(&scripts->interpreter, run);
    note_usage(call->context);
}

/* ---- Commands ---- */

static void handle_eval(struct call *call) {
    struct scripts *scripts = scripts_of(call);
    if (!scripts) {
        return;
    }
    struct run run = run_for(scripts, call);
    if (count_keys(call, &run.key_count) && load_text(scripts, &run, call->arguments[1])) {
        execute(scripts, &run);
    }
}

static void handle_evalsha(struct call *call) {
    struct scripts *scripts = scripts_of(call);
    if (!scripts) {
        return;
    }
    struct run run = run_for(scripts, call);
    if (call->arguments[1].length != SCRIPT_NAME_BYTES) {
        call_fail(call, NO_SCRIPT);
    } else if (count_keys(call, &run.key_count) && load_named(scripts, &run, call->arguments[1])) {
        execute(scripts, &run);
    }
}

static void handle_load(struct call *call) {
    struct scripts *scripts = scripts_of(call);
    if (!scripts) {
        return;
    }
    struct run run = run_for(scripts, call);
    if (load_text(scripts, &run, call->arguments[2])) {
        result_string(call->result, bytes_of(run.script->name.text));
    }
}

static bool is_cached(const struct scripts *scripts, struct bytes digits) {
    if (digits.length != SCRIPT_NAME_BYTES) {
        return false;
    }
    struct script_name name = script_name_from(digits.data);
    return cache_has(&scripts->cache, &name);
}

static void handle_exists(struct call *call) {
    const struct scripts *scripts = scripts_of(call);
    if (!scripts) {
        return;
    }
    result_array(call->result, call->count - 2);
    for (size_t i = 2; i < call->count; i++) {
        result_integer(call->result, is_cached(scripts, call->arguments[i]));
    }
}

static void handle_flush(struct call *call) {
    struct scripts *scripts = scripts_of(call);
    if (!scripts) {
        return;
    }
    size_t modes = call_has(call, 2, "sync") || call_has(call, 2, "async");
    if (call->count != 2 + modes) {
        call_fail(call, "ERR SCRIPT FLUSH only support SYNC|ASYNC option");
        return;
    }
    forget_all(scripts);
    note_usage(call->context);
    result_status(call->result, bytes_of("OK"));
}

static const struct command COMMANDS[] = {
    {"eval", -3, {.counted_at = 2}, ROLE_WRITER, handle_eval},
    {"evalsha", -3, {.counted_at = 2}, ROLE_WRITER, handle_evalsha},
    {"eval_ro", -3, {.counted_at = 2}, ROLE_READER, handle_eval},
    {"evalsha_ro", -3, {.counted_at = 2}, ROLE_READER, handle_evalsha},
    {"script", -2, NO_KEYS, ROLE_READER, NULL},
    {"script|load", 3, NO_KEYS, ROLE_READER, handle_load},
    {"script|exists", -3, NO_KEYS, ROLE_READER, handle_exists},
    {"script|flush", -2, NO_KEYS, ROLE_WRITER, handle_flush},
};

COMMAND_FAMILY(SCRIPT_COMMANDS, "scripts", COMMANDS);
