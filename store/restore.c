/* Filling a store with what another one held, without losing a key that had room there. */
#include <math.h>

#include "store/internal.h"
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
    squeeze_table(store);
    quota_reset_ceiling(&store->quota, store_used_bytes(store));
}
