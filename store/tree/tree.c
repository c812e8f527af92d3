/* Descends by the counts in the branches, or by their prefixes. */
#include "store/tree/tree.h"

#define CACHE_LINE_BYTES ((size_t)64)
#define MOST_PREFETCHED_BYTES KIB
/* A tree this small that is much used stays in the processor's caches. */
#define CACHED_TREE_BYTES (128 * KIB)

/* A search jumps about in a node. Asking for all of it at once waits for memory only once. */
static void prefetch(const struct store_branch *branch) {
    size_t bytes = size_min(branch_bytes(branch), MOST_PREFETCHED_BYTES);
    for (size_t offset = 0; offset < bytes; offset += CACHE_LINE_BYTES) {
        __builtin_prefetch((const char *)branch->node + offset);
    }
}

struct bytes tree_leaf(const struct store_branch *tree, size_t rank, size_t *first) {
    const struct store_branch *branch = tree;
    size_t rest = rank;
    bool is_cold = branch_bytes(tree) > CACHED_TREE_BYTES;
    while (!branch->node->is_leaf) {
        for (branch = inner_of(branch->node)->branches; rest >= branch->count; branch++) {
            rest -= branch->count;
        }
        if (is_cold) {
            prefetch(branch);
        }
    }
    *first = rank - rest;
    return leaf_run(branch->node);
}

static int compare_piece(struct bytes *element, struct bytes piece) {
    size_t length = size_min(element->length, piece.length);
    int order = length ? memcmp(element->data, piece.data, length) : 0;
    *element = (struct bytes){element->data + length, element->length - length};
    return order ? order : -(length < piece.length);
}

int tree_compare(struct bytes element, const struct tree_key *key) {
    int order = compare_piece(&element, key->head);
    order = order ? order : compare_piece(&element, key->tail);
    return order ? order : !key->is_prefix && element.length > 0;
}

struct search {
    const struct tree_key *key;
    bool after;
    uint64_t prefix; /* of the key */
    uint64_t mask;   /* the bytes of a prefix that the key has */
};

static struct search search_for(const struct tree_key *key, bool after) {
    size_t head = key->head.length;
    size_t length = head + key->tail.length;
    return (struct search){
        .key = key,
        .after = after,
        .prefix = prefix_of(key->head) | (head < 8 ? prefix_of(key->tail) >> 8 * head : 0),
        .mask = length < 8 ? ~(UINT64_MAX >> 8 * length) : UINT64_MAX,
    };
}

static inline bool element_is_passed(const struct search *search, struct bytes element) {
    uint64_t prefix = prefix_of(element) & search->mask;
    return prefix != search->prefix ? prefix < search->prefix
                                    : tree_compare(element, search->key) < search->after;
}

/* Whether the place lies beyond the branch's first element. Only a tie needs the element itself. */
static bool branch_is_passed(const struct search *search, const struct store_branch *branch) {
    uint64_t prefix = branch->prefix & search->mask;
    if (prefix != search->prefix) {
        return prefix < search->prefix;
    }
    struct store_node *node = branch->node;
    while (!node->is_leaf) {
        node = inner_of(node)->branches[0].node;
    }
    return element_is_passed(search, packed_at(leaf_run(node), 0));
}

/* The searches halve without branching on what they find, which no processor could predict. */
static struct tree_place place_in_run(const struct search *search, struct bytes run) {
    size_t last = 0; /* the last element that is passed, if any is */
    for (size_t span = packed_count(run); span > 1; span -= span / 2) {
        last += span / 2 * element_is_passed(search, packed_at(run, last + span / 2));
    }
    if (run.length == 0 || (last == 0 && !element_is_passed(search, packed_at(run, 0)))) {
        return (struct tree_place){0};
    }
    return (struct tree_place){last + 1, packed_at(run, last)};
}

struct tree_place tree_seek_in_run(struct bytes run, const struct tree_key *key, bool after) {
    struct search search = search_for(key, after);
    return place_in_run(&search, run);
}

struct tree_place tree_seek(const struct store_branch *tree, const struct tree_key *key,
                            bool after) {
    if (!tree->node) {
        return (struct tree_place){0};
    }
    struct search search = search_for(key, after);
    struct store_node *node = tree->node;
    size_t rank = 0;
    while (!node->is_leaf) {
        const struct store_branch *branches = inner_of(node)->branches;
        size_t chosen = 0;
        for (size_t span = node->length; span > 1; span -= span / 2) {
            chosen += span / 2 * branch_is_passed(&search, &branches[chosen + span / 2]);
        }
        if (branch_bytes(tree) > CACHED_TREE_BYTES) {
            prefetch(&branches[chosen]);
        }
        for (size_t i = 0; i < chosen; i++) {
            rank += branches[i].count;
        }
        node = branches[chosen].node;
    }
    struct tree_place place = place_in_run(&search, leaf_run(node));
    place.rank += rank;
    return place;
}

const struct store_branch *tree_prefetch_below(const struct store_branch *branch,
                                               const char *start) {
    if (branch->node->is_leaf) {
        return NULL;
    }
    uint64_t prefix = prefix_of((struct bytes){start, sizeof(uint32_t)}) | UINT32_MAX;
    const struct store_branch *below = inner_of(branch->node)->branches;
    for (size_t span = branch->node->length; span > 1; span -= span / 2) {
        below += span / 2 * (below[span / 2].prefix <= prefix);
    }
    prefetch(below);
    return below;
}

size_t tree_relocate(struct nodes *nodes, struct store_branch *tree, size_t rank,
                     struct tree_moves *moves) {
    struct store_node *node = tree->node;
    if (node->references > 1) {
        return tree->count;
    }
    if (rank == 0 || node->is_leaf) {
        struct store_node *moved = allocator_relocate(nodes->allocator, node, node_size(node));
        *(moved ? &moves->hits : &moves->misses) += 1;
        tree->node = node = moved ? moved : node;
    }
    if (node->is_leaf) {
        moves->most_elements = size_over(moves->most_elements, tree->count);
        return tree->count;
    }
    size_t first = 0;
    for (size_t i = 0; i < node->length; i++) {
        struct store_branch *branch = &inner_of(node)->branches[i];
        if (rank < first + branch->count) {
            rank = first + tree_relocate(nodes, branch, rank - first, moves);
            if (moves->most_elements == 0) {
                break;
            }
        }
        first += branch->count;
    }
    return rank;
}
