/* A Cartesian tree: a search tree by address, and a heap by size. A hash of the address ranks equal
 * sizes, and so keeps the tree shallow. */
#include "store/ranges.h"

#include <stdlib.h>

#include "store/random.h"

struct range_node {
    struct range range;
    struct range_node *below;
    struct range_node *above;
};

static bool is_below(const char *address, const struct range_node *node) {
    return (uintptr_t)address < (uintptr_t)node->range.start;
}

static uint64_t hash_of(const struct range_node *node) {
    uint64_t state = (uintptr_t)node->range.start;
    return random_next(&state);
}

static bool outranks(const struct range_node *a, const struct range_node *b) {
    return a->range.size != b->range.size ? a->range.size > b->range.size : hash_of(a) > hash_of(b);
}

static struct range_node **link_towards(struct range_node *node, const char *address) {
    return is_below(address, node) ? &node->below : &node->above;
}

/* Goes down to the node's rank, and splits what hangs there between its two sides. */
static void insert(struct ranges *ranges, struct range_node *node) {
    struct range_node **link = &ranges->root;
    while (*link && outranks(*link, node)) {
        link = link_towards(*link, node->range.start);
    }
    struct range_node **below = &node->below;
    struct range_node **above = &node->above;
    for (struct range_node *rest = *link; rest;) {
        if (is_below(node->range.start, rest)) {
            *above = rest;
            above = &rest->below;
            rest = rest->below;
        } else {
            *below = rest;
            below = &rest->above;
            rest = rest->above;
        }
    }
    *below = *above = NULL;
    *link = node;
    ranges->count++;
    ranges->bytes += node->range.size;
}

/* Takes out the node that begins at `start`, and zips its two sides together. */
static struct range_node *extract(struct ranges *ranges, const char *start) {
    struct range_node **link = &ranges->root;
    while ((*link)->range.start != start) {
        link = link_towards(*link, start);
    }
    struct range_node *node = *link;
    struct range_node *below = node->below;
    struct range_node *above = node->above;
    while (below && above) {
        if (outranks(below, above)) {
            *link = below;
            link = &below->above;
            below = below->above;
        } else {
            *link = above;
            link = &above->below;
            above = above->below;
        }
    }
    *link = below ? below : above;
    ranges->count--;
    ranges->bytes -= node->range.size;
    return node;
}

/* The last range that begins at or below the address. */
static struct range last_up_to(const struct ranges *ranges, const char *address) {
    struct range last = {0};
    for (struct range_node *node = ranges->root; node; node = *link_towards(node, address)) {
        if (!is_below(address, node)) {
            last = node->range;
        }
    }
    return last;
}

size_t ranges_size_at(const struct ranges *ranges, const char *start) {
    struct range last = last_up_to(ranges, start);
    return last.start == start ? last.size : 0;
}

bool ranges_add(struct ranges *ranges, struct range range) {
    struct range_node *node = NULL;
    if (ranges_size_at(ranges, range.start + range.size) > 0) {
        node = extract(ranges, range.start + range.size);
        range.size += node->range.size;
    }
    struct range before = last_up_to(ranges, range.start);
    if (before.size > 0 && before.start + before.size == range.start) {
        free(node);
        node = extract(ranges, before.start);
        range = (struct range){before.start, before.size + range.size};
    }
    node = node ? node : malloc(sizeof *node);
    if (node) {
        node->range = range;
        insert(ranges, node);
    }
    return node != NULL;
}

void ranges_remove(struct ranges *ranges, struct range front) {
    struct range_node *node = extract(ranges, front.start);
    if (node->range.size == front.size) {
        free(node);
        return;
    }
    node->range = (struct range){front.start + front.size, node->range.size - front.size};
    insert(ranges, node);
}

void ranges_move(struct ranges *ranges, const char *from, char *to) {
    struct range_node *node = extract(ranges, from);
    node->range.start = to;
    insert(ranges, node);
}

struct range ranges_first_fit(const struct ranges *ranges, size_t size) {
    struct range fit = {0};
    for (struct range_node *node = ranges->root; node && node->range.size >= size;
         node = node->below) {
        fit = node->range;
    }
    return fit;
}

struct range ranges_largest(const struct ranges *ranges) {
    return ranges->root ? ranges->root->range : (struct range){0};
}

size_t ranges_record_bytes(const struct ranges *ranges) {
    return ranges->count * sizeof(struct range_node);
}
