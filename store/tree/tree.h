/* Reading a tree: by rank, and, if its elements are kept in the order of their bytes, by key. */
#ifndef LARDER_STORE_TREE_TREE_H
#define LARDER_STORE_TREE_TREE_H

#include "store/tree/nodes.h"

/* The leaf that holds a rank, which must be in the tree. `first` is set to the rank at which that
 * leaf starts. */
struct bytes tree_leaf(const struct store_branch *tree, size_t rank, size_t *first);

/* What to look for: the bytes of `head`, and then those of `tail`. */
struct tree_key {
    struct bytes head;
    struct bytes tail;
    bool is_prefix; /* every element that starts with it matches, and not only an equal one */
};

/* Below 0 if the element comes before the key, 0 if it matches, and otherwise above 0. */
int tree_compare(struct bytes element, const struct tree_key *key);

struct tree_place {
    size_t rank;
    struct bytes before; /* the element at the rank before; NULL data at rank 0 */
};

/* The place before all elements that match, or after them. */
struct tree_place tree_seek(const struct store_branch *tree, const struct tree_key *key,
                            bool after);
/* The same in a run that is not part of a tree. */
struct tree_place tree_seek_in_run(struct bytes run, const struct tree_key *key, bool after);

/* One step down towards the elements that start with these four bytes, give or take a tie, whose
 * memory it asks for. NULL from a leaf. */
const struct store_branch *tree_prefetch_below(const struct store_branch *branch,
                                               const char *start);

struct tree_moves {
    size_t most_elements; /* it stops after the leaf in which it passes this many */
    uint64_t hits;
    uint64_t misses;
};

/* Lets the allocator move the nodes from a rank on, except those that are shared. Returns the rank
 * at which to go on. */
size_t tree_relocate(struct nodes *nodes, struct store_branch *tree, size_t rank,
                     struct tree_moves *moves);

#endif
