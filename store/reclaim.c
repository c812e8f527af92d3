/* The afterlife of entries: pinned ones wait for their readers, large ones are released a part at a
 * time, and flushed tables are taken apart in the background. */
#include <stdlib.h>

#include "store/internal.h"

#define LAZY_VALUE_BYTES MIB
/* Unmapping this much takes some 100 to 300 microseconds. */
#define RELEASE_STEP_BYTES (2 * MIB)

struct flushed {
    struct table table;
    struct deadlines deadlines;
    struct flushed *next;
};

static void release(struct store *store, struct store_entry *entry) {
    allocator_put(store->allocator, entry, entry_size(entry));
}

/* Nobody reads a queued value, so its first bytes hold the link. */
static void enqueue(struct release_queue *queue, struct store_entry *entry) {
    memcpy(entry_value_space(entry), (void *)&queue->first, sizeof(struct store_entry *));
    queue->first = entry;
    queue->count++;
    queue->bytes += entry_cost(entry);
}

static bool release_part(struct store *store, struct release_queue *queue) {
    struct store_entry *entry = queue->first;
    if (!entry) {
        return false;
    }
    size_t size = entry_size(entry);
    size_t length = entry_value(entry).length;
    queue->bytes -= allocator_cost(size);
    struct store_entry *rest =
        length >= RELEASE_STEP_BYTES + ALLOCATOR_HUGE_BYTES
            ? allocator_resize(store->allocator, entry, size, size - RELEASE_STEP_BYTES)
            : NULL;
    if (rest) {
        entry_set_length(rest, length - RELEASE_STEP_BYTES);
        queue->first = rest;
        queue->bytes += entry_cost(rest);
        return true;
    }
    memcpy((void *)&queue->first, entry_value(entry).data, sizeof(struct store_entry *));
    queue->count--;
    store->counters.lazyfreed_objects++;
    release(store, entry);
    return true;
}

void reclaim_entry(struct store *store, struct store_entry *entry, enum reclaim_way way) {
    entry->stored = false;
    if (entry->pins > 0) {
        store->held_bytes += entry_cost(entry);
    } else if (way == RECLAIM_AT_ONCE || entry_value(entry).length < LAZY_VALUE_BYTES) {
        release(store, entry);
    } else {
        enqueue(way == RECLAIM_LAZILY ? &store->reclaim.counted : &store->reclaim.departing, entry);
    }
}

void reclaim_held(struct store *store, struct store_entry *entry) {
    store->held_bytes -= entry_cost(entry);
    if (entry_value(entry).length > RELEASE_STEP_BYTES) {
        enqueue(&store->reclaim.departing, entry);
    } else {
        release(store, entry);
    }
}

bool store_pin(struct store_entry *entry) {
    if (entry->pins == ENTRY_MOST_PINS) {
        return false;
    }
    entry->pins++;
    return true;
}

void store_unpin(struct store *store, struct store_entry *entry) {
    if (--entry->pins == 0 && !entry->stored) {
        reclaim_held(store, entry);
    }
}

size_t store_pin_share(const struct store_entry *entry) {
    return entry->stored ? 0 : entry_cost(entry) / entry->pins;
}

static size_t structure_bytes(const struct flushed *flushed) {
    return table_bytes(&flushed->table) + deadlines_bytes(&flushed->deadlines);
}

enum store_status store_flush(struct store *store) {
    if (store->table.count == 0) {
        store_tell(store, STORE_EVENT_FLUSH, (struct bytes){NULL, 0});
        return STORE_OK;
    }
    struct flushed *flushed = malloc(sizeof *flushed);
    if (!flushed) {
        return STORE_NO_MEMORY;
    }
    *flushed = (struct flushed){store->table, store->deadlines, store->reclaim.flushed};
    store->reclaim.flushed = flushed;
    store->reclaim.flushed_count += store->table.count;
    store->reclaim.flushed_bytes += store->entry_bytes + structure_bytes(flushed);
    store->entry_bytes = 0;
    store->volatile_bytes = 0;
    store->pool_count = 0;
    table_init(&store->table, store->allocator, flushed->table.hash_key);
    deadlines_init(&store->deadlines, store->allocator);
    curve_flush(&store->curve);
    keys_record(store, STORE_CHANGE_FLUSH, NULL);
    store_tell(store, STORE_EVENT_FLUSH, (struct bytes){NULL, 0});
    return STORE_OK;
}

/* Frees one entry of the first flushed table, and the table with its last. */
static bool dismantle_flushed(struct store *store) {
    struct flushed *flushed = store->reclaim.flushed;
    if (!flushed) {
        return false;
    }
    size_t bytes_before = structure_bytes(flushed);
    struct store_entry *entry = table_dismantle(&flushed->table);
    if (entry->expires) {
        deadlines_dismantle(&flushed->deadlines);
    }
    store->reclaim.flushed_bytes -= bytes_before - structure_bytes(flushed) + entry_cost(entry);
    store->reclaim.flushed_count--;
    size_t queued_before = store->reclaim.counted.count;
    reclaim_entry(store, entry, RECLAIM_LAZILY);
    store->counters.lazyfreed_objects += store->reclaim.counted.count == queued_before;
    if (flushed->table.count == 0) {
        store->reclaim.flushed = flushed->next;
        free(flushed);
    }
    return true;
}

bool reclaim_counted_step(struct store *store) {
    return release_part(store, &store->reclaim.counted) || dismantle_flushed(store) ||
           adaptive_shrink(store);
}

bool reclaim_step(struct store *store) {
    return release_part(store, &store->reclaim.departing) || reclaim_counted_step(store);
}

bool reclaim_is_pending(const struct store *store) {
    return store->reclaim.counted.first || store->reclaim.departing.first ||
           store->reclaim.flushed || adaptive_has_surplus(store);
}

void reclaim_everything(struct store *store) {
    while (reclaim_step(store)) {
    }
    while (store->deadlines.count > 0) {
        deadlines_dismantle(&store->deadlines);
    }
    for (struct store_entry *entry; (entry = table_dismantle(&store->table));) {
        release(store, entry);
    }
    chunks_shrink(&store->adaptive.ghosts, 0);
}
