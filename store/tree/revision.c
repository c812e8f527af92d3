/* Copies paths, and splits and merges nodes. Full nodes are split on the way down, so every step
 * allocates before it changes anything, and leaves a tree that can be walked. */
#include "store/tree/revision.h"

#include "store/tree/fresh.h"
#include "store/tree/leaf_sizes.h"
#include "store/tree/shortcuts.h"

/* One leaf can become three: a large element, and what was on either side. */
#define MOST_NEW_LEAVES ((size_t)3)

void revision_begin(struct revision *revision, struct nodes *nodes, size_t leaf_bytes,
                    size_t most_fresh_bytes) {
    memset(revision, 0, offsetof(struct revision, shortcuts));
    revision->nodes = nodes;
    revision->number = 2 * nodes->revisions++ + 1;
    revision->leaf_bytes = leaf_bytes;
    revision->most_fresh_bytes = most_fresh_bytes;
}

/* Puts branches to `count` nodes in the place of `removed` branches. */
static void exchange(struct inner *parent, size_t index, size_t removed,
                     struct store_node *const *nodes, size_t count) {
    struct store_branch *place = &parent->branches[index];
    if (count != removed) {
        memmove(place + count, place + removed,
                (parent->node.length - index - removed) * sizeof *place);
        parent->node.length = parent->node.length - removed + count;
    }
    for (size_t i = 0; i < count; i++) {
        place[i] = branch_to(nodes[i]);
    }
}

/* ---- Merging ---- */

static bool merge_leaves(struct revision *revision, struct inner *parent, size_t index) {
    const struct store_branch *pair = &parent->branches[index];
    size_t bytes = branch_bytes(&pair[0]) + branch_bytes(&pair[1]);
    if (!leaves_fit_in_one(revision, &pair[0], &pair[1])) {
        return true;
    }
    struct bytes first = leaf_run(pair[0].node);
    struct bytes second = leaf_run(pair[1].node);
    size_t length = first.length + second.length + 1;
    if (allocator_cost(sizeof(struct leaf) + length) > bytes) {
        return true; /* rounding would make a removal take memory */
    }
    struct store_node *leaf = fresh_create(revision, true, length);
    if (leaf) {
        packed_join(((struct leaf *)leaf)->packed, first, second);
        fresh_supersede(revision, pair[0].node);
        fresh_supersede(revision, pair[1].node);
        exchange(parent, index, 2, &leaf, 1);
    }
    return leaf != NULL;
}

static bool merge_inners(struct revision *revision, struct inner *parent, size_t index) {
    struct store_branch *pair = &parent->branches[index];
    struct store_node *second = pair[1].node;
    if ((size_t)pair[0].node->length + second->length > INNER_BRANCHES * 3 / 4) {
        return true;
    }
    struct inner *first = fresh_copy(revision, &pair[0]);
    if (first) {
        memcpy(first->branches + first->node.length, inner_of(second)->branches,
               second->length * sizeof *pair);
        first->node.length += second->length;
        fresh_supersede(revision, second);
        exchange(parent, index, 2, (struct store_node *[]){&first->node}, 1);
    }
    return first != NULL;
}

/* Merges a child that is small into each neighbour that has room. */
static bool mend(struct revision *revision, struct inner *parent, size_t index) {
    if (index >= parent->node.length) {
        return true;
    }
    const struct store_branch *branch = &parent->branches[index];
    bool is_leaf = branch->node->is_leaf;
    bool is_small =
        is_leaf ? leaf_is_small(revision, branch) : branch->node->length <= INNER_BRANCHES / 3;
    bool (*merge)(struct revision *, struct inner *, size_t) =
        is_leaf ? merge_leaves : merge_inners;
    return !is_small || ((index + 1 == parent->node.length || merge(revision, parent, index)) &&
                         (index == 0 || merge(revision, parent, index - 1)));
}

/* ---- The root ----
 *
 * While it is changed, a root has a parent on the stack, and so needs no rules of its own. */

static void lift(struct inner *top, const struct store_branch *tree) {
    top->node = (struct store_node){.length = 1};
    top->branches[0] = *tree;
}

static bool settle(struct revision *revision, struct inner *top, struct store_branch *tree) {
    *tree = top->node.length == 1 ? top->branches[0] : (struct store_branch){0};
    if (top->node.length > 1) {
        struct store_node *root = fresh_inner(revision, top->branches, top->node.length);
        for (size_t i = 0; !root && i < top->node.length; i++) {
            fresh_drop(revision, top->branches[i].node);
        }
        *tree = root ? branch_to(root) : *tree;
        return root != NULL;
    }
    while (tree->node && !tree->node->is_leaf && tree->node->length == 1) {
        struct store_node *root = tree->node;
        *tree = inner_of(root)->branches[0];
        fresh_supersede(revision, root);
        /* Until the commit, the new root's references do not show who shares the old one. */
        revision->may_take_shortcuts = false;
    }
    return true;
}

