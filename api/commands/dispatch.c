/* Refuses what no handler should see, in Redis's words, and tidies up after each run. */
#include "api/commands/dispatch.h"

#include <ctype.h>
#include <stdio.h>

#include "api/commands/numbers.h"
#include "api/request/disk_wait.h"
#include "api/text/text.h"

/* Redis quotes this much of a name, and of all arguments together. */
#define QUOTED_BYTES ((size_t)128)

static int quoted_length(struct bytes text, size_t most) {
    return (int)size_min(text.length, most);
}

static bool fail_unknown(struct call *call) {
    char listed[2 * QUOTED_BYTES] = "";
    for (size_t i = 1, length = 0; i < call->count && length < QUOTED_BYTES; i++) {
        length += (size_t)snprintf(listed + length, sizeof listed - length, "'%.*s' ",
                                   quoted_length(call->arguments[i], QUOTED_BYTES - length),
                                   call->arguments[i].data);
    }
    return call_fail_as(
        call, PROBLEM_UNKNOWN_COMMAND, "ERR unknown command '%.*s', with args beginning with: %s",
        quoted_length(call->arguments[0], QUOTED_BYTES), call->arguments[0].data, listed);
}

static bool fail_unknown_subcommand(struct call *call) {
    char name[16] = "";
    for (size_t i = 0; i < size_min(call->arguments[0].length, sizeof name - 1); i++) {
        name[i] = (char)toupper((unsigned char)call->arguments[0].data[i]);
    }
    return call_fail_as(
        call, PROBLEM_UNKNOWN_COMMAND, "ERR unknown subcommand '%.*s'. Try %s HELP.",
        quoted_length(call->arguments[1], QUOTED_BYTES), call->arguments[1].data, name);
}

static struct listing *find_by_name(struct catalogue *catalogue, const struct bytes *arguments,
                                    size_t count) {
    struct listing *listing = catalogue_find(catalogue, arguments[0], (struct bytes){0});
    return listing && !listing->command->handle && count > 1
               ? catalogue_find(catalogue, arguments[0], arguments[1])
               : listing;
}

static bool takes(const struct command *command, size_t count) {
    return command->handle && (command->arity > 0 ? count == (size_t)command->arity
                                                  : count >= (size_t)-command->arity);
}

struct listing *dispatch_find(struct catalogue *catalogue, const struct bytes *arguments,
                              size_t count) {
    struct listing *listing = find_by_name(catalogue, arguments, count);
    return listing && takes(listing->command, count) ? listing : NULL;
}

bool dispatch_resolve(struct call *call) {
    call->result_start = call->result->length;
    call->listing = find_by_name(call->catalogue, call->arguments, call->count);
    if (!call->listing) {
        return find_by_name(call->catalogue, call->arguments, 1) ? fail_unknown_subcommand(call)
                                                                 : fail_unknown(call);
    }
    if (!takes(call->listing->command, call->count)) {
        call->listing->figures.rejected_calls++;
        call_fail_arity(call);
        call->listing = NULL;
    }
    return call->listing != NULL;
}

/* ---- Keys ---- */

struct span {
    size_t first;
    size_t end;
};

/* A count or a word that is wrong gives no keys, and is for the handler to complain of. */
static struct span further_keys(const struct call *call, const struct key_places *places) {
    size_t index = (size_t)places->counted_at;
    int64_t count;
    if (index > 0 && integer_from(call->arguments[index], &count) && count > 0 &&
        (uint64_t)count < call->count - index) {
        return (struct span){index + 1, index + 1 + (size_t)count};
    }
    /* The names of a group and a consumer could be that word too. */
    for (index = 1; places->follow_streams_word && index < call->count;
         index += call_has(call, index, "group") ? 3 : 1) {
        if (call_has(call, index, "streams")) {
            return (struct span){index + 1, index + 1 + (call->count - index - 1) / 2};
        }
    }
    return (struct span){0};
}

