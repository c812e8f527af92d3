/* Renames and copies keys of any type. The key is part of its entry, so both make a new entry. */
#include "store/attempt.h"
#include "store/internal.h"
#include "store/keys.h"
#include "store/tree/revision.h"

struct copying {
    struct store *store;
    bool moves;
    struct store_entry *source;
    struct store_entry *old; /* under the new key */
    uint64_t hash;           /* of the new key */
    struct entry_layout layout;
};

static enum store_status make_room(const struct copying *copying, struct store_room room) {
    struct store *store = copying->store;
    struct store_entry *source = copying->source;
    struct demand demand = {.writes = 1};
    attempt_shield(store, &demand, source);
    if (copying->old) {
        attempt_shield(store, &demand, copying->old);
    }
    size_t cost = allocator_cost(entry_layout_size(&copying->layout));
    size_t new_bytes = cost + (copying->moves ? 0 : entry_tree_bytes(source));
    /* What goes out is freed only after the copy has been made. */
    if ((copying->moves || copying->old) && new_bytes > attempt_allowance(store, room)) {
        return attempt_widen(store, &demand, new_bytes, room);
    }
    demand.incoming_bytes =
        cost + entry_tree_bytes(source) + (copying->moves ? 0 : entry_weight(source));
    bool needs_deadline = source->expires && !(copying->old && copying->old->expires);
    return attempt_reserve(store, &demand, !copying->old, needs_deadline, room.claim);
}

static bool clone_trees(struct nodes *nodes, struct store_entry *entry) {
    struct store_branch trees[2];
    struct revision revision;
    entry_get_trees(entry, trees);
    revision_begin(&revision, nodes, LEAF_BYTES, SIZE_MAX);
    if (!revision_clone(&revision, &trees[0]) || !revision_clone(&revision, &trees[1])) {
        revision_abandon(&revision, trees);
        return false;
    }
    entry_set_trees(entry, trees);
    return true;
}

static struct store_entry *duplicate(const struct copying *copying) {
    struct detached *detached = &copying->store->detached;
    const struct store_entry *source = copying->source;
    struct store_entry *entry = detached_create(detached, &copying->layout);
    if (!entry) {
        return NULL;
    }
    memcpy(entry_value_space(entry), entry_value(source).data, entry_value(source).length);
    if (source->is_long) {
        entry_set_digest(entry, entry_stored_digest(source));
    }
    if (copying->moves) {
        detached_share_trees(entry);
    } else if (entry_has_trees(entry) && !clone_trees(&detached->nodes, entry)) {
        detached_discard_shell(detached, entry);
        return NULL;
    }
    return entry;
}

static enum store_status apply(const struct copying *copying) {
    struct store *store = copying->store;
    struct store_entry *source = copying->source;
    struct store_entry *entry = duplicate(copying);
    if (!entry) {
        return STORE_NO_MEMORY;
    }
    uint64_t deadline_ms = deadlines_get(&store->keyspace.deadlines, source);
    eviction_note_write(&store->eviction, entry, copying->old, deadline_ms);
    keys_install(store, entry, copying->old, copying->hash, deadline_ms);
    if (copying->moves) {
        eviction_note_delete(&store->eviction, entry_key(source));
        keys_remove(store, source, table_hash(&store->keyspace.table, entry_key(source)),
                    STORE_DELETED);
    }
    /* A snapshot's scan may be past the new key and not yet at the old, so it needs the whole. */
    watchers_record(&store->watchers, STORE_CHANGE_VALUE, &store->keyspace, entry);
    watchers_tell(&store->watchers, STORE_EVENT_SET, entry_key(entry));
    return STORE_OK;
}

static enum store_status copy_or_move(struct store *store, struct bytes from, struct bytes to,
                                      bool moves, struct store_room room) {
    const struct table *table = &store->keyspace.table;
    if (to.length == 0 || to.length > STORE_MAX_KEY_BYTES || bytes_equal(from, to)) {
        return STORE_INVALID;
    }
    struct copying copying = {.store = store, .moves = moves, .hash = table_hash(table, to)};
    copying.source = keys_find(store, from, table_hash(table, from));
    if (!copying.source) {
        return attempt_conclude(store, STORE_MISSING, room.claim);
    }
    copying.old = keys_find(store, to, copying.hash);
    copying.layout = entry_layout_of(copying.source);
    copying.layout.key = to;
    store->defrag.moves_shielded_trees = true;
    enum store_status status = make_room(&copying, room);
    store->defrag.moves_shielded_trees = false;
    copying.source->shielded = false;
    if (copying.old) {
        copying.old->shielded = false;
    }
    return attempt_conclude(store, status == STORE_OK ? apply(&copying) : status, room.claim);
}

enum store_status store_rename(struct store *store, struct bytes from, struct bytes to,
                               struct store_room room) {
    return copy_or_move(store, from, to, true, room);
}

enum store_status store_copy(struct store *store, struct bytes from, struct bytes to,
                             struct store_room room) {
    return copy_or_move(store, from, to, false, room);
}
