/* Keeping within max_bytes and the resident limit: before each write, and in the background after a
 * limit was lowered. The cheapest memory goes first: what is already dead, then what is due, then
 * holes between entries, and only then live keys. */
#include "store/internal.h"

/* Values leave this much free, so that keys in a full cache can still be given a deadline. */
#define MARGIN_BYTES (16 * KIB)
/* Deadlines leave this part of it, since a small table may be a little larger after a restart. */
#define DEADLINE_MARGIN_DIVISOR 8

enum shortage {
    SHORT_OF_NOTHING,
    SHORT_OF_BYTES,
    SHORT_OF_PAGES,
};

uint64_t room_slice_us(const struct store *store) {
    unsigned tenacity = store->config.tenacity;
    if (tenacity >= 100) {
        return UINT64_MAX / 2;
    }
    uint64_t slice_us = 50 * size_min(tenacity, 10);
    for (; tenacity > 10; tenacity--) {
        slice_us += slice_us * 15 / 100;
    }
    return slice_us;
}

/* A limit as it applies now; 0 is none. */
static size_t eased(const struct store *store, size_t limit) {
    return limit ? limit + size_min(store->leeway_bytes, SIZE_MAX - limit) : 0;
}

static size_t byte_limit(const struct store *store) {
    return eased(store, store->config.max_bytes);
}

static size_t page_limit(const struct store *store) {
    return eased(store, store->resident_limit);
}

void room_reset_limit(struct store *store) {
    store->limit = byte_limit(store) ? size_max(byte_limit(store), store_used_bytes(store)) : 0;
}

/* The lower of the two limits; SIZE_MAX if there is none. */
static size_t capacity(const struct store *store) {
    return size_min(store->config.max_bytes ? store->config.max_bytes : SIZE_MAX,
                    store->resident_limit ? store->resident_limit : SIZE_MAX);
}

static size_t margin_of(size_t max_bytes) {
    return size_min(MARGIN_BYTES, max_bytes / 16);
}

static size_t margin(const struct store *store, const struct demand *demand) {
    size_t bytes = margin_of(store->config.max_bytes);
    return demand->only_deadline ? bytes / DEADLINE_MARGIN_DIVISOR : bytes;
}

size_t store_footprint_capacity(size_t max_bytes) {
    return size_over(max_bytes, margin_of(max_bytes) + table_bytes_for(0) / 2);
}

static bool fits_when_empty(const struct store *store, const struct demand *demand) {
    size_t fixed = table_bytes_for(demand->writes) + deadlines_bytes_for(demand->writes) +
                   margin(store, demand);
    return demand->incoming_bytes <= size_over(capacity(store), fixed);
}

bool store_could_hold(const struct store *store, size_t entry_bytes) {
    return fits_when_empty(store, &(struct demand){.writes = 1, .incoming_bytes = entry_bytes});
}

static size_t used_after(const struct store *store, const struct demand *demand) {
    return size_over(store_used_bytes(store) + demand->incoming_bytes, demand->outgoing_bytes);
}

/* Transit has a budget of its own, so that it never costs the data a key. */
static size_t resident_after(const struct store *store, const struct demand *demand) {
    return size_over(allocator_resident_bytes(store->allocator) + demand->incoming_bytes,
                     store_transit_bytes(store) + demand->outgoing_bytes);
}

static bool short_of_pages(const struct store *store, const struct demand *demand, size_t spare) {
    return store->resident_limit &&
           resident_after(store, demand) + store->claimed_bytes + spare > page_limit(store);
}

static bool is_catching_up(const struct store *store) {
    return store->limit > byte_limit(store);
}

static enum shortage shortage_for(const struct store *store, const struct demand *demand,
                                  size_t spare) {
    size_t after = used_after(store, demand);
    /* A write that adds bytes frees more than it takes, until the spare room is back. */
    bool adds = demand->incoming_bytes > demand->outgoing_bytes;
    bool grows = after + adds > size_min(demand->used_before, store->limit);
    /* A limit that follows the store down would swallow the margin as fast as it was made. */
    size_t kept = store->claimed_bytes + (is_catching_up(store) ? 0 : spare);
    if (store->limit && grows && after + kept > store->limit) {
        return SHORT_OF_BYTES;
    }
    return short_of_pages(store, demand, adds ? spare : 0) ? SHORT_OF_PAGES : SHORT_OF_NOTHING;
}

/* While the store is above max_bytes, its limit follows it down and never back up. */
static void tighten_limit(struct store *store, size_t used) {
    if (is_catching_up(store)) {
        store->limit =
            size_max(byte_limit(store), size_min(store->limit, used + store->claimed_bytes));
    }
}

/* One step that costs no live key. */
static bool free_for_nothing(struct store *store, enum shortage shortage) {
    if (shortage == SHORT_OF_PAGES && allocator_pages(store->allocator).dirty > 0) {
        allocator_purge(store->allocator);
        return true;
    }
    return reclaim_counted_step(store) || keys_expire_one(store) ||
           keys_shrink_table(store, TABLE_TIGHT) ||
           (shortage == SHORT_OF_PAGES && defrag_insist(store) && defrag_step(store));
}