bool dispatch_each_key(const struct call *call, key_visitor *visit, void *context) {
    const struct key_places *places = &call->listing->command->keys;
    size_t end =
        places->last < 0 ? call->count + 1 - (size_t)-places->last : (size_t)places->last + 1;
    size_t step = places->step ? (size_t)places->step : 1;
    for (size_t i = (size_t)places->first; i > 0 && i < size_min(end, call->count); i += step) {
        if (!visit(context, call->arguments[i])) {
            return false;
        }
    }
    struct span further = further_keys(call, places);
    for (size_t i = further.first; i < further.end; i++) {
        if (!visit(context, call->arguments[i])) {
            return false;
        }
    }
    return true;
}

static bool check_key(void *context, struct bytes key) {
    return (key.length > 0 && key.length <= STORE_MAX_KEY_BYTES) ||
           call_fail_as(context, key.length ? PROBLEM_KEY_TOO_LONG : PROBLEM_INVALID_KEY,
                        "ERR a key must have 1 to %zu bytes, not %zu", STORE_MAX_KEY_BYTES,
                        key.length);
}

/* ---- Running ---- */

static bool admit(struct call *call) {
    const struct command *command = call->listing->command;
    if (call->role < command->role) {
        call->context->counters.denied_requests++;
        call_fail_as(call, PROBLEM_FORBIDDEN,
                     "NOPERM this user has no permissions to run the '%s' command", command->name);
    } else if (call->is_atomic && command->role > ROLE_READER && call->request &&
               disk_wait_is_overrun(call->request)) {
        call_fail_as(call, PROBLEM_OUT_OF_MEMORY,
                     "OOM the changes that wait for the disk take more memory than maxmemory and "
                     "maxmemory-clients have free. Write less in one transaction or script");
    } else if (dispatch_each_key(call, check_key, call)) {
        return true;
    }
    call->listing->figures.rejected_calls++;
    return false;
}

static void run_once(struct call *call) {
    struct result *result = call->result;
    call->outcome = CALL_DONE;
    call->listing->command->handle(call);
    if (result_is_spoiled(result)) {
        call->wanted_bytes = size_max(size_over(result->wanted_bytes, result->capacity), 1);
        call->outcome = CALL_STARVED;
    }
    if (call->outcome == CALL_AGAIN || call->outcome == CALL_STARVED ||
        call->outcome == CALL_BLOCKED) {
        result_truncate(result, call->result_start);
    }
    /* The job of a call that has waited says what it has waited for. */
    bool has_ended = call->outcome == CALL_DONE || call->outcome == CALL_FAILED;
    bool keeps_job = call->outcome == CALL_PAUSED || call->outcome == CALL_BLOCKED ||
                     (call->woken_by && !has_ended);
    call_release(call, !keeps_job);
}

enum call_outcome dispatch_run(struct call *call) {
    struct store *store = call_store(call);
    if (call->outcome != CALL_PAUSED) {
        call->result_start = call->result->length;
        if (!result_reserve(call->result, RESULT_SPARE_BYTES)) {
            result_truncate(call->result, call->result_start);
            call->wanted_bytes = RESULT_SPARE_BYTES;
            return call->outcome = CALL_STARVED;
        }
        if ((!call->listing && !dispatch_resolve(call)) || !admit(call)) {
            call_release(call, true);
            return call->outcome;
        }
    }
    if (call->is_atomic) {
        do {
            run_once(call);
        } while (call->outcome == CALL_AGAIN);
    } else {
        store_begin_group(store, false);
        run_once(call);
        store_end_group(store);
    }
    if (call->outcome != CALL_AGAIN) {
        store_drop_claim(store, call->room.claim);
    }
    call->listing->figures.calls += call->outcome == CALL_DONE || call->outcome == CALL_FAILED;
    call->listing->figures.failed_calls += call->outcome == CALL_FAILED;
    return call->outcome;
}
