/* The nodes of the trees that hold large collections, and their memory.
 *
 * A tree is a B+tree whose leaves are packed runs. A branch points to a node, and says how many
 * elements and bytes lie under it; a whole tree is just the branch to its root. Versions of a tree
 * share nodes, which count their references. No node of a pinned version ever changes, so it can
 * even be read by another thread. */
#ifndef LARDER_STORE_TREE_NODES_H
#define LARDER_STORE_TREE_NODES_H

#include "store/collection.h"
#include "store/memory/allocator.h"
#include "store/tree/packed.h"

#define INNER_BRANCHES ((size_t)32)
/* A branch counts bytes in these units, of which every block's cost is a multiple. */
#define BRANCH_UNIT_BYTES ((size_t)8)

struct store_node {
    union {
        uint64_t revision;       /* that made it; odd, and so unlike any pointer */
        struct store_node *next; /* in a list of nodes that are on their way out */
    };
    uint32_t references;
    uint32_t length : 31; /* of a leaf's run, or the number of an inner node's branches */
    uint32_t is_leaf : 1;
};

struct leaf {
    struct store_node node;
    char packed[];
};

struct inner {
    struct store_node node;
    struct store_branch branches[INNER_BRANCHES];
};

static inline struct inner *inner_of(struct store_node *node) {
    return (struct inner *)node;
}

static inline struct bytes leaf_run(const struct store_node *node) {
    return (struct bytes){((const struct leaf *)node)->packed, node->length};
}

static inline size_t node_size(const struct store_node *node) {
    return node->is_leaf ? sizeof(struct leaf) + node->length : sizeof(struct inner);
}

static inline size_t branch_bytes(const struct store_branch *branch) {
    return (size_t)branch->units * BRANCH_UNIT_BYTES;
}

/* Of a collection's two trees. */
static inline size_t trees_bytes(const struct store_branch trees[2]) {
    return branch_bytes(&trees[0]) + branch_bytes(&trees[1]);
}

/* The first eight bytes as a number, so that comparing prefixes is like comparing bytes. */
uint64_t prefix_of(struct bytes element);
/* The branch to a node that is not empty. */
struct store_branch branch_to(struct store_node *node);

/* Inner nodes that nothing refers to, and that are being taken apart. */
struct node_queue {
    struct store_node *first;
    size_t bytes; /* under them, with what is shared and so will stay */
};

/* Starts zeroed, but for `allocator`. */
struct nodes {
    struct allocator *allocator;
    size_t bytes;        /* of all nodes */
    size_t stored_bytes; /* of those that a keyspace counts */
    uint64_t revisions;
    struct node_queue pending;   /* counts against max_bytes */
    struct node_queue departing; /* counts as transit */
};

/* The nodes of edits, those that only pins keep, and those that are departing. */
static inline size_t nodes_transit_bytes(const struct nodes *nodes) {
    return size_over(nodes->bytes, nodes->stored_bytes + nodes->pending.bytes);
}

/* With one reference. `length` is that of a leaf's run. NULL if the system refuses. */
struct store_node *nodes_create(struct nodes *nodes, bool is_leaf, size_t length);
/* Frees this one node, whatever refers to it or is under it. */
void nodes_free(struct nodes *nodes, struct store_node *node);

/* Gives up a reference. If that was the last, a small tree is freed at once. A large one joins the
 * queue, and the answer is then true. Only a tree that has just been stored may become pending. */
bool nodes_release(struct nodes *nodes, struct store_node *node, struct node_queue *queue);
/* Frees a little; false if the queue is empty. */
bool nodes_free_step(struct nodes *nodes, struct node_queue *queue);

#endif
