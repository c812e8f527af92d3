/* Writing: drafts, commits, deadlines and deletion. A write goes in an order that lets it fail
 * cleanly: first everything that the allocator may refuse, then making room, which knows beforehand
 * whether it can, and last the changes, which cannot fail. */
#include "store/attempt.h"
#include "store/compress.h"
#include "store/forms.h"
#include "store/index/draft.h"
#include "store/internal.h"
#include "store/keys.h"
#include "store/out_of_memory.h"

/* ---- Drafts. When the system refuses memory, each call frees some and tries once more. ---- */

static const char *copy_label(char space[STORE_MAX_LABEL_BYTES + 1], const char *label) {
    return label ? memcpy(space, label, strlen(label) + 1) : NULL;
}

/* The key and the labels may lie in an entry, which the recovery can move or evict. */
static enum store_status open_after_recovery(struct store *store, struct store_outline outline,
                                             struct store_draft **draft) {
    char key[STORE_MAX_KEY_BYTES];
    char type[STORE_MAX_LABEL_BYTES + 1];
    char encoding[STORE_MAX_LABEL_BYTES + 1];
    outline.key.data = memcpy(key, outline.key.data, outline.key.length);
    outline.content_type = copy_label(type, outline.content_type);
    outline.content_encoding = copy_label(encoding, outline.content_encoding);
    return out_of_memory_recover(store) ? draft_open(&store->detached, &outline, draft)
                                        : STORE_NO_MEMORY;
}

enum store_status store_draft_open(struct store *store, const struct store_outline *outline,
                                   struct store_draft **draft) {
    enum store_status status = draft_open(&store->detached, outline, draft);
    return status == STORE_NO_MEMORY ? open_after_recovery(store, *outline, draft) : status;
}

enum store_status store_draft_append(struct store *store, struct store_draft *draft,
                                     struct bytes piece) {
    enum store_status status = draft_append(&store->detached, draft, piece);
    return status == STORE_NO_MEMORY && out_of_memory_recover(store)
               ? draft_append(&store->detached, draft, piece)
               : status;
}

void store_draft_discard(struct store *store, struct store_draft *draft) {
    draft_discard(&store->detached, draft);
    /* A load would otherwise discard more than store_maintain gets to free. */
    while (draft && store->restoring && detached_free_step(&store->detached)) {
    }
}

/* ---- Commits ---- */

static struct store_entry *find_old(struct store *store, const struct store_write *write) {
    return keys_find(store, entry_key(draft_entry(write->draft)), write->hash);
}

static enum store_status seal_all(struct store *store, struct store_write *writes, size_t count) {
    enum store_status status = STORE_OK;
    for (size_t i = 0; i < count && status == STORE_OK; i++) {
        status = writes[i].deadline_ms > STORE_MAX_DEADLINE_MS
                     ? STORE_INVALID
                     : draft_seal(&store->detached, writes[i].draft,
                                  writes[i].deadline_ms != STORE_NO_DEADLINE);
    }
    return status;
}

static bool pay_for_defrag(struct store *store, const struct store_write *writes, size_t count,
                           struct store_claim *claim) {
    size_t bytes = 0;
    for (size_t i = 0; i < count && !claim->assessed; i++) {
        bytes += entry_cost(draft_entry(writes[i].draft));
    }
    return attempt_pay_for_defrag(store, bytes, claim);
}

static enum store_status prepare(struct store *store, struct store_write *writes, size_t count,
                                 struct store_claim *claim) {
    struct demand demand = {.writes = count};
    size_t new_keys = 0;
    size_t new_deadlines = 0;
    for (size_t i = 0; i < count; i++) {
        writes[i].hash = draft_hash(writes[i].draft, &store->keyspace.table);
        struct store_entry *old = find_old(store, &writes[i]);
        /* Where a key is written twice, its old deadline may be gone by the second time. */
        bool inherits_deadline = old && old->expires && !old->shielded;
        new_keys += old == NULL;
        new_deadlines += writes[i].deadline_ms != STORE_NO_DEADLINE && !inherits_deadline;
        demand.incoming_bytes += entry_cost(draft_entry(writes[i].draft));
        if (old && !old->shielded) {
            attempt_shield(store, &demand, old);
        }
    }
    return attempt_reserve(store, &demand, new_keys, new_deadlines, claim);
}

