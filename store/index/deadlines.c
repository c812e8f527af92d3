/* Keeps the heap in chunks of 12-byte nodes. Each entry knows the position of its node. */
#include "store/index/deadlines.h"

#include <assert.h>

#include "store/index/packed.h"

#define CHUNK_NODES ((size_t)1024)

/* The deadline is here and not in the entry, so that sifting reads no entry. */
struct node {
    struct packed deadline_ms;
    struct packed entry;
};

static_assert(sizeof(struct node) == DEADLINES_BYTES_EACH, "every key with a TTL pays for this");

static struct node *node_at(const struct deadlines *deadlines, size_t position) {
    struct node *chunk = deadlines->chunks.list[position / CHUNK_NODES];
    return &chunk[position % CHUNK_NODES];
}

static uint64_t deadline_at(const struct deadlines *deadlines, size_t position) {
    return unpack_number(node_at(deadlines, position)->deadline_ms);
}

static size_t chunks_needed(const struct deadlines *deadlines) {
    return (deadlines->count + deadlines->promised + CHUNK_NODES - 1) / CHUNK_NODES;
}

static void put(struct deadlines *deadlines, size_t position, struct node node) {
    *node_at(deadlines, position) = node;
    entry_set_position(unpack_pointer(node.entry), (uint32_t)position);
}

static size_t earliest_child(const struct deadlines *deadlines, size_t first) {
    size_t end = size_min(first + DEADLINES_FAN_OUT, deadlines->count);
    size_t earliest = first;
    for (size_t child = first + 1; child < end; child++) {
        if (deadline_at(deadlines, child) < deadline_at(deadlines, earliest)) {
            earliest = child;
        }
    }
    return earliest;
}

/* Puts a node into the hole at `position`, or as far above or below it as its deadline requires. */
static void sift(struct deadlines *deadlines, size_t position, struct node node) {
    uint64_t deadline_ms = unpack_number(node.deadline_ms);
    while (position > 0) {
        size_t parent = (position - 1) / DEADLINES_FAN_OUT;
        if (deadline_at(deadlines, parent) <= deadline_ms) {
            break;
        }
        put(deadlines, position, *node_at(deadlines, parent));
        position = parent;
    }
    while (position * DEADLINES_FAN_OUT + 1 < deadlines->count) {
        size_t child = earliest_child(deadlines, position * DEADLINES_FAN_OUT + 1);
        if (deadline_at(deadlines, child) >= deadline_ms) {
            break;
        }
        put(deadlines, position, *node_at(deadlines, child));
        position = child;
    }
    put(deadlines, position, node);
}

void deadlines_init(struct deadlines *deadlines, struct allocator *allocator) {
    *deadlines = (struct deadlines){
        .chunks = {.allocator = allocator, .chunk_bytes = CHUNK_NODES * sizeof(struct node)}};
}

size_t deadlines_bytes(const struct deadlines *deadlines) {
    return deadlines->chunks.bytes;
}

size_t deadlines_bytes_for(size_t count) {
    return (CHUNK_NODES + 8 + 2 * count) * sizeof(struct node);
}

bool deadlines_reserve(struct deadlines *deadlines, size_t additions) {
    if (additions > UINT32_MAX - deadlines->count) {
        return false;
    }
    deadlines->promised = additions;
    return chunks_grow(&deadlines->chunks, chunks_needed(deadlines));
}

void deadlines_settle(struct deadlines *deadlines) {
    deadlines->promised = 0;
    chunks_shrink(&deadlines->chunks, chunks_needed(deadlines));
}

static void take_out(struct deadlines *deadlines, struct store_entry *entry) {
    entry->expires = false;
    deadlines->count--;
    if (entry_position(entry) != deadlines->count) {
        sift(deadlines, entry_position(entry), *node_at(deadlines, deadlines->count));
    }
    chunks_shrink(&deadlines->chunks, chunks_needed(deadlines));
}

void deadlines_set(struct deadlines *deadlines, struct store_entry *entry, uint64_t deadline_ms) {
    struct node node = {pack_number(deadline_ms), pack_pointer(entry)};
    if (deadline_ms == STORE_NO_DEADLINE) {
        if (entry->expires) {
            take_out(deadlines, entry);
        }
    } else if (entry->expires) {
        sift(deadlines, entry_position(entry), node);
    } else {
        assert(entry->has_position && deadlines->promised > 0);
        deadlines->promised--;
        entry->expires = true;
        sift(deadlines, deadlines->count++, node);
    }
}

uint64_t deadlines_get(const struct deadlines *deadlines, const struct store_entry *entry) {
    return entry->expires ? deadline_at(deadlines, entry_position(entry)) : STORE_NO_DEADLINE;
}

void deadlines_hand_over(struct deadlines *deadlines, struct store_entry *old,
                         struct store_entry *entry) {
    assert(old->expires && entry->has_position);
    old->expires = false;
    entry->expires = true;
    entry_set_position(entry, entry_position(old));
    deadlines_follow(deadlines, entry);
}

void deadlines_follow(struct deadlines *deadlines, struct store_entry *entry) {
    if (entry->expires) {
        node_at(deadlines, entry_position(entry))->entry = pack_pointer(entry);
    }
}

struct store_entry *deadlines_entry_at(const struct deadlines *deadlines, size_t position) {
    return unpack_pointer(node_at(deadlines, position)->entry);
}

bool deadlines_any_due(const struct deadlines *deadlines, uint64_t now_ms) {
    return deadlines->count > 0 && deadline_at(deadlines, 0) <= now_ms;
}

void deadlines_dismantle(struct deadlines *deadlines) {
    deadlines->count--;
    chunks_shrink(&deadlines->chunks, chunks_needed(deadlines));
}
