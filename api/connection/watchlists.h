/* Who watches which key, and which of those keys have changed. key_waiters.h acts on it.
 *
 *     watch      one waiter's interest in one key
 *     watchlist  the watches that want the same from one key, oldest first
 *     ready      a watchlist whose key has changed, and whose watches have yet to be tried */
#ifndef LARDER_API_CONNECTION_WATCHLISTS_H
#define LARDER_API_CONNECTION_WATCHLISTS_H

#include <sys/queue.h>

#include "store/store.h"

/* The first two take what they find, so where one finds nothing, those behind it would not either.
 */
enum watch_kind {
    WATCH_POP,    /* elements of a list or a sorted set */
    WATCH_GROUP,  /* entries of a stream, for a consumer group */
    WATCH_READ,   /* entries of a stream, once */
    WATCH_FOLLOW, /* entries of a stream, from a cursor that loses nothing by being late */
};

static inline bool watch_takes(enum watch_kind kind) {
    return kind <= WATCH_GROUP;
}

struct interest {
    enum watch_kind kind;
    enum store_type type;
    struct bytes key;
    uint64_t group; /* from watchlists_hash, for WATCH_GROUP; otherwise 0 */
};

/* Its owner embeds it, zeroed. */
struct watch {
    TAILQ_ENTRY(watch) link;
    struct watchlist *list; /* NULL if it is in none */
    struct waiter *waiter;
};

struct watchlist {
    struct watchlist *children[2];
    uint64_t hash;
    struct interest interest; /* its key lies behind this struct */
    LIST_ENTRY(watchlist) link;
    TAILQ_HEAD(, watch) watches;
    uint64_t removals; /* how often the key has gone */
    bool key_exists;

    bool is_ready;
    bool has_changed_again;
    TAILQ_ENTRY(watchlist) ready_link;
    struct watch *next; /* to be tried; NULL at the end of a round */
};

TAILQ_HEAD(ready_watchlists, watchlist);

struct watchlists {
    struct store *store;
    struct watchlist *root;
    LIST_HEAD(, watchlist) all;
    /* Each in the order in which the keys changed. */
    struct ready_watchlists ready_takers;
    struct ready_watchlists ready_readers;
};

void watchlists_init(struct watchlists *lists, struct store *store);

/* A hash that clients cannot predict. */
uint64_t watchlists_hash(const struct watchlists *lists, struct bytes text);
/* The most that watchlists_add allocates. The watch's owner accounts for it. */
size_t watchlists_bytes_for(struct bytes key);

/* False when memory is short. */
bool watchlists_add(struct watchlists *lists, struct watch *watch, struct interest interest);
/* Accepts a watch that is in no list. */
void watchlists_remove(struct watchlists *lists, struct watch *watch);

/* Makes the lists ready that an event of the store concerns. */
void watchlists_note(struct watchlists *lists, enum store_event event, struct bytes key);
void watchlists_make_ready(struct watchlists *lists, struct watchlist *list);
/* For a ready list with no `next`. If its key has changed meanwhile, it goes to the back. */
void watchlists_end_round(struct watchlists *lists, struct watchlist *list);
/* Whether this key has a ready list, other than one of followers. */
bool watchlists_are_owed(const struct watchlists *lists, struct bytes key);

#endif
