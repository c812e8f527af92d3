/* Those who wait for a key to change: blocked commands, and the followers of streams.
 *
 * The store's observer may not change the store, so it only notes which keys have changed. Their
 * waiters are tried afterwards, between commands and oldest first. Thousands of them take more than
 * one turn, and meanwhile key_waiters_are_owed tells which keys are theirs. */
#ifndef LARDER_API_CONNECTION_KEY_WAITERS_H
#define LARDER_API_CONNECTION_KEY_WAITERS_H

#include "api/common/context.h"
#include "api/connection/alarms.h"
#include "api/connection/watchlists.h"

enum attempt {
    ATTEMPT_WAITS_ON,   /* it keeps its place */
    ATTEMPT_UNFINISHED, /* it is to be tried again on the next turn, before those behind it */
    ATTEMPT_LEFT,       /* it has called key_waiters_leave */
};

/* Its owner embeds it first, zeroed, and sets all but the alarm. */
struct waiter {
    struct alarm alarm;
    enum attempt (*attempt)(struct waiter *waiter, struct watch *watch);
    void (*time_out)(struct waiter *waiter); /* must leave; only for one that has a deadline */
    struct watch *watches;
    size_t watch_count;
};

struct key_waiters {
    const struct context *context;
    struct watchlists lists;
    struct alarms deadlines;
    uint64_t spent_us;   /* in this turn */
    bool needs_a_turn;   /* an attempt in this one was unfinished */
    bool reads_a_stream; /* a waiter that adds no entries is being tried */
    store_observer *other_observer;
    void *other_context;
};

void key_waiters_init(struct key_waiters *waiters, const struct context *context);

/* Stands in for store_observe, since the store has room for only one observer. It has none while
 * nobody waits or observes, so that writes then pay nothing. */
void key_waiters_share_observer(struct key_waiters *waiters, store_observer *observer,
                                void *context);

/* ---- Coming and going. The first two are false when memory is short: leave then. ---- */

bool key_waiters_watch(struct key_waiters *waiters, struct waiter *waiter, size_t index,
                       struct interest interest);
/* Every deadline is up when the server drains, even ALARM_NEVER. */
bool key_waiters_set_deadline(struct key_waiters *waiters, struct waiter *waiter, uint64_t due_ms);
/* May be repeated. */
void key_waiters_leave(struct key_waiters *waiters, struct waiter *waiter);

/* ---- Serving ---- */

/* Whether a key has changed, and its waiters have yet to be tried. */
static inline bool key_waiters_are_ready(const struct key_waiters *waiters) {
    return !TAILQ_EMPTY(&waiters->lists.ready_takers) ||
           !TAILQ_EMPTY(&waiters->lists.ready_readers);
}

/* The same for the blocked commands of one key, and for any that take what they find. */
bool key_waiters_are_owed(const struct key_waiters *waiters, struct bytes key);
bool key_waiters_are_owed_any(const struct key_waiters *waiters);

/* Tries those that are ready, for as long as their share of the turn lasts. It may change the
 * store, and close the connections of waiters. */
void key_waiters_serve(struct key_waiters *waiters);
/* Whether that would do anything, given a new share. */
bool key_waiters_have_work(const struct key_waiters *waiters);

/* Renews the share, and ends a slice's worth of the waits whose time is up. */
void key_waiters_begin_turn(struct key_waiters *waiters);
/* The milliseconds until the next deadline. */
uint64_t key_waiters_patience_ms(const struct key_waiters *waiters);

#endif
