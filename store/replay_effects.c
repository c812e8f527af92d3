/* Applies the effects that another store recorded, in edits that stay small. */
#include "store/internal.h"
#include "store/keys.h"
#include "store/types/edit.h"
#include "store/types/elements.h"

/* Each commit copies the inner nodes anew, so it should not come much sooner. */
#define EDIT_BYTES (48 * KIB)

struct target {
    struct bytes key;
    enum store_type type;
    enum edit_mode mode;
    uint64_t deadline_ms; /* for an EDIT_REPLACE */
};

/* An empty collection would be deleted, though the next effect may fill it again. */
static bool is_time_to_commit(struct edit *edit) {
    return edit_is_spoiled(edit) ||
           (edit_bytes(edit) > EDIT_BYTES && !collection_is_empty(&edit->collection));
}

/* Each takes off the effects that it has applied. */
static enum store_status edit_some(struct store *store, const struct target *target,
                                   struct bytes *effects, struct store_room room) {
    struct edit *edit;
    enum store_status status =
        store_edit(store, target->key, target->type, target->mode, room, &edit);
    if (status != STORE_OK) {
        return status;
    }
    if (target->mode == EDIT_REPLACE) {
        edit_set_deadline(edit, target->deadline_ms);
    }
    edit_leave_base(edit);
    struct bytes rest = *effects;
    for (struct effect effect; rest.length > 0 && !is_time_to_commit(edit);) {
        if (effect_read(&rest, &effect)) {
            edit_apply(edit, &effect);
        } else {
            edit_spoil(edit, STORE_INVALID);
        }
    }
    status = store_commit_edits(store, &edit, 1);
    edit_close(edit);
    *effects = status == STORE_OK ? rest : *effects;
    return status;
}

static enum store_status patch_once(struct store *store, struct bytes key, struct bytes *effects,
                                    struct store_room room) {
    struct bytes rest = *effects;
    struct effect effect;
    if (!effect_read(&rest, &effect) || effect.kind != EFFECT_WRITE) {
        return STORE_INVALID;
    }
    struct store_patch patch = {effect.position, effect.element.value};
    enum store_status status = store_patch(store, key, &patch, 1, STORE_NO_DEADLINE, room);
    *effects = status == STORE_OK ? rest : *effects;
    return status;
}

static const struct store_entry *find(struct store *store, struct bytes key) {
    return keys_find(store, key, table_hash(&store->keyspace.table, key));
}

/* When the system refuses memory, the key may be evicted between two tries. The rest of the effects
 * must not then make a new one. */
static enum store_status apply_some(struct store *store, const struct target *target,
                                    struct bytes *effects, struct store_room room) {
    if (target->mode != EDIT_REPLACE && !find(store, target->key)) {
        return STORE_MISSING;
    }
    return target->type == STORE_STRING ? patch_once(store, target->key, effects, room)
                                        : edit_some(store, target, effects, room);
}

static enum store_status apply_all(struct store *store, struct target target, struct bytes effects,
                                   size_t scratch_bytes) {
    struct store_claim claim = {0};
    struct store_room room = {&claim, scratch_bytes};
    enum store_status status;
    store_begin_group(store, true);
    do {
        status = apply_some(store, &target, &effects, room);
        target.mode = status == STORE_OK ? EDIT_CHANGE : target.mode;
    } while (status == STORE_BUSY || (status == STORE_OK && effects.length > 0));
    store_end_group(store);
    store_drop_claim(store, &claim);
    if (status != STORE_OK) {
        store_delete(store, target.key);
    }
    /* A load would otherwise cut off more than store_maintain gets to free. */
    while (store->restoring && detached_free_step(&store->detached)) {
    }
    return status;
}

enum store_status store_restore_collection(struct store *store, struct bytes key,
                                           enum store_type type, uint64_t deadline_ms,
                                           struct bytes effects, size_t scratch_bytes) {
    if (type == STORE_STRING || type >= STORE_TYPE_COUNT) {
        return STORE_INVALID;
    }
    return apply_all(store, (struct target){key, type, EDIT_REPLACE, deadline_ms}, effects,
                     scratch_bytes);
}

enum store_status store_apply_effects(struct store *store, struct bytes key, struct bytes effects,
                                      size_t scratch_bytes) {
    const struct store_entry *entry = find(store, key);
    if (!entry) {
        return STORE_MISSING;
    }
    return apply_all(store, (struct target){key, entry_type(entry), EDIT_CHANGE, 0}, effects,
                     scratch_bytes);
}
