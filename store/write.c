/* Writes, in an order that lets them fail cleanly: first everything that may be refused by the
 * allocator, then making room, which knows beforehand whether it can, and last the changes, which
 * cannot fail. */
#include "store/internal.h"

static uint64_t hash_of(const struct store *store, const struct store_entry *entry) {
    return table_hash(&store->table, entry_key(entry));
}

static struct store_entry *find_old(struct store *store, const struct store_write *write) {
    return keys_find(store, entry_key(draft_entry(write->draft)), write->hash);
}

static void shield(struct demand *demand, struct store_entry *old) {
    size_t cost = entry_cost(old);
    old->shielded = true;
    demand->outgoing_bytes += cost;
    demand->outgoing_count++;
    if (old->expires) {
        demand->outgoing_volatile_bytes += cost;
        demand->outgoing_volatile_count++;
    }
}

static enum store_status reserve(struct store *store, struct demand *demand, size_t new_keys,
                                 size_t new_deadlines, struct store_claim *claim) {
    demand->used_before = store_used_bytes(store);
    if (!table_reserve(&store->table, new_keys) ||
        !deadlines_reserve(&store->deadlines, new_deadlines)) {
        return STORE_NO_MEMORY;
    }
    demand->reserved_bytes = store_used_bytes(store) - demand->used_before;
    return room_make(store, demand, claim);
}

static enum store_status conclude(struct store *store, enum store_status status,
                                  struct store_claim *claim) {
    if (status == STORE_NO_MEMORY && relief_seek(store)) {
        status = STORE_BUSY;
    }
    table_settle(&store->table);
    deadlines_settle(&store->deadlines);
    if (status == STORE_OK) {
        room_give_to_ghosts(store);
    }
    store->counters.refused_writes += status == STORE_FULL;
    if (status != STORE_BUSY) {
        store_drop_claim(store, claim);
    }
    return status;
}

static enum store_status seal_all(struct store *store, struct store_write *writes, size_t count) {
    enum store_status status = STORE_OK;
    for (size_t i = 0; i < count && status == STORE_OK; i++) {
        status =
            writes[i].deadline_ms > STORE_MAX_DEADLINE_MS
                ? STORE_INVALID
                : draft_seal(store, writes[i].draft, writes[i].deadline_ms != STORE_NO_DEADLINE);
    }
    return status;
}

/* Does a slice of the defrag that these writes owe; true once they owe none. */
static bool pay_for_defrag(struct store *store, const struct store_write *writes, size_t count,
                           struct store_claim *claim) {
    if (!claim->assessed) {
        size_t bytes = 0;
        for (size_t i = 0; i < count; i++) {
            bytes += entry_cost(draft_entry(writes[i].draft));
        }
        claim->defrag_debt = defrag_debt(store, bytes);
        claim->assessed = true;
    }
    if (claim->defrag_debt == 0) {
        return true;
    }
    uint64_t start_us = store_elapsed_us(store);
    uint64_t spent_us = 0;
    while (claim->defrag_debt > 0 && spent_us < SLICE_US) {
        claim->defrag_debt = defrag_step(store) ? claim->defrag_debt - 1 : 0;
        spent_us = store_elapsed_us(store) - start_us;
    }
    store->counters.defrag_us += spent_us;
    return spent_us < SLICE_US;
}

static enum store_status prepare(struct store *store, struct store_write *writes, size_t count,
                                 struct store_claim *claim) {
    struct demand demand = {.writes = count};
    size_t new_keys = 0;
    size_t new_deadlines = 0;
    for (size_t i = 0; i < count; i++) {
        writes[i].hash = draft_hash(writes[i].draft, &store->table);
        struct store_entry *old = find_old(store, &writes[i]);
        /* Where a key is written twice, its old deadline may be gone by the second time. */
        bool inherits_deadline = old && old->expires && !old->shielded;
        new_keys += old == NULL;
        new_deadlines += writes[i].deadline_ms != STORE_NO_DEADLINE && !inherits_deadline;
        demand.incoming_bytes += entry_cost(draft_entry(writes[i].draft));
        if (old && !old->shielded) {
            shield(&demand, old);
        }
    }
    return reserve(store, &demand, new_keys, new_deadlines, claim);
}

