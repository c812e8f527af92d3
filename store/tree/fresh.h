/* Makes a revision's fresh nodes, and sets aside the old ones that they replace. What makes a node
 * gives NULL if the system or the revision's limit refuses. */
#ifndef LARDER_STORE_TREE_FRESH_H
#define LARDER_STORE_TREE_FRESH_H

#include "store/tree/revision.h"

bool node_is_fresh(const struct revision *revision, const struct store_node *node);
struct store_node *fresh_create(struct revision *revision, bool is_leaf, size_t length);
struct store_node *fresh_inner(struct revision *revision, const struct store_branch *branches,
                               size_t count);
struct store_node *fresh_leaf(struct revision *revision, const struct splice *splice, size_t from,
                              size_t to);
/* For a node that leaves the tree while those under it stay. */
void fresh_supersede(struct revision *revision, struct store_node *node);
/* For one that leaves with them. */
void fresh_drop(struct revision *revision, struct store_node *node);
/* The inner node of a branch, copied if it is old. */
struct inner *fresh_copy(struct revision *revision, struct store_branch *branch);

#endif
