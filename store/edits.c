/* Opens and commits edits. A commit makes a new entry for each, then room for the difference, and
 * only then lets the new versions take the place of the old. */
#include <assert.h>
#include <stdlib.h>

#include "store/attempt.h"
#include "store/internal.h"
#include "store/keys.h"
#include "store/types/edit.h"
#include "store/types/elements.h"

#define MOST_EDITS 2
#define MOST_RELIEF_BYTES (64 * MIB)

/* ---- Views ---- */

struct collection collection_empty(const struct store *store, enum store_type type) {
    return (struct collection){.type = type,
                               .table = &store->keyspace.table,
                               .packed = {type == STORE_STREAM ? NULL : "", 0}};
}

static struct collection view_of(const struct store *store, const struct store_entry *entry) {
    struct collection collection = {.type = entry_type(entry), .table = &store->keyspace.table};
    if (entry_has_trees(entry)) {
        entry_get_trees(entry, collection.trees);
    } else {
        collection.packed = entry_value(entry);
    }
    return collection;
}

struct collection collection_of(const struct store *store, const struct store_item *item) {
    return view_of(store, item->entry);
}

/* ---- Committing ---- */

/* What a commit does to one key. */
struct outcome {
    struct edit *edit;
    struct store_entry *old;
    struct store_entry *entry; /* NULL if the collection is empty; `old` if that can be kept */
};

static struct store_entry *create_entry(struct store *store, const struct edit *edit) {
    const struct collection *collection = &edit->collection;
    bool has_trees = !collection_is_packed(collection);
    struct entry_layout layout = {
        .key = edit->key,
        .value_length =
            has_trees ? entry_trees_length(collection->trees) : collection->packed.length,
        .has_position = has_trees || edit->deadline_ms != STORE_NO_DEADLINE,
        .type = collection->type,
        .has_trees = has_trees,
    };
    struct store_entry *entry = detached_create(&store->detached, &layout);
    if (entry && has_trees) {
        entry_set_trees(entry, collection->trees);
        entry_set_version(entry, edit->revision.number);
    } else if (entry) {
        memcpy(entry_value_space(entry), collection->packed.data, collection->packed.length);
    }
    return entry;
}

static bool keeps_entry(const struct edit *edit) {
    const struct store_entry *base = edit->base;
    return base && base->pins == 0 && entry_has_trees(base) &&
           base->short_length == entry_trees_length(edit->collection.trees);
}

static size_t tree_bytes_of(const struct edit *edit) {
    return trees_bytes(edit->collection.trees);
}

/* Such an edit needs no room, or has made it beforehand, and so cannot be refused. */
static bool stays_within_its_memory(const struct outcome *outcome) {
    return !outcome->entry || (outcome->old && outcome->edit->relieve) ||
           (outcome->entry == outcome->old &&
            tree_bytes_of(outcome->edit) <= entry_tree_bytes(outcome->old));
}

static enum store_status make_room(struct store *store, const struct outcome *outcomes,
                                   size_t count, struct store_claim *claim) {
    if (count == 0 ||
        (stays_within_its_memory(&outcomes[0]) && stays_within_its_memory(&outcomes[count - 1]))) {
        return STORE_OK;
    }
    struct demand demand = {.writes = count};
    size_t new_keys = 0;
    size_t new_deadlines = 0;
    for (const struct outcome *each = outcomes; each < outcomes + count; each++) {
        if (each->old) {
            attempt_shield(store, &demand, each->old);
        }
        if (each->entry) {
            demand.incoming_bytes += entry_cost(each->entry) + tree_bytes_of(each->edit);
            new_keys += !each->old;
            new_deadlines +=
                each->edit->deadline_ms != STORE_NO_DEADLINE && !(each->old && each->old->expires);
        }
    }
    /* What an edit copies fills holes as it leaves them, so only the difference counts. */
    size_t written_bytes = size_over(demand.incoming_bytes, demand.outgoing_bytes);
    return attempt_pay_for_defrag(store, written_bytes, claim)
               ? attempt_reserve(store, &demand, new_keys, new_deadlines, claim)
               : STORE_BUSY;
}

static void tell_watchers(struct store *store, struct edit *edit, struct store_entry *entry) {
    const struct watchers *watchers = &store->watchers;
    if (!edit->base) {
        watchers_record(watchers, STORE_CHANGE_VALUE, &store->keyspace, entry);
    } else if (watchers->recorder) {
        struct store_item item = effect_log_item(&edit->log, edit->key);
        watchers->recorder(watchers->recorder_context, STORE_CHANGE_PART, &item);
    }
    watchers_tell(watchers, STORE_EVENT_SET, edit->key);
}