static void apply(struct store *store, struct store_write *write) {
    struct store_entry *entry = draft_entry(write->draft);
    struct store_entry *old = table_find(&store->keyspace.table, entry_key(entry), write->hash);
    write->replaced = old && !keys_is_due(store, old);
    if (!store->restoring) {
        write->digest = draft_digest(write->draft);
    }
    compression_note_write(&store->compression, entry);
    eviction_note_write(&store->eviction, entry, old, write->deadline_ms);
    keys_install(store, entry, old, write->hash, write->deadline_ms);
    watchers_record(&store->watchers, STORE_CHANGE_VALUE, &store->keyspace, entry);
    watchers_tell(&store->watchers, STORE_EVENT_SET, entry_key(entry));
    draft_consume(write->draft);
    write->draft = NULL;
}

/* `is_reforming` says that it is busy with the drafts themselves, and not with making room. */
static enum store_status commit(struct store *store, struct store_write *writes, size_t count,
                                struct store_claim *claim, bool *is_reforming) {
    enum store_status status = seal_all(store, writes, count);
    if (status == STORE_OK) {
        status = forms_choose(store, writes, count);
    }
    *is_reforming = status == STORE_BUSY;
    if (status == STORE_OK && !pay_for_defrag(store, writes, count, claim)) {
        status = STORE_BUSY;
    }
    if (status != STORE_OK) {
        return attempt_conclude(store, status, claim);
    }
    status = prepare(store, writes, count, claim);
    for (size_t i = 0; i < count; i++) {
        if (status == STORE_OK) {
            apply(store, &writes[i]);
            continue;
        }
        struct store_entry *old = find_old(store, &writes[i]);
        if (old) {
            old->shielded = false;
        }
    }
    if (status == STORE_FULL && forms_keep_old(store, writes, count)) {
        status = STORE_BUSY;
        *is_reforming = true;
    }
    return attempt_conclude(store, status, claim);
}

enum store_status store_commit(struct store *store, struct store_write *writes, size_t count,
                               struct store_claim *claim) {
    return commit(store, writes, count, claim, &(bool){false});
}

enum store_status store_commit_afresh(struct store *store, struct store_write *writes, size_t count,
                                      struct store_claim *claim) {
    enum store_status status;
    bool is_reforming;
    do {
        status = commit(store, writes, count, claim, &is_reforming);
    } while (is_reforming);
    return status;
}

/* ---- Making room before the drafts are there ---- */

static struct store_entry *find_outlined(struct store *store, const struct store_outline *outline) {
    return keys_find(store, outline->key, table_hash(&store->keyspace.table, outline->key));
}

static enum store_status make_room_ahead(struct store *store, struct demand *demand, size_t bytes,
                                         struct store_room room) {
    if (bytes > attempt_allowance(store, room)) {
        return attempt_widen(store, demand, bytes, room);
    }
    demand->incoming_bytes = bytes;
    bool is_busy = !attempt_pay_for_defrag(store, bytes, room.claim) ||
                   attempt_reserve(store, demand, 0, 0, room.claim) == STORE_BUSY;
    /* A refusal is left to the commit, since the values may fit once they are compressed. */
    return is_busy ? STORE_BUSY : STORE_OK;
}

enum store_status store_expect_drafts(struct store *store, const struct store_outline *outlines,
                                      size_t count, struct store_room room) {
    size_t bytes = 0;
    for (size_t i = 0; i < count; i++) {
        bytes += store_outline_bytes(&outlines[i]);
    }
    if (bytes <= ATTEMPT_LEAST_SCRATCH_BYTES) {
        return STORE_OK;
    }
    struct demand demand = {.writes = count};
    for (size_t i = 0; i < count; i++) {
        struct store_entry *old = find_outlined(store, &outlines[i]);
        if (old && !old->shielded) {
            attempt_shield(store, &demand, old);
        }
    }
    enum store_status status = make_room_ahead(store, &demand, bytes, room);
    for (size_t i = 0; i < count; i++) {
        struct store_entry *old = find_outlined(store, &outlines[i]);
        if (old) {
            old->shielded = false;
        }
    }
    /* The commit goes on with the claim, which remembers the defrag that has been paid for. */
    return status == STORE_OK ? status : attempt_conclude(store, status, room.claim);
}

