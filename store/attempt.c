/* Paying for defrag, reserving, making room, and settling up afterwards. */
#include "store/attempt.h"

#include "store/figures.h"
#include "store/internal.h"
#include "store/make_room.h"
#include "store/out_of_memory.h"

bool attempt_pay_for_defrag(struct store *store, size_t written_bytes, struct store_claim *claim) {
    if (!claim->assessed) {
        claim->defrag_debt =
            defrag_debt(&store->defrag, &store->quota, store_used_bytes(store), written_bytes);
        claim->assessed = true;
    }
    if (claim->defrag_debt == 0) {
        return true;
    }
    uint64_t start_us = clock_read_us(&store->clock);
    uint64_t spent_us = 0;
    while (claim->defrag_debt > 0 && spent_us < SLICE_US) {
        claim->defrag_debt = defrag_step(&store->defrag) ? claim->defrag_debt - 1 : 0;
        spent_us = clock_read_us(&store->clock) - start_us;
    }
    store->counters.defrag_us += spent_us;
    return spent_us < SLICE_US;
}

void attempt_shield(const struct store *store, struct demand *demand, struct store_entry *old) {
    size_t weight = entry_weight(old);
    old->shielded = true;
    demand->outgoing_bytes += weight;
    demand->outgoing_count++;
    demand->outgoing_spared_bytes += pool_spares(&store->eviction.pool, old) ? weight : 0;
    if (old->expires) {
        demand->outgoing_volatile_bytes += weight;
        demand->outgoing_volatile_count++;
    }
}

enum store_status attempt_reserve(struct store *store, struct demand *demand, size_t new_keys,
                                  size_t new_deadlines, struct store_claim *claim) {
    demand->used_before = store_used_bytes(store);
    if (!table_reserve(&store->keyspace.table, new_keys) ||
        !deadlines_reserve(&store->keyspace.deadlines, new_deadlines)) {
        return STORE_NO_MEMORY;
    }
    demand->reserved_bytes = store_used_bytes(store) - demand->used_before;
    return make_room_for(store, demand, claim);
}

size_t attempt_scratch(struct store_room room) {
    return size_min(size_max(room.scratch_bytes, ATTEMPT_LEAST_SCRATCH_BYTES), SIZE_MAX / 4);
}

size_t attempt_allowance(const struct store *store, struct store_room room) {
    struct occupancy now = figures_occupancy(store);
    size_t free_bytes =
        size_min(quota_free_bytes(&store->quota, now, 0), quota_free_pages(&store->quota, now));
    return attempt_scratch(room) + size_min(free_bytes, SIZE_MAX / 4) + room.claim->bytes;
}

enum store_status attempt_widen(struct store *store, struct demand *demand, size_t wanted_bytes,
                                struct store_room room) {
    size_t bytes = size_over(wanted_bytes, attempt_scratch(room));
    demand->incoming_bytes = demand->outgoing_bytes + bytes;
    enum store_status status = attempt_reserve(store, demand, 0, 0, room.claim);
    if (status != STORE_OK) {
        return status;
    }
    quota_claim_all(&store->quota, bytes, room.claim);
    return STORE_BUSY;
}

enum store_status attempt_conclude(struct store *store, enum store_status status,
                                   struct store_claim *claim) {
    if (status == STORE_NO_MEMORY && out_of_memory_recover(store)) {
        status = STORE_BUSY;
    }
    table_settle(&store->keyspace.table);
    deadlines_settle(&store->keyspace.deadlines);
    if (status == STORE_OK) {
        make_room_grow_ghosts(store);
    }
    store->counters.refused_writes += status == STORE_FULL;
    if (status != STORE_BUSY) {
        store_drop_claim(store, claim);
    }
    return status;
}
