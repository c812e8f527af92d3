/* Finding, installing and removing entries. Every change to the table passes through here, so the
 * deadline index, the eviction pool and the byte counts cannot drift from it. */
#include "store/internal.h"

/* Fewer mostly stay in the processor's caches anyway. */
#define KEYS_WORTH_PREFETCHING 8192

static struct store_item item_of(const struct store *store, struct store_entry *entry) {
    return (struct store_item){
        .entry = entry,
        .key = entry_key(entry),
        .value = entry_value(entry),
        .content_type = entry_content_type(entry),
        .content_encoding = entry_content_encoding(entry),
        .deadline_ms = deadlines_get(&store->deadlines, entry),
    };
}

void keys_record(const struct store *store, enum store_change change, struct store_entry *entry) {
    if (store->recorder) {
        struct store_item item = entry ? item_of(store, entry) : (struct store_item){0};
        store->recorder(store->recorder_context, change, &item);
    }
}

bool keys_is_due(const struct store *store, const struct store_entry *entry) {
    return entry->expires && !store->expiry_held &&
           deadlines_get(&store->deadlines, entry) <= store_now_ms(store);
}

void keys_set_deadline(struct store *store, struct store_entry *entry, uint64_t deadline_ms) {
    bool expires = deadline_ms != STORE_NO_DEADLINE;
    if (expires && !entry->expires) {
        store->volatile_bytes += entry_cost(entry);
    } else if (!expires && entry->expires) {
        store->volatile_bytes -= entry_cost(entry);
        eviction_follow(store, entry, NULL);
    }
    deadlines_set(&store->deadlines, entry, deadline_ms);
}

/* For an entry that the table no longer points to. */
static void retire(struct store *store, struct store_entry *entry, enum store_removal why) {
    keys_set_deadline(store, entry, STORE_NO_DEADLINE);
    eviction_follow(store, entry, NULL);
    adaptive_retire(store, entry, why == STORE_EVICTED);
    store->entry_bytes -= entry_cost(entry);
    store->counters.expired_keys += why == STORE_EXPIRED;
    store->counters.evicted_keys += why == STORE_EVICTED;
    /* A replaced value has given its room to its successor, and takes that one's in transit. */
    enum reclaim_way lazily = why == STORE_REPLACED ? RECLAIM_LAZILY_IN_TRANSIT : RECLAIM_LAZILY;
    reclaim_entry(store, entry, store->config.lazy_free[why] ? lazily : RECLAIM_AT_ONCE);
}

void keys_install(struct store *store, struct store_entry *entry, struct store_entry *old,
                  uint64_t hash, uint64_t deadline_ms) {
    size_t cost = entry_cost(entry);
    store->held_bytes -= cost;
    store->entry_bytes += cost;
    entry->stored = true;
    if (old) {
        table_replace(&store->table, old, entry, hash);
        if (old->expires && deadline_ms != STORE_NO_DEADLINE) {
            deadlines_hand_over(&store->deadlines, old, entry);
            store->volatile_bytes += cost - entry_cost(old);
        }
        retire(store, old, STORE_REPLACED);
    } else {
        table_insert(&store->table, entry, hash);
    }
    keys_set_deadline(store, entry, deadline_ms);
}

bool keys_shrink_table(struct store *store, enum table_fit fit) {
    if (table_surplus(&store->table, fit) == 0) {
        return false;
    }
    /* A merge can take a little memory before it gives back a segment: not across the limit. A
     * store that is over it only by what a write has reserved is still within it. */
    size_t used = store_used_bytes(store);
    size_t limit = store->config.max_bytes;
    bool catching_up = store->limit > limit && used > limit;
    return table_shrink(&store->table,
                        limit == 0 || catching_up || used + TABLE_SHRINK_BYTES <= limit);
}

void keys_remove(struct store *store, struct store_entry *entry, enum store_removal why) {
    static const enum store_event EVENTS[STORE_REMOVAL_COUNT] = {
        [STORE_EVICTED] = STORE_EVENT_EVICT,
        [STORE_EXPIRED] = STORE_EVENT_EXPIRE,
        [STORE_DELETED] = STORE_EVENT_DELETE};
    store_tell(store, EVENTS[why], entry_key(entry));
    keys_record(store, why == STORE_EXPIRED ? STORE_CHANGE_EXPIRY : STORE_CHANGE_REMOVAL, entry);
    table_remove(&store->table, entry, table_hash(&store->table, entry_key(entry)));
    retire(store, entry, why);
    keys_shrink_table(store, TABLE_LOOSE);
    adaptive_shrink(store);
}

bool keys_expire_one(struct store *store) {
    if (store->expiry_held || !deadlines_any_due(&store->deadlines, store_now_ms(store))) {
        return false;
    }
    keys_remove(store, deadlines_entry_at(&store->deadlines, 0), STORE_EXPIRED);
    return true;
}

struct store_entry *keys_find(struct store *store, struct bytes key, uint64_t hash) {
    struct store_entry *entry = table_find(&store->table, key, hash);
    if (entry && keys_is_due(store, entry)) {
        keys_remove(store, entry, STORE_EXPIRED);
        return NULL;
    }
    return entry;
}

/* Where an entry lies is known only once its bucket has arrived. */
void store_prefetch_hashed(struct store *store, struct bytes key, struct store_hash *hash) {
    if (store->table.count < KEYS_WORTH_PREFETCHING) {
        return;
    }
    table_prefetch_entry(&store->table, store->prefetched[0]);
    store->prefetched[0] = store->prefetched[1];
    store->prefetched[1] = table_hash_once(&store->table, key, hash);
    table_prefetch_bucket(&store->table, store->prefetched[1]);
}

void store_prefetch(struct store *store, struct bytes key) {
    store_prefetch_hashed(store, key, &(struct store_hash){0});
}

bool store_find_hashed(struct store *store, struct bytes key, struct store_hash *hash,
                       struct store_item *item) {
    struct store_entry *entry = keys_find(store, key, table_hash_once(&store->table, key, hash));
    if (entry) {
        *item = item_of(store, entry);
    }
    return entry != NULL;
}

bool store_find(struct store *store, struct bytes key, struct store_item *item) {
    return store_find_hashed(store, key, &(struct store_hash){0}, item);
}

bool store_delete_hashed(struct store *store, struct bytes key, struct store_hash *hash) {
    struct store_entry *entry = keys_find(store, key, table_hash_once(&store->table, key, hash));
    curve_delete(&store->curve, store_sampling_hash(store, key));
    if (entry) {
        keys_remove(store, entry, STORE_DELETED);
    }
    return entry != NULL;
}

bool store_delete(struct store *store, struct bytes key) {
    return store_delete_hashed(store, key, &(struct store_hash){0});
}

struct scan {
    const struct store *store;
    store_visitor *visit;
    void *context;
};

static void visit_if_live(void *context, struct store_entry *entry) {
    const struct scan *scan = context;
    if (!keys_is_due(scan->store, entry)) {
        struct store_item item = item_of(scan->store, entry);
        scan->visit(scan->context, &item);
    }
}

uint64_t store_scan(const struct store *store, uint64_t cursor, store_visitor *visit,
                    void *context) {
    struct scan scan = {store, visit, context};
    return table_scan(&store->table, cursor, visit_if_live, &scan);
}

uint64_t store_cursor_of(const struct store *store, struct bytes key) {
    return table_cursor_of(table_hash(&store->table, key));
}