/* ---- Deadlines ---- */

/* A short entry that was stored without a deadline has no room for one, and is copied. */
static enum store_status add_deadline(struct store *store, struct store_entry *entry, uint64_t hash,
                                      uint64_t deadline_ms, struct store_claim *claim) {
    struct store_entry *copy = NULL;
    if (!entry->has_position) {
        copy = detached_copy(&store->detached, entry, entry_value(entry).length, true);
        if (!copy) {
            return STORE_NO_MEMORY;
        }
        usage_inherit(copy, entry);
    }
    struct demand demand = {
        .writes = 1, .incoming_bytes = entry_weight(copy ? copy : entry), .only_deadline = true};
    attempt_shield(store, &demand, entry);
    enum store_status status = attempt_reserve(store, &demand, 0, 1, claim);
    entry->shielded = false;
    if (status == STORE_OK && copy) {
        keys_install(store, copy, entry, hash, deadline_ms);
        watchers_record(&store->watchers, STORE_CHANGE_DEADLINE, &store->keyspace, copy);
    } else if (status == STORE_OK) {
        keys_set_deadline(store, entry, deadline_ms);
    } else if (copy) {
        detached_discard(&store->detached, copy);
    }
    return status;
}

enum store_status store_set_deadline_hashed(struct store *store, struct bytes key,
                                            struct store_hash *hash, uint64_t deadline_ms,
                                            struct store_claim *claim) {
    /* First, since the key may lie in an entry that is about to be freed. */
    uint64_t sampling_hash = eviction_hash(&store->eviction, key);
    struct store_entry *entry =
        keys_find(store, key, table_hash_once(&store->keyspace.table, key, hash));
    enum store_status status = STORE_OK;
    if (deadline_ms > STORE_MAX_DEADLINE_MS) {
        status = STORE_INVALID;
    } else if (!entry) {
        status = STORE_MISSING;
    } else if (deadline_ms != STORE_NO_DEADLINE && deadline_ms <= clock_now_ms(&store->clock) &&
               !store->expiry_held) {
        keys_remove(store, entry, hash->value, STORE_DELETED);
    } else if (deadline_ms == STORE_NO_DEADLINE || entry->expires) {
        keys_set_deadline(store, entry, deadline_ms);
    } else {
        status = add_deadline(store, entry, hash->value, deadline_ms, claim);
    }
    if (status == STORE_OK) {
        eviction_note_deadline(&store->eviction, sampling_hash, deadline_ms);
    }
    return attempt_conclude(store, status, claim);
}

enum store_status store_set_deadline(struct store *store, struct bytes key, uint64_t deadline_ms,
                                     struct store_claim *claim) {
    return store_set_deadline_hashed(store, key, &(struct store_hash){0}, deadline_ms, claim);
}

/* ---- Removing ---- */

bool store_delete_hashed(struct store *store, struct bytes key, struct store_hash *hash) {
    eviction_note_delete(&store->eviction, key);
    struct store_entry *entry =
        keys_find(store, key, table_hash_once(&store->keyspace.table, key, hash));
    if (entry) {
        keys_remove(store, entry, hash->value, STORE_DELETED);
    }
    return entry != NULL;
}

bool store_delete(struct store *store, struct bytes key) {
    return store_delete_hashed(store, key, &(struct store_hash){0});
}

enum store_status store_flush(struct store *store) {
    if (store->keyspace.table.count > 0) {
        if (!detached_take_all(&store->detached, &store->keyspace)) {
            return STORE_NO_MEMORY;
        }
        eviction_note_flush(&store->eviction);
        watchers_record(&store->watchers, STORE_CHANGE_FLUSH, &store->keyspace, NULL);
    }
    compress_start_over(store);
    compression_note_flush(&store->compression);
    watchers_tell(&store->watchers, STORE_EVENT_FLUSH, (struct bytes){NULL, 0});
    return STORE_OK;
}
