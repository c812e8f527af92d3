/* Keeps the watchlists in a digital search tree: the bits of a key's hash spell a path from the
 * root, and all of that key's lists lie on it. Unlike a table, the tree is never resized. */
#include "api/connection/watchlists.h"

#include <assert.h>
#include <stdlib.h>

void watchlists_init(struct watchlists *lists, struct store *store) {
    *lists = (struct watchlists){.store = store};
    TAILQ_INIT(&lists->ready_takers);
    TAILQ_INIT(&lists->ready_readers);
}

/* A cursor has all the bits of the store's keyed hash. */
uint64_t watchlists_hash(const struct watchlists *lists, struct bytes text) {
    return store_cursor_of(lists->store, text);
}

size_t watchlists_bytes_for(struct bytes key) {
    return sizeof(struct watchlist) + key.length;
}

/* ---- The tree ---- */

/* The way on from a list on the path. The bits go round, so a path has no end. */
static struct watchlist **descend(struct watchlist *list, uint64_t *path) {
    *path = *path << 1 | *path >> 63;
    return &list->children[*path & 1];
}

static bool is_for(const struct watchlist *list, uint64_t hash, struct bytes key) {
    return list->hash == hash && bytes_equal(list->interest.key, key);
}

/* Where the list is, or would be. */
static struct watchlist **place_of(struct watchlists *lists, uint64_t hash,
                                   struct interest interest) {
    struct watchlist **place = &lists->root;
    for (uint64_t path = hash; *place; place = descend(*place, &path)) {
        const struct watchlist *list = *place;
        if (list->interest.kind == interest.kind && list->interest.type == interest.type &&
            list->interest.group == interest.group && is_for(list, hash, interest.key)) {
            break;
        }
    }
    return place;
}

/* Any leaf below it can take its place, since the leaf's path leads through there. */
static void uproot(struct watchlists *lists, const struct watchlist *list) {
    struct watchlist **place = place_of(lists, list->hash, list->interest);
    assert(*place == list);
    struct watchlist **leaf_place = place;
    while ((*leaf_place)->children[0] || (*leaf_place)->children[1]) {
        leaf_place = &(*leaf_place)->children[(*leaf_place)->children[0] ? 0 : 1];
    }
    struct watchlist *leaf = *leaf_place;
    *leaf_place = NULL;
    if (leaf != list) {
        leaf->children[0] = list->children[0];
        leaf->children[1] = list->children[1];
        *place = leaf;
    }
}

/* ---- Being ready ---- */

static struct ready_watchlists *queue_for(struct watchlists *lists, const struct watchlist *list) {
    return watch_takes(list->interest.kind) ? &lists->ready_takers : &lists->ready_readers;
}

/* A round that is under way goes on, or the last of a long list might never be reached. */
void watchlists_make_ready(struct watchlists *lists, struct watchlist *list) {
    list->has_changed_again = list->is_ready;
    if (!list->is_ready) {
        list->is_ready = true;
        list->next = TAILQ_FIRST(&list->watches);
        TAILQ_INSERT_TAIL(queue_for(lists, list), list, ready_link);
    }
}

static void make_unready(struct watchlists *lists, struct watchlist *list) {
    if (list->is_ready) {
        list->is_ready = false;
        TAILQ_REMOVE(queue_for(lists, list), list, ready_link);
    }
}

void watchlists_end_round(struct watchlists *lists, struct watchlist *list) {
    make_unready(lists, list);
    if (list->has_changed_again) {
        watchlists_make_ready(lists, list);
    }
}

static void note_change(struct watchlists *lists, struct watchlist *list, bool key_exists) {
    enum watch_kind kind = list->interest.kind;
    bool has_gone = list->key_exists && !key_exists;
    list->key_exists = key_exists;
    list->removals += has_gone;
    if (key_exists || (has_gone && (kind == WATCH_GROUP || kind == WATCH_FOLLOW))) {
        watchlists_make_ready(lists, list);
    }
}

void watchlists_note(struct watchlists *lists, enum store_event event, struct bytes key) {
    struct watchlist *list;
    if (event == STORE_EVENT_FLUSH) {
        LIST_FOREACH(list, &lists->all, link) {
            note_change(lists, list, false);
        }
        return;
    }
    uint64_t hash = watchlists_hash(lists, key);
    uint64_t path = hash;
    for (list = lists->root; list; list = *descend(list, &path)) {
        if (is_for(list, hash, key)) {
            note_change(lists, list, event == STORE_EVENT_SET);
        }
    }
}

bool watchlists_are_owed(const struct watchlists *lists, struct bytes key) {
    uint64_t hash = watchlists_hash(lists, key);
    uint64_t path = hash;
    for (struct watchlist *list = lists->root; list; list = *descend(list, &path)) {
        if (list->is_ready && list->interest.kind != WATCH_FOLLOW && is_for(list, hash, key)) {
            return true;
        }
    }
    return false;
}

/* ---- Coming and going ---- */

static struct watchlist *create(struct watchlists *lists, uint64_t hash, struct interest interest) {
    struct watchlist *list = malloc(watchlists_bytes_for(interest.key));
    if (list) {
        interest.key.data = memcpy(list + 1, interest.key.data, interest.key.length);
        *list = (struct watchlist){.hash = hash, .interest = interest};
        TAILQ_INIT(&list->watches);
        LIST_INSERT_HEAD(&lists->all, list, link);
    }
    return list;
}

bool watchlists_add(struct watchlists *lists, struct watch *watch, struct interest interest) {
    struct store_item item;
    bool key_exists = store_find(lists->store, interest.key, &item);
    uint64_t hash = watchlists_hash(lists, interest.key);
    struct watchlist **place = place_of(lists, hash, interest);
    *place = *place ? *place : create(lists, hash, interest);
    watch->list = *place;
    if (watch->list) {
        watch->list->key_exists = key_exists;
        TAILQ_INSERT_TAIL(&watch->list->watches, watch, link);
    }
    return watch->list != NULL;
}

void watchlists_remove(struct watchlists *lists, struct watch *watch) {
    struct watchlist *list = watch->list;
    if (!list) {
        return;
    }
    if (list->next == watch) {
        list->next = TAILQ_NEXT(watch, link);
    }
    TAILQ_REMOVE(&list->watches, watch, link);
    watch->list = NULL;
    if (TAILQ_EMPTY(&list->watches)) {
        make_unready(lists, list);
        uproot(lists, list);
        LIST_REMOVE(list, link);
        free(list);
    }
}
