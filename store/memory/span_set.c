/* A Cartesian tree: a search tree by address, and a heap by size. A hash of the address ranks equal
 * sizes, and so keeps the tree shallow. */
#include "store/memory/span_set.h"

#include <stdlib.h>

#include "store/base/random.h"

struct span_node {
    struct span span;
    struct span_node *below;
    struct span_node *above;
};

static bool is_below(const char *address, const struct span_node *node) {
    return (uintptr_t)address < (uintptr_t)node->span.start;
}

static uint64_t hash_of(const struct span_node *node) {
    uint64_t state = (uintptr_t)node->span.start;
    return random_next(&state);
}

static bool outranks(const struct span_node *a, const struct span_node *b) {
    return a->span.size != b->span.size ? a->span.size > b->span.size : hash_of(a) > hash_of(b);
}

static struct span_node **link_towards(struct span_node *node, const char *address) {
    return is_below(address, node) ? &node->below : &node->above;
}

/* Goes down to the node's rank, and splits what hangs there between its two sides. */
static void insert(struct span_set *set, struct span_node *node) {
    struct span_node **link = &set->root;
    while (*link && outranks(*link, node)) {
        link = link_towards(*link, node->span.start);
    }
    struct span_node **below = &node->below;
    struct span_node **above = &node->above;
    for (struct span_node *rest = *link; rest;) {
        if (is_below(node->span.start, rest)) {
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
    set->count++;
    set->bytes += node->span.size;
}

/* Takes out the node that begins at `start`, and zips its two sides together. */
static struct span_node *extract(struct span_set *set, const char *start) {
    struct span_node **link = &set->root;
    while ((*link)->span.start != start) {
        link = link_towards(*link, start);
    }
    struct span_node *node = *link;
    struct span_node *below = node->below;
    struct span_node *above = node->above;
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
    set->count--;
    set->bytes -= node->span.size;
    return node;
}

/* The last span that begins at or below the address. */
static struct span last_up_to(const struct span_set *set, const char *address) {
    struct span last = {0};
    for (struct span_node *node = set->root; node; node = *link_towards(node, address)) {
        if (!is_below(address, node)) {
            last = node->span;
        }
    }
    return last;
}

size_t span_set_size_at(const struct span_set *set, const char *start) {
    struct span last = last_up_to(set, start);
    return last.start == start ? last.size : 0;
}

bool span_set_add(struct span_set *set, struct span span) {
    struct span_node *node = NULL;
    if (span_set_size_at(set, span.start + span.size) > 0) {
        node = extract(set, span.start + span.size);
        span.size += node->span.size;
    }
    struct span before = last_up_to(set, span.start);
    if (before.size > 0 && before.start + before.size == span.start) {
        free(node);
        node = extract(set, before.start);
        span = (struct span){before.start, before.size + span.size};
    }
    node = node ? node : malloc(sizeof *node);
    if (node) {
        node->span = span;
        insert(set, node);
    }
    return node != NULL;
}

void span_set_remove(struct span_set *set, struct span front) {
    struct span_node *node = extract(set, front.start);
    if (node->span.size == front.size) {
        free(node);
        return;
    }
    node->span = (struct span){front.start + front.size, node->span.size - front.size};
    insert(set, node);
}

void span_set_move(struct span_set *set, const char *from, char *to) {
    struct span_node *node = extract(set, from);
    node->span.start = to;
    insert(set, node);
}

struct span span_set_first_fit(const struct span_set *set, size_t size) {
    struct span fit = {0};
    for (struct span_node *node = set->root; node && node->span.size >= size; node = node->below) {
        fit = node->span;
    }
    return fit;
}

struct span span_set_largest(const struct span_set *set) {
    return set->root ? set->root->span : (struct span){0};
}

size_t span_set_record_bytes(const struct span_set *set) {
    return set->count * sizeof(struct span_node);
}
