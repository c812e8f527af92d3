/* Changing trees without touching their present versions.
 *
 * A change copies the nodes on its path, unless this revision has made them: those are fresh. Fresh
 * nodes only borrow the old nodes that they point to, and the old nodes that were copied or cut off
 * are only put on lists. So abandoning a revision just frees what is fresh. Committing it passes
 * the references on, which as a rule costs nothing, since the old version has no other user. */
#ifndef LARDER_STORE_TREE_REVISION_H
#define LARDER_STORE_TREE_REVISION_H

#include "store/tree/nodes.h"

/* Leaves grow to about this size. One that holds a larger element holds no other. */
#define LEAF_BYTES KIB

#define MOST_SHORTCUTS 4
#define TALLEST_SHORTCUT 6

/* A leaf that was put in the place of another by changing the old nodes above it, and what it takes
 * to change them back. */
struct shortcut {
    struct store_node *leaf;
    size_t height;
    struct store_branch *branches[TALLEST_SHORTCUT]; /* from the root's down to the leaf's */
    struct store_branch before[TALLEST_SHORTCUT];
};

struct revision {
    struct nodes *nodes;
    uint64_t number;
    size_t leaf_bytes;
    size_t fresh_bytes;
    size_t most_fresh_bytes; /* the owner may change it */
    size_t wanted_bytes;     /* what fresh_bytes would have been, if that limit was the fault */
    /* Parents come before their children. */
    struct store_node *first_copied;
    struct store_node *last_copied;
    struct store_node *dropped; /* with all that is under them */

    /* The owner sets this if nobody will read the old version until the revision has ended. A few
     * changes within one leaf then copy nothing but that leaf. */
    bool may_take_shortcuts;
    size_t shortcut_count;
    struct shortcut shortcuts[MOST_SHORTCUTS]; /* the only part that needs no zeroing */
};

void revision_begin(struct revision *revision, struct nodes *nodes, size_t leaf_bytes,
                    size_t most_fresh_bytes);

/* Each of these three changes the branch that it is given. After a failure, for want of memory, the
 * revision has to be abandoned. */

/* Puts an element at a rank, in the place of the one there if it `replaces`. The pieces may lie in
 * the tree. */
bool revision_put(struct revision *revision, struct store_branch *tree, size_t rank, bool replaces,
                  const struct pieces *element);
/* Its cost grows with the tree's height, and not with the count. The tree never gets larger. */
bool revision_cut(struct revision *revision, struct store_branch *tree, size_t rank, size_t count);
/* Turns a branch to another's tree into one to a copy that shares nothing with it. */
bool revision_clone(struct revision *revision, struct store_branch *tree);

/* Leaves the trees empty, and their old versions as they were. */
void revision_abandon(struct revision *revision, struct store_branch trees[2]);
/* The same for one tree that was built from nothing. A large one is left to depart in steps. */
void revision_discard(struct revision *revision, struct store_branch *tree);
/* The new trees take over the old trees' references to their roots. Whoever keeps an old one must
 * have added a reference. What was cut off goes to `queue`. */
void revision_commit(struct revision *revision, struct node_queue *queue);

#endif
