/* Reading: looking keys up, counting their use, decompressing and pinning entries, and scanning. */
#include "store/index/digest.h"
#include "store/internal.h"
#include "store/keys.h"

#define PICKS_A_CALL 200

void store_prefetch_hashed(struct store *store, struct bytes key, struct store_hash *hash) {
    prefetch_key(&store->prefetch, &store->keyspace.table, key, hash);
}

void store_prefetch(struct store *store, struct bytes key) {
    store_prefetch_hashed(store, key, &(struct store_hash){0});
}

bool store_find_hashed(struct store *store, struct bytes key, struct store_hash *hash,
                       struct store_item *item) {
    struct store_entry *entry =
        keys_find(store, key, table_hash_once(&store->keyspace.table, key, hash));
    if (entry) {
        *item = keyspace_item(&store->keyspace, entry);
    }
    return entry != NULL;
}

bool store_find(struct store *store, struct bytes key, struct store_item *item) {
    return store_find_hashed(store, key, &(struct store_hash){0}, item);
}

void store_touch(struct store *store, struct store_entry *entry) {
    eviction_note_hit(&store->eviction, entry);
}

void store_miss(struct store *store, struct bytes key) {
    eviction_note_miss(&store->eviction, key);
}

enum store_status store_pick(struct store *store, struct store_item *item) {
    struct table *table = &store->keyspace.table;
    for (unsigned picks = 0; picks < PICKS_A_CALL; picks++) {
        if (table->count == 0) {
            return STORE_MISSING;
        }
        if (store_find(store, entry_key(table_pick(table, &store->random)), item)) {
            return STORE_OK;
        }
    }
    return STORE_BUSY;
}

/* ---- Compressed values ---- */

void store_decompress(const struct store *store, struct store_item *item, char *space) {
    item->value = dictionaries_expand(&store->compression.dictionaries, item->entry, space);
}

struct store_digest store_item_digest(const struct store *store, const struct store_item *item) {
    if (item->type != STORE_STRING) {
        return digest_of_collection(item->entry,
                                    table_hash(&store->keyspace.table, bytes_of("versions")));
    }
    if (item->entry->is_long) {
        if (!digest_is_stored(item->entry) && !store_is_compressed(item)) {
            entry_set_digest(item->entry, digest_of(item->entry, item->value));
        }
        return entry_stored_digest(item->entry);
    }
    char space[ENTRY_LONG_VALUE_BYTES];
    return digest_of(item->entry, item->value.data
                                      ? item->value
                                      : dictionaries_expand(&store->compression.dictionaries,
                                                            item->entry, space));
}

struct store_dictionary store_dictionary(const struct store *store, unsigned number) {
    return dictionaries_describe(&store->compression.dictionaries, number);
}

/* ---- Pins ---- */

bool store_pin(struct store_entry *entry) {
    if (entry->pins == ENTRY_MOST_PINS) {
        return false;
    }
    entry->pins++;
    return true;
}

void store_unpin(struct store *store, struct store_entry *entry) {
    if (--entry->pins == 0 && !entry->stored) {
        detached_discard(&store->detached, entry);
    }
}

size_t store_pin_share(const struct store_entry *entry) {
    return entry->stored ? 0 : entry_weight(entry) / entry->pins;
}

size_t store_pinned_bytes(const struct store *store, const struct store_entry *entry) {
    if (entry->stored) {
        return 0;
    }
    size_t tree_bytes = size_min(entry_tree_bytes(entry), detached_version_bytes(&store->detached));
    return (entry_cost(entry) + tree_bytes) / entry->pins;
}

/* ---- Scanning ---- */

struct scan {
    const struct store *store;
    store_visitor *visit;
    void *context;
};

static void visit_if_live(void *context, struct store_entry *entry) {
    const struct scan *scan = context;
    if (!keys_is_due(scan->store, entry)) {
        struct store_item item = keyspace_item(&scan->store->keyspace, entry);
        scan->visit(scan->context, &item);
    }
}

uint64_t store_scan(const struct store *store, uint64_t cursor, store_visitor *visit,
                    void *context) {
    struct scan scan = {store, visit, context};
    return table_scan(&store->keyspace.table, cursor, visit_if_live, &scan);
}

uint64_t store_cursor_of(const struct store *store, struct bytes key) {
    return table_cursor_of(table_hash(&store->keyspace.table, key));
}