static void apply(struct store *store, struct store_write *write) {
    struct store_entry *entry = draft_entry(write->draft);
    struct store_entry *old = table_find(&store->table, entry_key(entry), write->hash);
    write->replaced = old && !keys_is_due(store, old);
    if (!store->restoring) {
        write->digest = store_digest(entry);
    }
    usage_begin(store, entry, old);
    keys_install(store, entry, old, write->hash, write->deadline_ms);
    usage_written(store, entry);
    keys_record(store, STORE_CHANGE_VALUE, entry);
    store_tell(store, STORE_EVENT_SET, entry_key(entry));
    draft_consume(write->draft);
    write->draft = NULL;
}

enum store_status store_commit(struct store *store, struct store_write *writes, size_t count,
                               struct store_claim *claim) {
    enum store_status status = seal_all(store, writes, count);
    if (status == STORE_OK && !pay_for_defrag(store, writes, count, claim)) {
        status = STORE_BUSY;
    }
    if (status != STORE_OK) {
        return conclude(store, status, claim);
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
    return conclude(store, status, claim);
}

static void move_deadline(struct store *store, struct store_entry *entry, uint64_t deadline_ms) {
    keys_set_deadline(store, entry, deadline_ms);
    keys_record(store, STORE_CHANGE_DEADLINE, entry);
}

/* A short entry that was stored without a deadline has no room for one, and is copied. */
static enum store_status add_deadline(struct store *store, struct store_entry *entry,
                                      uint64_t deadline_ms, struct store_claim *claim) {
    struct store_entry *copy = NULL;
    if (!entry->has_position) {
        copy = draft_copy(store, entry, entry_value(entry).length, true);
        if (!copy) {
            return STORE_NO_MEMORY;
        }
        copy->stamp = entry->stamp;
        copy->frequency = entry->frequency;
        copy->class = entry->class;
    }
    struct demand demand = {
        .writes = 1, .incoming_bytes = entry_cost(copy ? copy : entry), .only_deadline = true};
    shield(&demand, entry);
    enum store_status status = reserve(store, &demand, 0, 1, claim);
    entry->shielded = false;
    if (status == STORE_OK && copy) {
        keys_install(store, copy, entry, hash_of(store, entry), deadline_ms);
        keys_record(store, STORE_CHANGE_DEADLINE, copy);
    } else if (status == STORE_OK) {
        move_deadline(store, entry, deadline_ms);
    } else if (copy) {
        reclaim_held(store, copy);
    }
    return status;
}

enum store_status store_set_deadline_hashed(struct store *store, struct bytes key,
                                            struct store_hash *hash, uint64_t deadline_ms,
                                            struct store_claim *claim) {
    struct store_entry *entry = keys_find(store, key, table_hash_once(&store->table, key, hash));
    uint64_t sampling_hash = store_sampling_hash(store, key); /* the key may be the entry's own */
    enum store_status status = STORE_OK;
    if (deadline_ms > STORE_MAX_DEADLINE_MS) {
        status = STORE_INVALID;
    } else if (!entry) {
        status = STORE_MISSING;
    } else if (deadline_ms != STORE_NO_DEADLINE && deadline_ms <= store_now_ms(store) &&
               !store->expiry_held) {
        keys_remove(store, entry, STORE_DELETED);
    } else if (deadline_ms == STORE_NO_DEADLINE || entry->expires) {
        move_deadline(store, entry, deadline_ms);
    } else {
        status = add_deadline(store, entry, deadline_ms, claim);
    }
    if (status == STORE_OK) {
        curve_set_deadline(&store->curve, sampling_hash, deadline_ms);
    }
    return conclude(store, status, claim);
}

enum store_status store_set_deadline(struct store *store, struct bytes key, uint64_t deadline_ms,
                                     struct store_claim *claim) {
    return store_set_deadline_hashed(store, key, &(struct store_hash){0}, deadline_ms, claim);
}
