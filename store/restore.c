/* Filling a store with what another one held, without losing a key that had room there. */
#include <math.h>

#include "store/internal.h"

void store_begin_restoring(struct store *store, size_t leeway_bytes) {
    store->restoring = true;
    store->leeway_bytes = leeway_bytes;
    room_reset_limit(store);
}

/* Not near a limit, where the keys may turn out not to fit. */
void store_expect_keys(struct store *store, size_t count) {
    if (store_could_hold(store, 4 * store_used_bytes(store))) {
        table_grow_towards(&store->table, count);
    }
}

enum store_status store_make_room(struct store *store, const struct store_outline *outline,
                                  struct store_claim *claim) {
    struct demand demand = {.used_before = store_used_bytes(store),
                            .writes = 1,
                            .incoming_bytes = store_outline_bytes(outline)};
    enum store_status status = room_make(store, &demand, claim);
    if (status != STORE_BUSY) {
        store_drop_claim(store, claim);
    }
    return status;
}

/* Under another seed the same keys overflow more buckets or fewer, by an amount that grows with the
 * root of their number. A tighter table wins that back, and later writes loosen it again. */
static void squeeze_table(struct store *store) {
    size_t rounds = 2 + (size_t)sqrt((double)store->table.count) / 8;
    do {
        allocator_purge(store->allocator);
    } while (rounds-- > 0 && room_is_short(store) && table_squeeze(&store->table));
}

void store_end_restoring(struct store *store) {
    store->restoring = false;
    store->leeway_bytes = 0;
    squeeze_table(store);
    room_reset_limit(store);
}
