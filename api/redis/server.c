/* The commands that are about the server as a whole, and name no key. */
#include "api/commands/call.h"
#include "api/commands/numbers.h"
#include "api/connection/channels.h"
#include "api/redis/families.h"
#include "api/request/request.h"

static void handle_ping(struct call *call) {
    if (call->count > 2) {
        call_fail_arity(call);
    } else if (call->count == 2) {
        result_string(call->result, call->arguments[1]);
    } else {
        result_status(call->result, bytes_of("PONG"));
    }
}

static void handle_echo(struct call *call) {
    result_string(call->result, call->arguments[1]);
}

/* By the clock that deadlines go by, which counts milliseconds. */
static void handle_time(struct call *call) {
    int64_t unix_ms = (int64_t)context_now_ms(call->context) + call->context->unix_offset_ms;
    char space[NUMBER_TEXT_BYTES];
    result_array(call->result, 2);
    result_string(call->result, integer_text(unix_ms / 1000, space));
    result_string(call->result, integer_text(unix_ms % 1000 * 1000, space));
}

static void handle_dbsize(struct call *call) {
    result_integer(call->result, (int64_t)store_stats(call_store(call)).keys);
}

/* SYNC and ASYNC are alike: the keys go at once, and their memory in slices. */
static void handle_flush(struct call *call) {
    bool has_manner = call_has(call, 1, "sync") || call_has(call, 1, "async");
    if (call->count > 1U + has_manner) {
        call_fail_option(call, 1U + has_manner);
        return;
    }
    size_t keys = store_stats(call_store(call)).keys;
    if (!call_check(call, store_flush(call_store(call)))) {
        return;
    }
    if (call->request) {
        call->request->has_flushed = true;
        context_log(call->context, API_LOG_INFO, "%s flushed %zu keys",
                    connection_name(call->request->connection).text, keys);
    }
    result_status(call->result, bytes_of("OK"));
}

static void handle_publish(struct call *call) {
    struct bytes channel = call->arguments[1];
    struct bytes text = call->arguments[2];
    if (channel.length > CHANNEL_MAX_NAME_BYTES) {
        call_fail_as(call, PROBLEM_KEY_TOO_LONG, "ERR a channel's name can have %zu bytes, not %zu",
                     CHANNEL_MAX_NAME_BYTES, channel.length);
    } else if (text.length > CHANNEL_MAX_MESSAGE_BYTES) {
        call_fail(call, "ERR a message can have %zu bytes, not %zu", CHANNEL_MAX_MESSAGE_BYTES,
                  text.length);
    } else {
        size_t receivers =
            call->request ? channels_send(call->request->connections, channel, text) : 0;
        result_integer(call->result, (int64_t)receivers);
    }
}

static const struct command COMMANDS[] = {
    {"ping", -1, NO_KEYS, ROLE_READER, handle_ping},
    {"echo", 2, NO_KEYS, ROLE_READER, handle_echo},
    {"time", 1, NO_KEYS, ROLE_READER, handle_time},
    {"dbsize", 1, NO_KEYS, ROLE_READER, handle_dbsize},
    {"publish", 3, NO_KEYS, ROLE_WRITER, handle_publish},
    {"flushdb", -1, NO_KEYS, ROLE_ADMIN, handle_flush},
    {"flushall", -1, NO_KEYS, ROLE_ADMIN, handle_flush},
};

COMMAND_FAMILY(SERVER_COMMANDS, "server", COMMANDS);
