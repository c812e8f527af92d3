/* Installs, expires, evicts and removes entries, and tells each part that has to know. */
#include "store/keys.h"

#include "store/internal.h"

/* For an entry that has left the keyspace. */
static void retire(struct store *store, struct store_entry *entry, enum store_removal why) {
    eviction_note_removal(&store->eviction, entry, why);
    store->counters.expired_keys += why == STORE_EXPIRED;
    store->counters.evicted_keys += why == STORE_EVICTED;
    /* A replaced value swaps places with its successor: out of max_bytes, and into transit. */
    enum freeing lazily = why == STORE_REPLACED ? FREE_AS_DEPARTING : FREE_AS_PENDING;
    bool is_lazy = store->config.lazy_free[why] || entry_has_trees(entry);
    detached_take(&store->detached, entry, is_lazy ? lazily : FREE_AT_ONCE);
}

void keys_install(struct store *store, struct store_entry *entry, struct store_entry *old,
                  uint64_t hash, uint64_t deadline_ms) {
    size_t weight = keyspace_install(&store->keyspace, entry, old, hash, deadline_ms);
    detached_hand_over(&store->detached, entry, weight);
    if (old) {
        retire(store, old, STORE_REPLACED);
    }
}

void keys_succeed(struct store *store, struct store_entry *entry, struct store_entry *old,
                  uint64_t hash, uint64_t deadline_ms) {
    size_t weight = keyspace_install(&store->keyspace, entry, old, hash, deadline_ms);
    detached_hand_over(&store->detached, entry, weight);
    eviction_note_removal(&store->eviction, old, STORE_REPLACED);
    detached_take(&store->detached, old, FREE_SHELL);
}

void keys_renew(struct store *store, struct store_entry *entry, const struct store_branch trees[2],
                uint64_t version) {
    size_t old_bytes = entry_tree_bytes(entry);
    size_t bytes = trees_bytes(trees);
    eviction_note_use(&store->eviction, entry);
    keyspace_set_trees(&store->keyspace, entry, trees);
    entry_set_version(entry, version);
    if (bytes != old_bytes) {
        store->detached.nodes.stored_bytes += bytes - old_bytes;
        eviction_note_resize(&store->eviction, entry, bytes - old_bytes);
    }
}

void keys_set_deadline(struct store *store, struct store_entry *entry, uint64_t deadline_ms) {
    if (entry->expires && deadline_ms == STORE_NO_DEADLINE) {
        eviction_note_lasting(&store->eviction, entry);
    }
    keyspace_set_deadline(&store->keyspace, entry, deadline_ms);
    watchers_record(&store->watchers, STORE_CHANGE_DEADLINE, &store->keyspace, entry);
}

bool keys_shrink_table(struct store *store, enum table_fit fit) {
    struct table *table = &store->keyspace.table;
    /* A merge can take a little memory before it gives back a segment. */
    return table_surplus(table, fit) > 0 &&
           table_shrink(
               table, quota_may_borrow(&store->quota, store_used_bytes(store), TABLE_SHRINK_BYTES));
}

void keys_remove(struct store *store, struct store_entry *entry, uint64_t hash,
                 enum store_removal why) {
    static const enum store_event EVENTS[STORE_REMOVAL_COUNT] = {
        [STORE_EVICTED] = STORE_EVENT_EVICT,
        [STORE_EXPIRED] = STORE_EVENT_EXPIRE,
        [STORE_DELETED] = STORE_EVENT_DELETE};
    enum store_change change = why == STORE_EXPIRED ? STORE_CHANGE_EXPIRY : STORE_CHANGE_REMOVAL;
    watchers_tell(&store->watchers, EVENTS[why], entry_key(entry));
    watchers_record(&store->watchers, change, &store->keyspace, entry);
    keyspace_remove(&store->keyspace, entry, hash);
    retire(store, entry, why);
    keys_shrink_table(store, TABLE_LOOSE);
    adaptive_shrink(&store->eviction.adaptive);
}

static uint64_t hash_of(const struct store *store, const struct store_entry *entry) {
    return table_hash(&store->keyspace.table, entry_key(entry));
}

void keys_exchange(struct store *store, struct store_entry *entry, struct store_entry *old) {
    struct keyspace *keyspace = &store->keyspace;
    size_t weight = keyspace_install(keyspace, entry, old, hash_of(store, old),
                                     deadlines_get(&keyspace->deadlines, old));
    detached_hand_over(&store->detached, entry, weight);
    eviction_note_form(&store->eviction, entry, old);
    detached_take(&store->detached, old, FREE_AT_ONCE);
    watchers_record(&store->watchers, STORE_CHANGE_FORM, keyspace, entry);
}

bool keys_expire_one(struct store *store) {
    const struct deadlines *deadlines = &store->keyspace.deadlines;
    if (store->expiry_held || !deadlines_any_due(deadlines, clock_now_ms(&store->clock))) {
        return false;
    }
    struct store_entry *entry = deadlines_entry_at(deadlines, 0);
    keys_remove(store, entry, hash_of(store, entry), STORE_EXPIRED);
    return true;
}

bool keys_evict_one(struct store *store, size_t shielded) {
    struct store_entry *entry = pool_choose(&store->eviction.pool, shielded);
    if (entry) {
        keys_remove(store, entry, hash_of(store, entry), STORE_EVICTED);
    }
    return entry != NULL;
}

bool keys_is_due(const struct store *store, const struct store_entry *entry) {
    return entry->expires && !store->expiry_held &&
           deadlines_get(&store->keyspace.deadlines, entry) <= clock_now_ms(&store->clock);
}

struct store_entry *keys_find(struct store *store, struct bytes key, uint64_t hash) {
    struct store_entry *entry = table_find(&store->keyspace.table, key, hash);
    if (entry && keys_is_due(store, entry)) {
        keys_remove(store, entry, hash, STORE_EXPIRED);
        return NULL;
    }
    return entry;
}
