/* Frees, expires, defragments, compresses and evicts, for as long as the quota finds a shortage. */
#include "store/make_room.h"

#include "store/compress.h"
#include "store/figures.h"
#include "store/internal.h"
#include "store/keys.h"

#define TREE_BYTES_A_SPARE_BYTE 512

uint64_t make_room_slice_us(const struct store_config *config) {
    unsigned tenacity = config->tenacity;
    if (tenacity >= 100) {
        return UINT64_MAX / 2;
    }
    uint64_t slice_us = 50 * size_min(tenacity, 10);
    for (; tenacity > 10; tenacity--) {
        slice_us += slice_us * 15 / 100;
    }
    return slice_us;
}

/* One step that costs no live key. */
static bool free_without_evicting(struct store *store, enum shortage shortage) {
    if (shortage == SHORT_OF_PAGES && allocator_pages(store->allocator).dirty > 0) {
        allocator_purge(store->allocator);
        return true;
    }
    return detached_free_pending_step(&store->detached) ||
           adaptive_shrink(&store->eviction.adaptive) || keys_expire_one(store) ||
           keys_shrink_table(store, TABLE_TIGHT) ||
           (shortage == SHORT_OF_PAGES && defrag_insist(&store->defrag) &&
            defrag_step(&store->defrag));
}

/* ---- For a write ---- */

/* Asked before the first eviction, so that a write that is refused evicts nothing. */
static bool eviction_can_meet(const struct store *store, const struct demand *demand) {
    if (store->config.policy == STORE_NOEVICTION) {
        return false;
    }
    if (!store_policy_is_volatile(store->config.policy)) {
        struct demand with_spared = *demand;
        with_spared.incoming_bytes +=
            size_over(store->eviction.pool.spared_bytes, demand->outgoing_spared_bytes);
        return quota_fits_when_empty(&store->quota, &with_spared);
    }
    size_t evictable = size_over(store->keyspace.volatile_bytes, demand->outgoing_volatile_bytes);
    return quota_fits_after_freeing(&store->quota, figures_occupancy(store), demand, evictable);
}

static bool evict_for(struct store *store, const struct demand *demand) {
    return keys_evict_one(store, store_policy_is_volatile(store->config.policy)
                                     ? demand->outgoing_volatile_count
                                     : demand->outgoing_count);
}

/* With nothing left to evict, the write may use the margin. */
static enum store_status answer_without_margin(const struct store *store,
                                               const struct demand *demand) {
    if (quota_shortage_for(&store->quota, figures_occupancy(store), demand, 0) ==
        SHORT_OF_NOTHING) {
        return STORE_OK;
    }
    /* Waiting for other writes, with no claim of our own, cannot deadlock. */
    return store->quota.claimed_bytes > 0 && !store->is_unbroken ? STORE_BUSY : STORE_FULL;
}

static size_t ghost_growth_bytes(const struct store *store) {
    return store->restoring ? 0 : adaptive_growth_bytes(&store->eviction.adaptive);
}

/* After a restart, the nodes of the same trees are split and rounded a little differently. Writes
 * leave room for that, so that a full store fits again. */
static size_t tree_margin_bytes(const struct store *store, const struct demand *demand) {
    return store->restoring || demand->only_deadline
               ? 0
               : store->detached.nodes.stored_bytes / TREE_BYTES_A_SPARE_BYTE;
}

/* Replaced values are left to store_maintain, which cannot run within an unbroken group. So there
 * each write frees as much of them as it brings, or a script could pile them up without end. */
static void free_in_exchange(struct store *store, size_t bytes) {
    struct detached *detached = &store->detached;
    size_t kept_bytes = size_over(detached_departing_bytes(detached), bytes);
    while (detached_departing_bytes(detached) > kept_bytes && detached_free_step(detached)) {
    }
}

enum store_status make_room_for(struct store *store, const struct demand *demand,
                                struct store_claim *claim) {
    struct quota *quota = &store->quota;
    if (!demand->only_deadline && !quota_fits_when_empty(quota, demand)) {
        return STORE_TOO_LARGE;
    }
    if (store->is_unbroken) {
        free_in_exchange(store, demand->incoming_bytes);
    }
    quota_lower_ceiling(quota, demand->used_before);
    quota_release(quota, claim);
    bool evicting = false;
    uint64_t stop_us = 0;
    for (unsigned steps = 0;; steps++) {
        size_t spare_bytes = quota_margin(quota, demand) + ghost_growth_bytes(store) +
                             tree_margin_bytes(store, demand);
        enum shortage shortage =
            quota_shortage_for(quota, figures_occupancy(store), demand, spare_bytes);
        if (shortage == SHORT_OF_NOTHING) {
            return STORE_OK;
        }
        if (steps == 0) {
            stop_us = clock_read_us(&store->clock) + make_room_slice_us(&store->config);
        } else if (!store->is_unbroken && clock_read_us(&store->clock) >= stop_us) {
            break;
        }
        if (free_without_evicting(store, shortage)) {
            continue;
        }
        if (!evicting) {
            bool can_evict = eviction_can_meet(store, demand);
            enum progress progress = compress_for_room(store, can_evict);
            if (progress == PROGRESS_WAITING && !store->is_unbroken) {
                break;
            }
            if (progress == PROGRESS_MADE) {
                continue;
            }
            if (!can_evict) {
                return STORE_FULL;
            }
        }
        evicting = true;
        if (!evict_for(store, demand) && !compress_give_way(store)) {
            return answer_without_margin(store, demand);
        }
    }
    quota_claim(quota, figures_occupancy(store), demand, claim);
    return STORE_BUSY;
}

void store_drop_claim(struct store *store, struct store_claim *claim) {
    quota_release(&store->quota, claim);
    *claim = (struct store_claim){0};
}

void make_room_grow_ghosts(struct store *store) {
    size_t bytes = ghost_growth_bytes(store);
    if (bytes == 0 || quota_is_catching_up(&store->quota)) {
        return;
    }
    struct occupancy now = figures_occupancy(store);
    struct demand demand = {.used_before = now.used_bytes, .incoming_bytes = bytes};
    if (quota_shortage_for(&store->quota, now, &demand, 0) == SHORT_OF_NOTHING) {
        adaptive_grow(&store->eviction.adaptive);
    }
}

/* ---- In the background ---- */

static enum shortage standing_shortage(struct store *store) {
    struct occupancy now = figures_occupancy(store);
    quota_lower_ceiling(&store->quota, now.used_bytes);
    return quota_shortage(&store->quota, now);
}

bool make_room_is_needed(struct store *store) {
    return standing_shortage(store) != SHORT_OF_NOTHING;
}

bool make_room_step(struct store *store) {
    enum shortage shortage = standing_shortage(store);
    if (shortage == SHORT_OF_NOTHING) {
        return false;
    }
    return free_without_evicting(store, shortage) ||
           (!store->eviction_held && (compress_for_room(store, true) != PROGRESS_NONE ||
                                      keys_evict_one(store, 0) || compress_give_way(store)));
}
