/* Listens to the store for the watchlists, and goes through those that are ready. */
#include "api/connection/key_waiters.h"

#define SHARE_US 1000
/* Beyond the share, each command still pays for more than a push usually asks. So a flood of pushes
 * cannot keep the waiters behind for good. */
#define LEAST_TRIES 8
#define TIMEOUTS_A_TURN 128

void key_waiters_init(struct key_waiters *waiters, const struct context *context) {
    *waiters = (struct key_waiters){.context = context};
    watchlists_init(&waiters->lists, context->store);
}

/* ---- The observer ---- */

/* Reading for a group is a write. Were that news, two groups could wake each other for ever. */
static void observe(void *context, enum store_event event, struct bytes key) {
    struct key_waiters *waiters = context;
    if (event != STORE_EVENT_SET || !waiters->reads_a_stream) {
        watchlists_note(&waiters->lists, event, key);
    }
    if (waiters->other_observer) {
        waiters->other_observer(waiters->other_context, event, key);
    }
}

static void choose_observer(struct key_waiters *waiters) {
    if (waiters->lists.root) {
        store_observe(waiters->context->store, observe, waiters);
    } else {
        store_observe(waiters->context->store, waiters->other_observer, waiters->other_context);
    }
}

void key_waiters_share_observer(struct key_waiters *waiters, store_observer *observer,
                                void *context) {
    waiters->other_observer = observer;
    waiters->other_context = context;
    choose_observer(waiters);
}

/* ---- Coming and going ---- */

bool key_waiters_watch(struct key_waiters *waiters, struct waiter *waiter, size_t index,
                       struct interest interest) {
    waiter->watches[index].waiter = waiter;
    bool is_added = watchlists_add(&waiters->lists, &waiter->watches[index], interest);
    choose_observer(waiters);
    return is_added;
}

bool key_waiters_set_deadline(struct key_waiters *waiters, struct waiter *waiter, uint64_t due_ms) {
    return alarms_set(&waiters->deadlines, &waiter->alarm, due_ms);
}

void key_waiters_leave(struct key_waiters *waiters, struct waiter *waiter) {
    for (size_t i = 0; i < waiter->watch_count; i++) {
        watchlists_remove(&waiters->lists, &waiter->watches[i]);
    }
    alarms_cancel(&waiters->deadlines, &waiter->alarm);
    choose_observer(waiters);
}

/* ---- Serving ---- */

bool key_waiters_are_owed(const struct key_waiters *waiters, struct bytes key) {
    return watchlists_are_owed(&waiters->lists, key);
}

bool key_waiters_are_owed_any(const struct key_waiters *waiters) {
    return !TAILQ_EMPTY(&waiters->lists.ready_takers);
}

/* Taking is writing, and like any write it waits while the log is behind. */
static struct watchlist *first_ready(const struct key_waiters *waiters) {
    struct watchlist *takers = TAILQ_FIRST(&waiters->lists.ready_takers);
    return takers && !waiters->context->disk.backlogged
               ? takers
               : TAILQ_FIRST(&waiters->lists.ready_readers);
}

bool key_waiters_have_work(const struct key_waiters *waiters) {
    return first_ready(waiters) != NULL;
}

/* False if the waiter needs another turn. The list may be freed. */
static bool try_next(struct key_waiters *waiters, struct watchlist *list) {
    struct watch *watch = list->next;
    if (!watch) {
        watchlists_end_round(&waiters->lists, list);
        return true;
    }
    waiters->reads_a_stream = list->interest.type == STORE_STREAM;
    enum attempt attempt = watch->waiter->attempt(watch->waiter, watch);
    waiters->reads_a_stream = false;
    if (attempt == ATTEMPT_WAITS_ON) {
        list->next = watch_takes(list->interest.kind) ? NULL : TAILQ_NEXT(watch, link);
    }
    return attempt != ATTEMPT_UNFINISHED;
}

void key_waiters_serve(struct key_waiters *waiters) {
    struct watchlist *list = first_ready(waiters);
    uint64_t start_us = list ? context_clock_us(waiters->context) - waiters->spent_us : 0;
    for (size_t tries = 0;
         list && !waiters->needs_a_turn && (tries < LEAST_TRIES || waiters->spent_us < SHARE_US);
         tries++) {
        waiters->needs_a_turn = !try_next(waiters, list);
        waiters->spent_us = context_clock_us(waiters->context) - start_us;
        list = first_ready(waiters);
    }
}

/* ---- Deadlines ---- */

uint64_t key_waiters_patience_ms(const struct key_waiters *waiters) {
    const struct alarm *earliest = alarms_earliest(&waiters->deadlines);
    if (!earliest) {
        return UINT64_MAX;
    }
    const struct context *context = waiters->context;
    return context->draining ? 0 : size_over(earliest->due_ms, context_now_ms(context));
}

void key_waiters_begin_turn(struct key_waiters *waiters) {
    waiters->spent_us = 0;
    waiters->needs_a_turn = false;
    for (size_t i = 0; i < TIMEOUTS_A_TURN && key_waiters_patience_ms(waiters) == 0; i++) {
        struct waiter *waiter = (struct waiter *)alarms_earliest(&waiters->deadlines);
        waiter->time_out(waiter);
    }
}
