/* When the system refuses memory for a write, though the store is within its own limits. Free
 * address space is put to use first, then what is dead or due is freed, and only then are keys
 * evicted. One refusal costs little more than its write would have in a full cache. */
#include <stdlib.h>

#include "store/internal.h"
#include "store/memory/kernel.h"

/* Freed beyond the block, so that the next writes are not refused at once. */
#define HEADROOM_BYTES (2 * MIB)
#define USED_BYTES_A_HEADROOM_BYTE 16
/* Fewer keys than this are not what keeps the system short. */
#define LEAST_EVICTABLE_BYTES MIB
/* A write waits for these whatever the clock says, which is enough to free a few large values. */
#define LEAST_STEPS 16
/* When this many keys have gone and the block is no nearer, none goes for its like for a while. */
#define MOST_VAIN_EVICTIONS 32
#define FUTILE_US 10000000

/* Without it, a write could not be served however much the store freed. */
static bool heap_has_room(void) {
    void *volatile probe = malloc(1); /* or the compiler presumes success */
    bool has_room = probe != NULL;
    free(probe);
    return has_room;
}

static bool is_known_futile(const struct store *store, size_t shortfall) {
    return shortfall > 0 && store_elapsed_us(store) < store->futile_until_us;
}

static bool eviction_can_help(const struct store *store, size_t cost, size_t shortfall) {
    size_t evictable =
        store_policy_is_volatile(store->config.policy) ? store->volatile_bytes : store->entry_bytes;
    return evictable >= size_max(cost, LEAST_EVICTABLE_BYTES) &&
           !is_known_futile(store, shortfall) && heap_has_room();
}

/* Small keys can free any number of pages without freeing two that lie side by side. */
static bool eviction_still_helps(struct store *store) {
    struct relief *relief = &store->relief;
    if (relief->shortfall == 0 || relief->has_room) {
        return true;
    }
    size_t shortfall = allocator_shortfall(store->allocator, relief->wanted_size);
    if (shortfall < relief->shortfall) {
        relief->shortfall = shortfall;
        relief->vain_evictions = 0;
    }
    if (relief->vain_evictions++ < MOST_VAIN_EVICTIONS) {
        return true;
    }
    store->futile_until_us = store_elapsed_us(store) + FUTILE_US;
    return false;
}

static bool free_something(struct store *store) {
    return reclaim_step(store) || keys_expire_one(store) ||
           (defrag_insist(store) && defrag_step(store)) ||
           (store->relief.may_evict && !store->eviction_held && eviction_still_helps(store) &&
            eviction_step(store, 0));
}

bool relief_step(struct store *store) {
    struct relief *relief = &store->relief;
    if (relief->owed_bytes == 0) {
        return false;
    }
    size_t active_before = allocator_pages(store->allocator).active;
    if (!free_something(store)) {
        relief->owed_bytes = 0;
        return false;
    }
    size_t freed = size_over(active_before, allocator_pages(store->allocator).active);
    relief->owed_bytes = size_over(relief->owed_bytes, freed);
    /* Making way is slow, but a small block may fit long before a page is free. */
    if ((freed > 0 || __builtin_popcountll(++relief->steps) == 1) &&
        allocator_make_way(store->allocator, relief->wanted_size)) {
        relief->has_room = true;
        size_t headroom = store_used_bytes(store) / USED_BYTES_A_HEADROOM_BYTE;
        relief->owed_bytes = size_min(relief->owed_bytes, size_min(headroom, HEADROOM_BYTES));
    }
    return true;
}

static void count_refusal(struct store *store) {
    store->counters.refusals++;
    store->counters.refusals_at_map_count += kernel_is_out_of_mappings();
}

void store_fill_reserve(struct store *store) {
    allocator_fill_reserve(store->allocator);
}

void store_note_refusal(struct store *store) {
    count_refusal(store);
    allocator_make_way_for_process(store->allocator);
}

bool relief_seek(struct store *store) {
    size_t size = allocator_take_refusal(store->allocator);
    if (size == 0) {
        store_note_refusal(store);
        return false;
    }
    count_refusal(store);
    if (allocator_could_get(store->allocator, size)) {
        return false; /* a passing fault, which no key should pay for */
    }
    if (allocator_make_way(store->allocator, size)) {
        return true;
    }
    /* Twice the block, since what is freed may lie in pieces. */
    size_t cost = allocator_cost(size);
    size_t shortfall = allocator_shortfall(store->allocator, size);
    store->relief = (struct relief){.wanted_size = size,
                                    .shortfall = shortfall,
                                    .owed_bytes = 2 * cost + HEADROOM_BYTES,
                                    .may_evict = eviction_can_help(store, cost, shortfall)};
    uint64_t stop_us = store_elapsed_us(store) + room_slice_us(store);
    for (unsigned steps = 1; !store->relief.has_room && relief_step(store); steps++) {
        if (steps >= LEAST_STEPS && store_elapsed_us(store) >= stop_us) {
            break;
        }
    }
    return store->relief.has_room;
}

/* ---- Drafts, which try once more after relief ---- */

static const char *copy_label(char space[STORE_MAX_LABEL_BYTES + 1], const char *label) {
    return label ? memcpy(space, label, strlen(label) + 1) : NULL;
}

/* The key and the labels may lie in an entry, which relief can move or evict. */
static enum store_status open_after_relief(struct store *store, struct store_outline outline,
                                           struct store_draft **draft) {
    char key[STORE_MAX_KEY_BYTES];
    char type[STORE_MAX_LABEL_BYTES + 1];
    char encoding[STORE_MAX_LABEL_BYTES + 1];
    outline.key.data = memcpy(key, outline.key.data, outline.key.length);
    outline.content_type = copy_label(type, outline.content_type);
    outline.content_encoding = copy_label(encoding, outline.content_encoding);
    return relief_seek(store) ? draft_open(store, &outline, draft) : STORE_NO_MEMORY;
}

enum store_status store_draft_open(struct store *store, const struct store_outline *outline,
                                   struct store_draft **draft) {
    enum store_status status = draft_open(store, outline, draft);
    return status == STORE_NO_MEMORY ? open_after_relief(store, *outline, draft) : status;
}

enum store_status store_draft_append(struct store *store, struct store_draft *draft,
                                     struct bytes piece) {
    enum store_status status = draft_append(store, draft, piece);
    return status == STORE_NO_MEMORY && relief_seek(store) ? draft_append(store, draft, piece)
                                                           : status;
}
