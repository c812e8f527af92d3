/* Enters blocked calls among the key waiters, and runs them when their turn comes. */
#include "api/redis/blocking.h"

#include <stdlib.h>

#include "api/commands/dispatch.h"
#include "api/connection/lifecycle.h"

/* ---- Those that come later ---- */

static bool is_free(void *waiters, struct bytes key) {
    return key.length > STORE_MAX_KEY_BYTES || !key_waiters_are_owed(waiters, key);
}

/* A script, or a flush. */
static bool may_use_any_key(const struct command *command) {
    return command->keys.first == 0 && !command->keys.follow_streams_word &&
           (command->keys.counted_at || command->role == ROLE_ADMIN);
}

bool blocking_lets_run(struct request *request, const struct call *call) {
    struct key_waiters *waiters = &request->connections->key_waiters;
    if (!key_waiters_are_ready(waiters) || (call && !call->listing)) {
        return true;
    }
    key_waiters_serve(waiters);
    /* Those that are left wait for the disk, and so would any write. */
    if (!key_waiters_have_work(waiters)) {
        return true;
    }
    if ((!call || may_use_any_key(call->listing->command)) && key_waiters_are_owed_any(waiters)) {
        return false;
    }
    return !call || dispatch_each_key(call, is_free, waiters);
}

/* ---- The end of a wait ---- */

static void forget(struct blocking *blocking) {
    const struct call *call = blocking->call;
    key_waiters_leave(&call->request->connections->key_waiters, &blocking->waiter);
    free(blocking->waiter.watches);
    call->result->credit.give_back(call->result->credit.context, blocking->charged_bytes);
    blocking->waiter = (struct waiter){0};
}

void blocking_end(struct blocking *blocking) {
    if (blocking->waiter.watches) {
        struct request *request = blocking->call->request;
        forget(blocking);
        roster_resume(&request->connections->roster, request->connection);
    }
}

/* The wait is left out of the request's duration, which tells how quick the server is. */
static void hand_back(struct blocking *blocking) {
    struct request *request = blocking->call->request;
    request->started_us += context_clock_us(request->context) - blocking->since_us;
    blocking->has_outcome = true;
    roster_enter(&request->connections->roster, request->connection, PHASE_WORKING);
    blocking_end(blocking);
}

static enum call_outcome run(struct call *call) {
    call->slice_end_us = context_clock_us(call->context) + REQUEST_SLICE_US;
    call->room.scratch_bytes = budget_free_bytes(&call->request->connections->budget);
    return dispatch_run(call);
}

static void time_out(struct waiter *waiter) {
    struct blocking *blocking = (struct blocking *)waiter;
    blocking->call->has_timed_out = true;
    run(blocking->call);
    hand_back(blocking);
}

static bool has_type(struct store *store, struct interest interest) {
    struct store_item item;
    return store_find(store, interest.key, &item) && item.type == interest.type;
}

static enum attempt attempt(struct waiter *waiter, struct watch *watch) {
    struct blocking *blocking = (struct blocking *)waiter;
    struct call *call = blocking->call;
    struct request *request = call->request;
    struct interest interest = watch->list->interest;
    bool takes = watch_takes(interest.kind);
    if (interest.kind == WATCH_POP && !has_type(call_store(call), interest)) {
        return ATTEMPT_WAITS_ON;
    }
    /* The watchdog would notice too, but not in time. */
    if (takes && connection_has_hung_up(request->connection)) {
        lifecycle_close(request->connections, request->connection, CLOSE_ABRUPTLY);
        return ATTEMPT_LEFT;
    }
    call->woken_by = call->awaited.first + (size_t)(watch - waiter->watches);
    switch (run(call)) {
    case CALL_BLOCKED:
        return ATTEMPT_WAITS_ON;
    case CALL_AGAIN:
        return ATTEMPT_UNFINISHED;
    default:
        request->input->has_written |= takes && call->outcome == CALL_DONE;
        hand_back(blocking);
        return ATTEMPT_LEFT;
    }
}

/* ---- The start of a wait ---- */