/* ---- Putting ---- */

struct put {
    const struct pieces *element;
    bool replaces;
    /* At either end of a tree more is likely to follow, so full nodes are left full. */
    bool is_first;
    bool is_last;
};

/* Where the leaves for a splice start and end. Some stretches may be empty. */
struct cuts {
    size_t at[MOST_NEW_LEAVES + 1];
};

static struct cuts cuts_for(const struct revision *revision, const struct splice *splice,
                            const struct put *put) {
    size_t count = splice_count(splice);
    size_t size = splice_size(splice, 0, count);
    if (leaf_stays_one(revision, splice, size)) {
        return (struct cuts){{0, count, count, count}};
    }
    if (leaf_has_large_element(splice) || count == 1 || put->is_first || put->is_last) {
        return (struct cuts){{0, splice->index, splice->index + 1, count}};
    }
    size_t middle = 1;
    while (middle + 1 < count && splice_size(splice, 0, middle) < size / 2) {
        middle++;
    }
    return (struct cuts){{0, middle, count, count}};
}

static bool put_in_leaf(struct revision *revision, struct inner *parent, size_t index, size_t rank,
                        const struct put *put) {
    struct store_node *old = parent->branches[index].node;
    struct splice splice = {leaf_run(old), rank, put->replaces, put->element};
    struct cuts cuts = cuts_for(revision, &splice, put);
    struct store_node *leaves[MOST_NEW_LEAVES];
    size_t count = 0;
    bool keeps_old = false;
    for (size_t i = 0; i < MOST_NEW_LEAVES; i++) {
        size_t from = cuts.at[i];
        size_t to = cuts.at[i + 1];
        if (from == to) {
            continue;
        }
        bool is_old = !put->replaces && to - from == packed_count(splice.packed) &&
                      (rank < from || rank >= to);
        keeps_old |= is_old;
        leaves[count] = is_old ? old : fresh_leaf(revision, &splice, from, to);
        if (!leaves[count]) {
            while (count-- > 0) {
                if (leaves[count] != old) {
                    fresh_supersede(revision, leaves[count]);
                }
            }
            return false;
        }
        count++;
    }
    if (!keeps_old) {
        fresh_supersede(revision, old);
    }
    exchange(parent, index, 1, leaves, count);
    return count == 1 ||
           (mend(revision, parent, index + count - 1) && mend(revision, parent, index));
}

/* The child must be fresh. */
static bool split_inner(struct revision *revision, struct inner *parent, size_t index,
                        const struct put *put) {
    struct store_node *halves[2] = {parent->branches[index].node};
    size_t count = halves[0]->length;
    size_t kept = put->is_last ? count - 1 : put->is_first ? 1 : count / 2;
    halves[1] = fresh_inner(revision, inner_of(halves[0])->branches + kept, count - kept);
    if (halves[1]) {
        halves[0]->length = kept;
        exchange(parent, index, 1, halves, 2);
    }
    return halves[1] != NULL;
}

/* The parent is fresh, and has room for the branches that this may add. */
static bool put_under(struct revision *revision, struct inner *parent, size_t rank,
                      const struct put *put) {
    size_t index = 0;
    for (; index + 1 < parent->node.length && rank >= parent->branches[index].count; index++) {
        rank -= parent->branches[index].count;
    }
    if (parent->branches[index].node->is_leaf) {
        return put_in_leaf(revision, parent, index, rank, put);
    }
    struct inner *child = fresh_copy(revision, &parent->branches[index]);
    if (!child) {
        return false;
    }
    if (child->node.length + MOST_NEW_LEAVES - 1 > INNER_BRANCHES) {
        if (!split_inner(revision, parent, index, put)) {
            return false;
        }
        if (rank >= parent->branches[index].count) {
            rank -= parent->branches[index++].count;
        }
        child = inner_of(parent->branches[index].node);
    }
    bool is_done = put_under(revision, child, rank, put);
    parent->branches[index] = branch_to(&child->node);
    return is_done;
}

bool revision_put(struct revision *revision, struct store_branch *tree, size_t rank, bool replaces,
                  const struct pieces *element) {
    if (!tree->node) {
        struct store_node *leaf = fresh_leaf(revision, &(struct splice){.added = element}, 0, 1);
        *tree = leaf ? branch_to(leaf) : *tree;
        return leaf != NULL;
    }
    bool is_done;
    struct splice splice = {.index = rank, .removed = replaces, .added = element};
    if (shortcuts_take(revision, tree, splice, &is_done)) {
        return is_done;
    }
    struct put put = {element, replaces, !replaces && rank == 0, rank == tree->count};
    struct inner top;
    lift(&top, tree);
    is_done = put_under(revision, &top, rank, &put);
    return settle(revision, &top, tree) && is_done;
}