static void apply(struct store *store, const struct outcome *outcome) {
    struct edit *edit = outcome->edit;
    struct store_entry *old = outcome->old;
    struct nodes *nodes = &store->detached.nodes;
    if (!outcome->entry) {
        edit_spoil(edit, STORE_OK);
        if (old) {
            eviction_note_delete(&store->eviction, edit->key);
            keys_remove(store, old, edit->hash, STORE_DELETED);
        }
        edit->base = NULL;
        return;
    }
    if (edit->base && old->pins > 0) {
        detached_share_trees(old);
    }
    uint64_t version = edit->revision.number;
    /* Room was made for the difference alone, so what a growing edit cuts off leaves max_bytes. */
    revision_commit(&edit->revision,
                    edit->mode == EDIT_SHRINK ? &nodes->pending : &nodes->departing);
    if (outcome->entry == old) {
        keys_renew(store, old, edit->collection.trees, version);
    } else {
        eviction_note_write(&store->eviction, outcome->entry, old, edit->deadline_ms);
        (edit->base ? keys_succeed : keys_install)(store, outcome->entry, old, edit->hash,
                                                   edit->deadline_ms);
    }
    tell_watchers(store, edit, outcome->entry);
    effect_log_clear(&edit->log, &store->detached);
    edit->base = outcome->entry;
}

static enum store_status commit(struct store *store, struct edit *const *edits, size_t count) {
    struct outcome outcomes[MOST_EDITS];
    size_t changed = 0;
    enum store_status status = STORE_OK;
    for (size_t i = 0; i < count; i++) {
        struct edit *edit = edits[i];
        if (!edit->is_changed && edit->mode != EDIT_REPLACE) {
            if (edit->base) {
                eviction_note_use(&store->eviction, edit->base);
            }
            continue;
        }
        struct outcome *outcome = &outcomes[changed++];
        *outcome = (struct outcome){edit, edit->base, NULL};
        if (edit->mode == EDIT_REPLACE) {
            outcome->old = keys_find(store, edit->key, edit->hash);
        }
        if (!collection_is_empty(&edit->collection)) {
            outcome->entry = keeps_entry(edit) ? edit->base : create_entry(store, edit);
            status = outcome->entry ? status : STORE_NO_MEMORY;
        }
    }
    if (status == STORE_OK) {
        status = make_room(store, outcomes, changed, edits[0]->room.claim);
    }
    /* Removals come last, since they may shrink the table that has been reserved. */
    for (size_t i = 0; i < 2 * changed; i++) {
        const struct outcome *outcome = &outcomes[i % changed];
        if ((outcome->entry == NULL) == (i < changed)) {
            continue;
        }
        if (outcome->old) {
            outcome->old->shielded = false;
        }
        if (status == STORE_OK) {
            apply(store, outcome);
            outcome->edit->is_changed = false;
        } else if (outcome->entry != outcome->old && outcome->entry) {
            detached_discard_shell(&store->detached, outcome->entry);
        }
    }
    return status;
}

/* If an edit cannot tell how much it will want, each try gets a quarter more than the last. */
static enum store_status widen(struct store *store, struct edit *const *edits, size_t count) {
    struct demand demand = {.writes = count};
    size_t wanted_bytes = 0;
    for (size_t i = 0; i < count; i++) {
        wanted_bytes += edit_is_spoiled(edits[i]) ? edits[i]->wanted_bytes : edit_bytes(edits[i]);
        edit_spoil(edits[i], STORE_BUSY);
        if (edits[i]->base) {
            attempt_shield(store, &demand, edits[i]->base);
        }
    }
    wanted_bytes += edits[0]->knows_its_need ? 0 : wanted_bytes / 4;
    return attempt_widen(store, &demand, wanted_bytes, edits[0]->room);
}

/* Lets go of the stored version, after which the edit can only be closed. */
static void detach(struct edit *edit) {
    if (edit->base) {
        edit->base->shielded = false;
        edit->base = NULL;
    }
    edit_spoil(edit, STORE_INVALID);
}

enum store_status store_commit_edits(struct store *store, struct edit *const *edits, size_t count) {
    assert(count >= 1 && count <= MOST_EDITS);
    enum store_status status = STORE_OK;
    for (size_t i = 0; i < count && status == STORE_OK; i++) {
        status = edits[i]->deadline_ms > STORE_MAX_DEADLINE_MS ? STORE_INVALID : edits[i]->fault;
    }
    if (status == STORE_BUSY) {
        status = widen(store, edits, count);
    } else if (status == STORE_OK) {
        status = commit(store, edits, count);
    }
    for (size_t i = 0; i < count; i++) {
        struct edit *edit = edits[i];
        if (status == STORE_OK || edit->mode != EDIT_REPLACE) {
            detach(edit);
        }
    }
    status = attempt_conclude(store, status, edits[0]->room.claim);
    /* Making it again could do a part of it twice. */
    if (status == STORE_BUSY && edits[0]->is_partly_committed) {
        store_drop_claim(store, edits[0]->room.claim);
        return STORE_NO_MEMORY;
    }
    return status;
}