/* All that it is, but for the key. */
static struct interest interest_of(const struct call *call, const struct watchlists *lists) {
    const struct command *command = call->listing->command;
    if (!command->keys.follow_streams_word) {
        bool pops_scores = bytes_start_with(bytes_of(command->name), bytes_of("bz"));
        return (struct interest){.kind = WATCH_POP,
                                 .type = pops_scores ? STORE_SORTED_SET : STORE_LIST};
    }
    struct interest interest = {.kind = WATCH_READ, .type = STORE_STREAM};
    for (size_t i = 1; i + 1 < call->awaited.first; i++) {
        if (call_has(call, i, "group")) {
            interest.kind = WATCH_GROUP;
            interest.group = watchlists_hash(lists, call->arguments[i + 1]);
            i += 2;
        }
    }
    return interest;
}

static bool starve(struct call *call, size_t bytes) {
    result_truncate(call->result, call->result_start);
    call->wanted_bytes = bytes;
    call->outcome = CALL_STARVED;
    return false;
}

/* The result gets room for a key and an element too, so that a pop does not lose its place for want
 * of memory. */
static bool take_credit(struct blocking *blocking, struct call *call) {
    const struct credit *credit = &call->result->credit;
    size_t bytes = 2 * sizeof(struct alarm *);
    size_t result_bytes = 0;
    for (size_t i = 0; i < call->awaited.count; i++) {
        struct bytes key = call->arguments[call->awaited.first + i];
        bytes += sizeof(struct watch) + watchlists_bytes_for(key);
        result_bytes = size_max(result_bytes, key.length + RESULT_SPARE_BYTES * 3 / 2);
    }
    if (!result_reserve(call->result, result_bytes) || !credit->take(credit->context, bytes)) {
        return starve(call, bytes + result_bytes);
    }
    blocking->charged_bytes = bytes;
    return true;
}

static bool join(struct blocking *blocking, struct key_waiters *waiters) {
    const struct call *call = blocking->call;
    struct waiter *waiter = &blocking->waiter;
    struct interest interest = interest_of(call, &waiters->lists);
    *waiter = (struct waiter){.attempt = attempt,
                              .time_out = time_out,
                              .watches = calloc(call->awaited.count, sizeof(struct watch))};
    waiter->watch_count = waiter->watches ? call->awaited.count : 0;
    for (size_t i = 0; i < waiter->watch_count; i++) {
        interest.key = call->arguments[call->awaited.first + i];
        if (!key_waiters_watch(waiters, waiter, i, interest)) {
            return false;
        }
        /* It has been away to find memory, and has looked at only one key since. */
        if (call->woken_by) {
            watchlists_make_ready(&waiters->lists, waiter->watches[i].list);
        }
    }
    return waiter->watches && key_waiters_set_deadline(waiters, waiter, blocking->deadline_ms);
}

/* The present millisecond has partly passed, and a wait must not end early. */
static uint64_t deadline_of(const struct call *call) {
    uint64_t timeout_ms = call->awaited.timeout_ms;
    return timeout_ms == 0 || timeout_ms > STORE_MAX_DEADLINE_MS
               ? ALARM_NEVER
               : context_now_ms(call->context) + timeout_ms + 1;
}

static bool prepare(struct blocking *blocking, struct call *call) {
    if (call->awaited.count > BLOCKING_MOST_KEYS) {
        return call_fail(call, "ERR a command can wait for at most %zu keys, not %zu",
                         BLOCKING_MOST_KEYS, call->awaited.count);
    }
    blocking->call = call;
    blocking->deadline_ms = blocking->deadline_ms ? blocking->deadline_ms : deadline_of(call);
    if (!take_credit(blocking, call)) {
        return false;
    }
    if (!join(blocking, &call->request->connections->key_waiters)) {
        forget(blocking);
        return call_check(call, STORE_NO_MEMORY);
    }
    return true;
}

bool blocking_begin(struct blocking *blocking, struct call *call) {
    struct request *request = call->request;
    struct connections *connections = request->connections;
    if (!prepare(blocking, call)) {
        call_release(call, call->outcome == CALL_FAILED || !call->woken_by);
        return false;
    }
    blocking->since_us = context_clock_us(call->context);
    budget_set_reserved(&connections->budget, request->connection, 0);
    roster_enter(&connections->roster, request->connection, PHASE_BLOCKED);
    connection_suspend(request->connection);
    return true;
}
