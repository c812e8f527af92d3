/* Finds the way to a leaf, corrects the branches along it, and can undo that. */
#include "store/tree/shortcuts.h"

#include "store/tree/fresh.h"
#include "store/tree/leaf_sizes.h"

/* Notes the way to the leaf for the splice's index, and makes the splice one of that leaf. Returns
 * the leaf's parent; NULL unless there is one, and all nodes above the leaf are old and unshared.
 */
static struct inner *find_shortcut(const struct revision *revision, struct store_node *node,
                                   struct splice *splice, struct shortcut *shortcut) {
    struct inner *parent = NULL;
    for (shortcut->height = 0; !node->is_leaf; shortcut->height++) {
        if (node->references > 1 || node_is_fresh(revision, node) ||
            shortcut->height == TALLEST_SHORTCUT) {
            return NULL;
        }
        parent = inner_of(node);
        struct store_branch *branch = parent->branches;
        const struct store_branch *last = branch + node->length - 1;
        size_t index = splice->index;
        for (; index >= branch->count && branch < last; branch++) {
            index -= branch->count;
        }
        splice->index = index;
        shortcut->branches[shortcut->height] = branch;
        shortcut->before[shortcut->height] = *branch;
        node = branch->node;
    }
    splice->packed = leaf_run(node);
    return parent;
}

static bool would_merge(const struct revision *revision, const struct inner *parent,
                        const struct store_branch *place, size_t count, size_t size) {
    struct store_branch leaf = {.count = (uint32_t)count,
                                .units =
                                    (uint32_t)((sizeof(struct leaf) + size) / BRANCH_UNIT_BYTES)};
    return leaf_is_small(revision, &leaf) &&
           ((place > parent->branches && leaves_fit_in_one(revision, &leaf, place - 1)) ||
            (place + 1 < parent->branches + parent->node.length &&
             leaves_fit_in_one(revision, &leaf, place + 1)));
}

/* The new leaf passes for an old one, so that the shortcut alone answers for it. */
static void follow_shortcut(struct revision *revision, struct store_branch *tree,
                            const struct shortcut *shortcut) {
    const struct store_branch *was = &shortcut->before[shortcut->height - 1];
    struct store_branch now = branch_to(shortcut->leaf);
    shortcut->leaf->next = NULL;
    fresh_supersede(revision, was->node);
    *shortcut->branches[shortcut->height - 1] = now;
    for (size_t level = shortcut->height; level-- > 0;) {
        struct store_branch *above = level > 0 ? shortcut->branches[level - 1] : tree;
        above->prefix = inner_of(above->node)->branches[0].prefix;
        above->count += now.count - was->count;
        above->units += now.units - was->units;
    }
    revision->shortcut_count++;
}

bool shortcuts_take(struct revision *revision, struct store_branch *tree, struct splice splice,
                    bool *is_done) {
    if (!revision->may_take_shortcuts || revision->shortcut_count == MOST_SHORTCUTS) {
        return false;
    }
    struct shortcut *shortcut = &revision->shortcuts[revision->shortcut_count];
    const struct inner *parent = find_shortcut(revision, tree->node, &splice, shortcut);
    if (!parent || splice.index + splice.removed > packed_count(splice.packed)) {
        return false;
    }
    size_t count = splice_count(&splice);
    size_t size = splice_size(&splice, 0, count);
    if (count == 0 || !leaf_stays_one(revision, &splice, size) ||
        (!splice.added &&
         would_merge(revision, parent, shortcut->branches[shortcut->height - 1], count, size))) {
        return false;
    }
    shortcut->leaf = fresh_create(revision, true, size);
    *is_done = shortcut->leaf != NULL;
    if (shortcut->leaf) {
        splice_write(&splice, 0, count, ((struct leaf *)shortcut->leaf)->packed);
        follow_shortcut(revision, tree, shortcut);
    }
    return true;
}

void shortcuts_retrace(struct revision *revision) {
    while (revision->shortcut_count > 0) {
        const struct shortcut *shortcut = &revision->shortcuts[--revision->shortcut_count];
        for (size_t level = 0; level < shortcut->height; level++) {
            *shortcut->branches[level] = shortcut->before[level];
        }
        revision->fresh_bytes -= allocator_cost(node_size(shortcut->leaf));
        nodes_free(revision->nodes, shortcut->leaf);
    }
}
