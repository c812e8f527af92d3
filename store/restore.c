/* Filling a store with what another one held, without losing a key that had room there. */
#include <math.h>

#include "store/index/draft.h"
#include "store/internal.h"
#include "store/keys.h"
#include "store/make_room.h"

void store_begin_restoring(struct store *store, size_t leeway_bytes) {
    store->restoring = true;
    store->quota.leeway_bytes = leeway_bytes;
    quota_reset_ceiling(&store->quota, store_used_bytes(store));
}

/* Near a limit the table does not grow ahead, since not all of the keys may fit. */
void store_expect_keys(struct store *store, size_t count) {
    if (store_could_hold(store, 4 * store_used_bytes(store))) {
        table_grow_towards(&store->keyspace.table, count);
    }
}

enum store_status store_make_room(struct store *store, const struct store_outline *outline,
                                  struct store_claim *claim) {
    struct demand demand = {.used_before = store_used_bytes(store),
                            .writes = 1,
                            .incoming_bytes = store_outline_bytes(outline)};
    enum store_status status = make_room_for(store, &demand, claim);
    if (status != STORE_BUSY) {
        store_drop_claim(store, claim);
    }
    return status;
}

/* ---- Compressed values ---- */

struct search {
    unsigned dictionary;
    struct store_entry *found;
};

static void find_user(void *context, struct store_entry *entry) {
    struct search *search = context;
    if (entry_is_compressed(entry) && entry_form(entry).dictionary == search->dictionary) {
        search->found = entry;
    }
}

static void delete_users(struct store *store, unsigned dictionary) {
    const struct table *table = &store->keyspace.table;
    for (uint64_t cursor = 0; store->keyspace.compressed[dictionary].count > 0;) {
        struct search search = {dictionary, NULL};
        uint64_t next = table_scan(table, cursor, find_user, &search);
        if (search.found) {
            keys_remove(store, search.found, table_hash(table, entry_key(search.found)),
                        STORE_DELETED);
        } else {
            cursor = next;
        }
    }
    while (detached_free_step(&store->detached)) {
    }
}

enum store_status store_restore_dictionary(struct store *store, unsigned number,
                                           struct bytes content) {
    if (!store->restoring || number >= STORE_DICTIONARIES || content.length == 0 ||
        content.length > STORE_MAX_DICTIONARY_BYTES) {
        return STORE_INVALID;
    }
    if (bytes_equal(store_dictionary(store, number).content, content)) {
        return STORE_OK;
    }
    delete_users(store, number);
    size_t bytes_before = store->compression.dictionaries.bytes;
    enum store_status status = compression_restore(&store->compression, number, content);
    /* A copy does not say when a dictionary was dropped, so they may all be held until its end. */
    store->quota.leeway_bytes += size_over(store->compression.dictionaries.bytes, bytes_before);
    return status;
}

enum store_status store_draft_open_compressed(struct store *store,
                                              const struct store_outline *outline,
                                              struct bytes compressed, unsigned dictionary,
                                              struct store_draft **draft) {
    char space[STORE_MAX_COMPRESSIBLE_BYTES];
    size_t length = outline->value_length;
    if (length < STORE_LEAST_COMPRESSIBLE_BYTES || length > sizeof space ||
        compressed.length > length - entry_tag_bytes(length >= ENTRY_LONG_VALUE_BYTES) ||
        !dictionaries_decode(&store->compression.dictionaries, dictionary, compressed, space,
                             length)) {
        return STORE_INVALID;
    }
    return draft_open_compressed(&store->detached, outline, (struct bytes){space, length},
                                 compressed, dictionary, draft);
}

/* ---- The end ---- */

/* With a new hash key, the same keys may need more overflow buckets than they did, by an amount
 * that grows with the square root of their number. Squeezing the table wins those bytes back, so
 * that no key is evicted for them. */
static void squeeze_table(struct store *store) {
    size_t rounds = 2 + (size_t)sqrt((double)store->keyspace.table.count) / 8;
    do {
        allocator_purge(store->allocator);
    } while (rounds-- > 0 && make_room_is_needed(store) && table_squeeze(&store->keyspace.table));
}

void store_end_restoring(struct store *store) {
    store->restoring = false;
    store->quota.leeway_bytes = 0;
    compression_tidy(&store->compression);
    squeeze_table(store);
    quota_reset_ceiling(&store->quota, store_used_bytes(store));
}
