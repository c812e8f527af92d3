/* When a leaf is split, and when two are merged. */
#ifndef LARDER_STORE_TREE_LEAF_SIZES_H
#define LARDER_STORE_TREE_LEAF_SIZES_H

#include "store/tree/revision.h"

#define LEAF_ELEMENTS_A_KIB ((size_t)64)

static inline size_t most_leaf_elements(const struct revision *revision) {
    return revision->leaf_bytes / KIB * LEAF_ELEMENTS_A_KIB;
}

static inline bool leaf_is_small(const struct revision *revision,
                                 const struct store_branch *branch) {
    return branch_bytes(branch) <= revision->leaf_bytes / 3 &&
           branch->count <= most_leaf_elements(revision) / 3;
}

static inline bool leaves_fit_in_one(const struct revision *revision,
                                     const struct store_branch *one,
                                     const struct store_branch *other) {
    return branch_bytes(one) + branch_bytes(other) <= revision->leaf_bytes &&
           one->count + other->count <= most_leaf_elements(revision);
}

static inline bool leaf_has_large_element(const struct splice *splice) {
    return (splice->added && pieces_length(splice->added) > LEAF_BYTES) ||
           (packed_count(splice->packed) == 1 && splice->packed.length > LEAF_BYTES);
}

/* `size` is that of the whole result. */
static inline bool leaf_stays_one(const struct revision *revision, const struct splice *splice,
                                  size_t size) {
    bool fits = sizeof(struct leaf) + size <= revision->leaf_bytes &&
                splice_count(splice) <= most_leaf_elements(revision);
    return !leaf_has_large_element(splice) && (fits || size <= splice->packed.length);
}

#endif
