/* Allocates entries and frees them: large ones a part at a time, flushed ones one by one. */
#include "store/index/detached.h"

#include <stdlib.h>

#define LAZY_VALUE_BYTES MIB
/* Unmapping this much takes some 100 to 300 microseconds. */
#define RELEASE_STEP_BYTES (2 * MIB)

struct flushed {
    struct keyspace keyspace;
    struct flushed *next;
};

static void release(struct detached *detached, struct store_entry *entry) {
    if (entry_is_compressed(entry)) {
        detached->dictionary_users[entry_form(entry).dictionary]--;
    }
    allocator_put(detached->allocator, entry, entry_size(entry));
}

static void release_trees(struct detached *detached, const struct store_entry *entry,
                          struct node_queue *queue) {
    struct store_branch trees[2];
    entry_get_trees(entry, trees);
    bool is_queued = false;
    for (size_t i = 0; i < COUNT_OF(trees); i++) {
        is_queued |= trees[i].node && nodes_release(&detached->nodes, trees[i].node, queue);
    }
    detached->counters->lazyfreed_objects += is_queued;
}

/* Nobody reads a queued value, so its first bytes hold the link. */
static void enqueue(struct release_queue *queue, struct store_entry *entry) {
    memcpy(entry_value_space(entry), (void *)&queue->first, sizeof(struct store_entry *));
    queue->first = entry;
    queue->count++;
    queue->bytes += entry_cost(entry);
}

/* ---- Held entries ---- */

struct store_entry *detached_create(struct detached *detached, const struct entry_layout *layout) {
    size_t size = entry_layout_size(layout);
    struct store_entry *entry = allocator_get(detached->allocator, size);
    if (entry) {
        entry_lay_out(entry, layout);
        detached->held_bytes += allocator_cost(size);
        detached->dictionary_users[layout->form.dictionary] += entry_is_compressed(entry);
    }
    return entry;
}

struct store_entry *detached_copy(struct detached *detached, const struct store_entry *entry,
                                  size_t value_length, bool has_position) {
    struct entry_layout layout = entry_layout_of(entry);
    layout.value_length = value_length;
    layout.is_long = false;
    layout.has_position = has_position;
    struct store_entry *copy = detached_create(detached, &layout);
    if (copy) {
        memcpy(entry_value_space(copy), entry_value(entry).data, value_length);
    }
    return copy;
}

struct store_entry *detached_reform(struct detached *detached, const struct store_entry *entry,
                                    struct entry_form form, struct bytes value) {
    struct entry_layout layout = entry_layout_of(entry);
    layout.form = form;
    layout.value_length = value.length;
    struct store_entry *copy = detached_create(detached, &layout);
    if (copy) {
        memcpy(entry_value_space(copy), value.data, value.length);
        if (entry->is_long) {
            /* A patched value has no digest yet, and a compressed one must have it. */
            entry_set_digest(copy, entry_is_compressed(entry) ? entry_stored_digest(entry)
                                                              : store_digest(entry));
        }
    }
    return copy;
}

struct store_entry *detached_resize(struct detached *detached, struct store_entry *entry,
                                    size_t value_length) {
    size_t old_size = entry_size(entry);
    size_t new_size = old_size - entry_value(entry).length + value_length;
    struct store_entry *resized = allocator_resize(detached->allocator, entry, old_size, new_size);
    if (resized) {
        entry_set_length(resized, value_length);
        detached->held_bytes += allocator_cost(new_size) - allocator_cost(old_size);
    }
    return resized;
}

void detached_share_trees(const struct store_entry *entry) {
    struct store_branch trees[2] = {0};
    if (entry_has_trees(entry)) {
        entry_get_trees(entry, trees);
    }
    for (size_t i = 0; i < COUNT_OF(trees); i++) {
        if (trees[i].node) {
            trees[i].node->references++;
        }
    }
}

void detached_hand_over(struct detached *detached, struct store_entry *entry, size_t weight) {
    size_t tree_bytes = entry_tree_bytes(entry);
    detached->held_bytes -= weight - tree_bytes;
    detached->nodes.stored_bytes += tree_bytes;
    entry->stored = true;
}

void detached_discard(struct detached *detached, struct store_entry *entry) {
    if (entry_has_trees(entry)) {
        release_trees(detached, entry, &detached->nodes.departing);
    }
    detached_discard_shell(detached, entry);
}

void detached_discard_shell(struct detached *detached, struct store_entry *entry) {
    detached->held_bytes -= entry_cost(entry);
    if (entry_value(entry).length > RELEASE_STEP_BYTES) {
        enqueue(&detached->departing, entry);
    } else {
        release(detached, entry);
    }
}

/* ---- What leaves the keyspace ---- */