static bool eviction_can_meet(const struct store *store, const struct demand *demand) {
    if (store->config.policy == STORE_NOEVICTION) {
        return false;
    }
    if (!store_policy_is_volatile(store->config.policy)) {
        return fits_when_empty(store, demand);
    }
    size_t evictable = size_over(store->volatile_bytes, demand->outgoing_volatile_bytes);
    size_t limit = byte_limit(store) ? byte_limit(store) : SIZE_MAX;
    return size_over(used_after(store, demand), evictable) + margin(store, demand) <= limit &&
           (!store->resident_limit ||
            size_over(resident_after(store, demand), evictable) <= page_limit(store));
}

static bool evict_for(struct store *store, const struct demand *demand) {
    return eviction_step(store, store_policy_is_volatile(store->config.policy)
                                    ? demand->outgoing_volatile_count
                                    : demand->outgoing_count);
}

static void set_claim(struct store *store, struct store_claim *claim, size_t bytes) {
    store->claimed_bytes += bytes - claim->bytes;
    claim->bytes = bytes;
}

void store_drop_claim(struct store *store, struct store_claim *claim) {
    set_claim(store, claim, 0);
    *claim = (struct store_claim){0};
}

/* The write's reservation counts as free, since it is given back until the next attempt. */
static size_t headroom(size_t limit, size_t taken, const struct demand *demand) {
    return limit ? size_over(limit, size_over(taken, demand->reserved_bytes)) : SIZE_MAX;
}

static size_t unclaimed_bytes(const struct store *store, const struct demand *demand) {
    size_t bytes = headroom(store->limit, store_used_bytes(store), demand);
    size_t pages = headroom(page_limit(store), resident_after(store, &(struct demand){0}), demand);
    return size_over(size_min(bytes, pages), store->claimed_bytes);
}

/* Claims as much of what the write needs as is free by now. */
static enum store_status come_back_later(struct store *store, const struct demand *demand,
                                         struct store_claim *claim) {
    size_t needed =
        size_over(demand->incoming_bytes + demand->reserved_bytes, demand->outgoing_bytes);
    set_claim(store, claim, size_min(needed, unclaimed_bytes(store, demand)));
    return STORE_BUSY;
}

/* The policy has nothing left to evict. */
static enum store_status last_word(const struct store *store, const struct demand *demand) {
    if (shortage_for(store, demand, 0) == SHORT_OF_NOTHING) {
        return STORE_OK;
    }
    /* Waiting for other writes, with no claim of our own, cannot deadlock. */
    return store->claimed_bytes > 0 ? STORE_BUSY : STORE_FULL;
}

static size_t ghost_growth_bytes(const struct store *store) {
    return store->restoring ? 0 : adaptive_growth_bytes(store);
}

enum store_status room_make(struct store *store, const struct demand *demand,
                            struct store_claim *claim) {
    if (!demand->only_deadline && !fits_when_empty(store, demand)) {
        return STORE_TOO_LARGE;
    }
    tighten_limit(store, demand->used_before);
    set_claim(store, claim, 0);
    bool evicting = false;
    uint64_t stop_us = 0;
    for (unsigned steps = 0;; steps++) {
        enum shortage shortage =
            shortage_for(store, demand, margin(store, demand) + ghost_growth_bytes(store));
        if (shortage == SHORT_OF_NOTHING) {
            return STORE_OK;
        }
        if (steps == 0) {
            stop_us = store_elapsed_us(store) + room_slice_us(store);
        } else if (store_elapsed_us(store) >= stop_us) {
            return come_back_later(store, demand, claim);
        }
        if (free_for_nothing(store, shortage)) {
            continue;
        }
        if (!evicting && !eviction_can_meet(store, demand)) {
            return STORE_FULL;
        }
        evicting = true;
        if (!evict_for(store, demand)) {
            return last_word(store, demand);
        }
    }
}

void room_give_to_ghosts(struct store *store) {
    size_t used = store_used_bytes(store);
    struct demand demand = {.used_before = used, .incoming_bytes = ghost_growth_bytes(store)};
    if (demand.incoming_bytes > 0 && !is_catching_up(store) &&
        shortage_for(store, &demand, 0) == SHORT_OF_NOTHING) {
        adaptive_grow(store);
    }
}

static enum shortage standing_shortage(struct store *store) {
    size_t used = store_used_bytes(store);
    tighten_limit(store, used);
    if (byte_limit(store) && used > byte_limit(store)) {
        return SHORT_OF_BYTES;
    }
    return short_of_pages(store, &(struct demand){0}, 0) ? SHORT_OF_PAGES : SHORT_OF_NOTHING;
}

bool room_is_short(struct store *store) {
    return standing_shortage(store) != SHORT_OF_NOTHING;
}

bool room_step(struct store *store) {
    enum shortage shortage = standing_shortage(store);
    return shortage != SHORT_OF_NOTHING && (free_for_nothing(store, shortage) ||
                                            (!store->eviction_held && eviction_step(store, 0)));
}