/* ---- Opening and closing ---- */

/* Commits what an edit has done so far. An empty collection has to wait, since more steps
 * may follow. */
static void relieve(struct edit *edit) {
    if (collection_is_empty(&edit->collection)) {
        return;
    }
    enum store_status status = commit(edit->store, &edit, 1);
    if (status != STORE_OK) {
        edit_spoil(edit, status);
    }
    edit->is_partly_committed |= status == STORE_OK;
    if (edit->base) {
        edit->base->shielded = true;
    }
}

/* The elements with their heads, half as much again for their leaves and branches, and the cost of
 * splitting the leaves that are there. */
static size_t most_growth(size_t count, size_t bytes, size_t tree_bytes) {
    return (bytes + 8 * count) / 2 * 3 + size_min(128 * count, tree_bytes / 5);
}

void edit_foresee(struct edit *edit, size_t count, size_t bytes) {
    size_t trees = edit->collection.type == STORE_SORTED_SET ? 2 : 1;
    size_t copied_bytes = size_min(tree_bytes_of(edit), trees * count * 2 * LEAF_BYTES);
    /* The effects, and the values that are replaced, take `bytes` once more for a while. */
    size_t needed = most_growth(trees * count, trees * bytes, tree_bytes_of(edit)) + bytes;
    if (edit->mode != EDIT_CHANGE || !keeps_entry(edit) || edit->collection.type == STORE_LIST ||
        copied_bytes <= needed || copied_bytes + needed <= edit->allowance) {
        return;
    }
    size_t scratch_bytes = attempt_scratch(edit->room);
    if (scratch_bytes + needed > edit->allowance) {
        edit->wanted_bytes = scratch_bytes + needed;
        edit->knows_its_need = true;
        edit_spoil(edit, STORE_BUSY);
        return;
    }
    edit->allowance = SIZE_MAX;
    edit->relieve = relieve;
    edit->relief_bytes = size_min(scratch_bytes / 2, MOST_RELIEF_BYTES);
}

/* A restored collection should fit where the original did. A list or a stream is built as that was,
 * and gets the same leaves. The others come in another order, and make up for it by larger ones. */
static size_t leaf_bytes_for(const struct store *store, enum store_type type) {
    bool keeps_its_leaves = type == STORE_LIST || type == STORE_STREAM;
    return store->restoring && !keeps_its_leaves ? 2 * LEAF_BYTES : LEAF_BYTES;
}

enum store_status store_edit(struct store *store, struct bytes key, enum store_type type,
                             enum edit_mode mode, struct store_room room, struct edit **opened) {
    if (key.length == 0 || key.length > STORE_MAX_KEY_BYTES || type == STORE_STRING) {
        return STORE_INVALID;
    }
    struct edit *edit = malloc(sizeof *edit);
    if (!edit) {
        return STORE_NO_MEMORY;
    }
    memset(edit, 0, offsetof(struct edit, revision));
    edit->log.length = 0;
    edit->log.entry = NULL;
    edit->key = (struct bytes){memcpy(edit->key_space, key.data, key.length), key.length};
    edit->hash = table_hash(&store->keyspace.table, key);
    struct store_entry *base =
        mode == EDIT_REPLACE ? NULL : keys_find(store, edit->key, edit->hash);
    if (base && entry_type(base) != type) {
        free(edit);
        return STORE_WRONG_TYPE;
    }
    edit->store = store;
    edit->detached = &store->detached;
    edit->mode = mode;
    edit->room = room;
    edit->base = base;
    edit->collection = base ? view_of(store, base) : collection_empty(store, type);
    size_t allowance = attempt_allowance(store, room);
    edit->allowance = mode == EDIT_SHRINK ? SIZE_MAX : allowance;
    edit->relief_bytes = size_min(allowance / 2, MOST_RELIEF_BYTES);
    if (base) {
        base->shielded = true;
        edit->deadline_ms = deadlines_get(&store->keyspace.deadlines, base);
        edit->logs_effects = store->watchers.recorder != NULL;
        edit->relieve = mode == EDIT_SHRINK ? relieve : NULL;
    }
    revision_begin(&edit->revision, &store->detached.nodes, leaf_bytes_for(store, type),
                   edit->allowance);
    *opened = edit;
    return STORE_OK;
}

void edit_close(struct edit *edit) {
    if (!edit) {
        return;
    }
    if (edit->mode == EDIT_REPLACE) {
        revision_discard(&edit->revision, &edit->collection.trees[0]);
        revision_discard(&edit->revision, &edit->collection.trees[1]);
    }
    if (edit->base || !edit_is_spoiled(edit)) {
        detach(edit);
    }
    free(edit);
}

size_t edit_record_bytes(void) {
    return sizeof(struct edit);
}