/* ---- Cutting ---- */

static bool cut_under(struct revision *revision, struct inner *parent, size_t rank, size_t count);

/* Cuts some of a branch's elements, but not all. */
static bool cut_within(struct revision *revision, struct store_branch *branch, size_t rank,
                       size_t count) {
    if (branch->node->is_leaf) {
        struct splice splice = {leaf_run(branch->node), rank, count, NULL};
        struct store_node *leaf = fresh_leaf(revision, &splice, 0, splice_count(&splice));
        if (leaf) {
            fresh_supersede(revision, branch->node);
            *branch = branch_to(leaf);
        }
        return leaf != NULL;
    }
    struct inner *child = fresh_copy(revision, branch);
    if (!child || !cut_under(revision, child, rank, count)) {
        return false;
    }
    *branch = branch_to(&child->node);
    return true;
}

static bool cut_under(struct revision *revision, struct inner *parent, size_t rank, size_t count) {
    size_t first = 0;
    for (; rank >= parent->branches[first].count; first++) {
        rank -= parent->branches[first].count;
    }
    size_t index = first;
    for (; count > 0; rank = 0) {
        struct store_branch *branch = &parent->branches[index];
        size_t part = size_min(count, branch->count - rank);
        count -= part;
        if (part == branch->count) {
            fresh_drop(revision, branch->node);
            exchange(parent, index, 1, NULL, 0);
        } else if (cut_within(revision, branch, rank, part)) {
            index++;
        } else {
            return false;
        }
    }
    return (index < first + 2 || mend(revision, parent, first + 1)) &&
           (index == first || mend(revision, parent, first));
}

bool revision_cut(struct revision *revision, struct store_branch *tree, size_t rank, size_t count) {
    bool is_done = true;
    if (count == 0 || shortcuts_take(revision, tree,
                                     (struct splice){.index = rank, .removed = count}, &is_done)) {
        return is_done;
    }
    struct inner top;
    lift(&top, tree);
    is_done = cut_under(revision, &top, rank, count);
    return settle(revision, &top, tree) && is_done;
}

/* ---- Whole trees ---- */

bool revision_clone(struct revision *revision, struct store_branch *tree) {
    struct store_node *old = tree->node;
    if (!old) {
        return true;
    }
    struct store_node *copy = fresh_create(revision, old->is_leaf, old->is_leaf ? old->length : 0);
    tree->node = copy;
    if (!copy) {
        return false;
    }
    if (old->is_leaf) {
        memcpy(((struct leaf *)copy)->packed, leaf_run(old).data, old->length);
        return true;
    }
    bool is_done = true;
    for (size_t i = 0; is_done && i < old->length; i++) {
        struct store_branch *branch = &inner_of(copy)->branches[i];
        *branch = inner_of(old)->branches[i];
        is_done = revision_clone(revision, branch);
        copy->length += branch->node != NULL;
    }
    return is_done;
}

void revision_abandon(struct revision *revision, struct store_branch trees[2]) {
    for (size_t i = 0; i < 2; i++) {
        if (trees[i].node) {
            fresh_drop(revision, trees[i].node);
        }
        trees[i] = (struct store_branch){0};
    }
    shortcuts_retrace(revision);
    revision->first_copied = revision->last_copied = revision->dropped = NULL;
}

void revision_discard(struct revision *revision, struct store_branch *tree) {
    if (tree->node) {
        revision->fresh_bytes -= branch_bytes(tree);
        nodes_release(revision->nodes, tree->node, &revision->nodes->departing);
    }
    *tree = (struct store_branch){0};
}

void revision_commit(struct revision *revision, struct node_queue *queue) {
    for (struct store_node *next, *node = revision->first_copied; node; node = next) {
        next = node->next;
        if (--node->references == 0) {
            nodes_free(revision->nodes, node);
            continue;
        }
        /* Another version keeps it, so it cannot pass its references on. */
        for (size_t i = 0; !node->is_leaf && i < node->length; i++) {
            inner_of(node)->branches[i].node->references++;
        }
    }
    for (struct store_node *next, *node = revision->dropped; node; node = next) {
        next = node->next;
        nodes_release(revision->nodes, node, queue);
    }
    revision_begin(revision, revision->nodes, revision->leaf_bytes, revision->most_fresh_bytes);
}
