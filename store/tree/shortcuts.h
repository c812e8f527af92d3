/* Changes that stay within one leaf, made without copying the nodes above it. */
#ifndef LARDER_STORE_TREE_SHORTCUTS_H
#define LARDER_STORE_TREE_SHORTCUTS_H

#include "store/tree/revision.h"

/* False if the splice, whose index is a rank in the tree, has to go the long way. Otherwise
 * `is_done` says how it went. */
bool shortcuts_take(struct revision *revision, struct store_branch *tree, struct splice splice,
                    bool *is_done);
/* Changes the old nodes back, and frees the new leaves. */
void shortcuts_retrace(struct revision *revision);

#endif