void detached_take(struct detached *detached, struct store_entry *entry, enum freeing how) {
    entry->stored = false;
    if (entry_has_trees(entry)) {
        struct nodes *nodes = &detached->nodes;
        nodes->stored_bytes -= entry_tree_bytes(entry);
        if (entry->pins == 0 && how != FREE_SHELL) {
            release_trees(detached, entry,
                          how == FREE_AS_DEPARTING ? &nodes->departing : &nodes->pending);
        }
    }
    if (entry->pins > 0) {
        detached->held_bytes += entry_cost(entry);
    } else if (how == FREE_AT_ONCE || entry_value(entry).length < LAZY_VALUE_BYTES) {
        release(detached, entry);
    } else {
        enqueue(how == FREE_AS_PENDING ? &detached->pending : &detached->departing, entry);
    }
}

bool detached_take_all(struct detached *detached, struct keyspace *keyspace) {
    struct flushed *flushed = malloc(sizeof *flushed);
    if (!flushed) {
        return false;
    }
    *flushed = (struct flushed){*keyspace, detached->flushed};
    detached->flushed = flushed;
    detached->flushed_count += keyspace->table.count;
    detached->flushed_bytes += keyspace_bytes(keyspace);
    keyspace_init(keyspace, detached->allocator, flushed->keyspace.table.hash_key);
    return true;
}

/* ---- Freeing in steps ---- */

size_t detached_pending_bytes(const struct detached *detached) {
    return detached->pending.bytes + detached->nodes.pending.bytes + detached->flushed_bytes;
}

size_t detached_transit_bytes(const struct detached *detached) {
    return detached->held_bytes + detached->departing.bytes + nodes_transit_bytes(&detached->nodes);
}

size_t detached_version_bytes(const struct detached *detached) {
    return size_over(nodes_transit_bytes(&detached->nodes), detached->nodes.departing.bytes);
}

size_t detached_departing_bytes(const struct detached *detached) {
    return detached->departing.bytes +
           size_min(nodes_transit_bytes(&detached->nodes), detached->nodes.departing.bytes);
}

size_t detached_unfreed_count(const struct detached *detached) {
    return detached->pending.count + detached->departing.count + detached->flushed_count +
           (detached->nodes.pending.first != NULL) + (detached->nodes.departing.first != NULL);
}

bool detached_has_unfreed(const struct detached *detached) {
    return detached->pending.first || detached->departing.first || detached->flushed ||
           detached->nodes.pending.first || detached->nodes.departing.first;
}

static bool release_part(struct detached *detached, struct release_queue *queue) {
    struct store_entry *entry = queue->first;
    if (!entry) {
        return false;
    }
    size_t size = entry_size(entry);
    size_t length = entry_value(entry).length;
    queue->bytes -= allocator_cost(size);
    struct store_entry *rest =
        length >= RELEASE_STEP_BYTES + ALLOCATOR_HUGE_BYTES
            ? allocator_resize(detached->allocator, entry, size, size - RELEASE_STEP_BYTES)
            : NULL;
    if (rest) {
        entry_set_length(rest, length - RELEASE_STEP_BYTES);
        queue->first = rest;
        queue->bytes += entry_cost(rest);
        return true;
    }
    memcpy((void *)&queue->first, entry_value(entry).data, sizeof(struct store_entry *));
    queue->count--;
    detached->counters->lazyfreed_objects++;
    release(detached, entry);
    return true;
}

/* Frees one entry of the first flushed keyspace, and the keyspace with its last. */
static bool dismantle_flushed(struct detached *detached) {
    struct flushed *flushed = detached->flushed;
    if (!flushed) {
        return false;
    }
    size_t bytes_before = keyspace_bytes(&flushed->keyspace);
    struct store_entry *entry = keyspace_dismantle(&flushed->keyspace);
    detached->flushed_bytes -= bytes_before - keyspace_bytes(&flushed->keyspace);
    detached->flushed_count--;
    /* One that joins the queue is counted when it leaves it. */
    size_t queued_before = detached->pending.count;
    uint64_t counted_before = detached->counters->lazyfreed_objects;
    detached_take(detached, entry, FREE_AS_PENDING);
    detached->counters->lazyfreed_objects =
        counted_before + (detached->pending.count == queued_before);
    if (flushed->keyspace.table.count == 0) {
        detached->flushed = flushed->next;
        free(flushed);
    }
    return true;
}

bool detached_free_pending_step(struct detached *detached) {
    return release_part(detached, &detached->pending) ||
           nodes_free_step(&detached->nodes, &detached->nodes.pending) ||
           dismantle_flushed(detached);
}

bool detached_free_step(struct detached *detached) {
    return release_part(detached, &detached->departing) ||
           nodes_free_step(&detached->nodes, &detached->nodes.departing) ||
           detached_free_pending_step(detached);
}
