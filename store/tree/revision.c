/* Copies paths, and splits and merges nodes. Full nodes are split on the way down, so every step
 * allocates before it changes anything, and leaves a tree that can be walked. */
#include "store/tree/revision.h"

#define LEAF_ELEMENTS_A_KIB ((size_t)64)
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

/* ---- Fresh nodes and old ones ---- */

static bool is_fresh(const struct revision *revision, const struct store_node *node) {
    return node->revision == revision->number;
}

static struct store_node *create(struct revision *revision, bool is_leaf, size_t length) {
    size_t size = node_size(&(struct store_node){.length = length, .is_leaf = is_leaf});
    size_t fresh_bytes = revision->fresh_bytes + allocator_cost(size);
    if (fresh_bytes > revision->most_fresh_bytes) {
        revision->wanted_bytes = fresh_bytes;
        return NULL;
    }
    struct store_node *node = nodes_create(revision->nodes, is_leaf, length);
    if (node) {
        node->revision = revision->number;
        revision->fresh_bytes = fresh_bytes;
    }
    return node;
}

static struct store_node *create_inner(struct revision *revision,
                                       const struct store_branch *branches, size_t count) {
    struct store_node *node = create(revision, false, count);
    if (node) {
        memcpy(inner_of(node)->branches, branches, count * sizeof *branches);
    }
    return node;
}

static struct store_node *create_leaf(struct revision *revision, const struct splice *splice,
                                      size_t from, size_t to) {
    struct store_node *leaf = create(revision, true, splice_size(splice, from, to));
    if (leaf) {
        splice_write(splice, from, to, ((struct leaf *)leaf)->packed);
    }
    return leaf;
}

/* For a node that leaves the tree while those under it stay. */
static void supersede(struct revision *revision, struct store_node *node) {
    if (is_fresh(revision, node)) {
        revision->fresh_bytes -= allocator_cost(node_size(node));
        nodes_free(revision->nodes, node);
        return;
    }
    node->next = NULL;
    *(revision->last_copied ? &revision->last_copied->next : &revision->first_copied) = node;
    revision->last_copied = node;
}

/* For one that leaves with them. */
static void drop(struct revision *revision, struct store_node *node) {
    if (!is_fresh(revision, node)) {
        node->next = revision->dropped;
        revision->dropped = node;
        return;
    }
    for (size_t i = 0; !node->is_leaf && i < node->length; i++) {
        drop(revision, inner_of(node)->branches[i].node);
    }
    supersede(revision, node);
}

/* The inner node of a branch, copied if it is old. */
static struct inner *freshen(struct revision *revision, struct store_branch *branch) {
    struct store_node *old = branch->node;
    if (is_fresh(revision, old)) {
        return inner_of(old);
    }
    struct store_node *copy = create_inner(revision, inner_of(old)->branches, old->length);
    if (copy) {
        supersede(revision, old);
        branch->node = copy;
    }
    return inner_of(copy);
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

static size_t most_leaf_elements(const struct revision *revision) {
    return revision->leaf_bytes / KIB * LEAF_ELEMENTS_A_KIB;
}

static bool is_small_leaf(const struct revision *revision, const struct store_branch *branch) {
    return branch_bytes(branch) <= revision->leaf_bytes / 3 &&
           branch->count <= most_leaf_elements(revision) / 3;
}

static bool fit_in_one_leaf(const struct revision *revision, const struct store_branch *one,
                            const struct store_branch *other) {
    return branch_bytes(one) + branch_bytes(other) <= revision->leaf_bytes &&
           one->count + other->count <= most_leaf_elements(revision);
}

static bool merge_leaves(struct revision *revision, struct inner *parent, size_t index) {
    const struct store_branch *pair = &parent->branches[index];
    size_t bytes = branch_bytes(&pair[0]) + branch_bytes(&pair[1]);
    if (!fit_in_one_leaf(revision, &pair[0], &pair[1])) {
        return true;
    }
    struct bytes first = leaf_run(pair[0].node);
    struct bytes second = leaf_run(pair[1].node);
    size_t length = first.length + second.length + 1;
    if (allocator_cost(sizeof(struct leaf) + length) > bytes) {
        return true; /* rounding would make a removal take memory */
    }
    struct store_node *leaf = create(revision, true, length);
    if (leaf) {
        packed_join(((struct leaf *)leaf)->packed, first, second);
        supersede(revision, pair[0].node);
        supersede(revision, pair[1].node);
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
    struct inner *first = freshen(revision, &pair[0]);
    if (first) {
        memcpy(first->branches + first->node.length, inner_of(second)->branches,
               second->length * sizeof *pair);
        first->node.length += second->length;
        supersede(revision, second);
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
        is_leaf ? is_small_leaf(revision, branch) : branch->node->length <= INNER_BRANCHES / 3;
    bool (*merge)(struct revision *, struct inner *, size_t) =
        is_leaf ? merge_leaves : merge_inners;
    return !is_small || ((index + 1 == parent->node.length || merge(revision, parent, index)) &&
                         (index == 0 || merge(revision, parent, index - 1)));
}

/* ---- Shortcuts ---- */

static bool has_large_element(const struct splice *splice) {
    return (splice->added && pieces_length(splice->added) > LEAF_BYTES) ||
           (packed_count(splice->packed) == 1 && splice->packed.length > LEAF_BYTES);
}

/* `size` is that of the whole result. */
static bool stays_one_leaf(const struct revision *revision, const struct splice *splice,
                           size_t size) {
    bool fits = sizeof(struct leaf) + size <= revision->leaf_bytes &&
                splice_count(splice) <= most_leaf_elements(revision);
    return !has_large_element(splice) && (fits || size <= splice->packed.length);
}

/* Notes the way to the leaf for the splice's index, and makes the splice one of that leaf. Returns
 * the leaf's parent; NULL unless there is one, and all nodes above the leaf are old and unshared.
 */
static struct inner *find_shortcut(const struct revision *revision, struct store_node *node,
                                   struct splice *splice, struct shortcut *shortcut) {
    struct inner *parent = NULL;
    for (shortcut->height = 0; !node->is_leaf; shortcut->height++) {
        if (node->references > 1 || is_fresh(revision, node) ||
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
    return is_small_leaf(revision, &leaf) &&
           ((place > parent->branches && fit_in_one_leaf(revision, &leaf, place - 1)) ||
            (place + 1 < parent->branches + parent->node.length &&
             fit_in_one_leaf(revision, &leaf, place + 1)));
}

/* The new leaf passes for an old one, so that the shortcut alone answers for it. */
static void follow_shortcut(struct revision *revision, struct store_branch *tree,
                            const struct shortcut *shortcut) {
    const struct store_branch *was = &shortcut->before[shortcut->height - 1];
    struct store_branch now = branch_to(shortcut->leaf);
    shortcut->leaf->next = NULL;
    supersede(revision, was->node);
    *shortcut->branches[shortcut->height - 1] = now;
    for (size_t level = shortcut->height; level-- > 0;) {
        struct store_branch *above = level > 0 ? shortcut->branches[level - 1] : tree;
        above->prefix = inner_of(above->node)->branches[0].prefix;
        above->count += now.count - was->count;
        above->units += now.units - was->units;
    }
    revision->shortcut_count++;
}

/* False if the splice, whose index is a rank in the tree, has to go the long way. Otherwise
 * `is_done` says how it went. */
static bool take_shortcut(struct revision *revision, struct store_branch *tree,
                          struct splice splice, bool *is_done) {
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
    if (count == 0 || !stays_one_leaf(revision, &splice, size) ||
        (!splice.added &&
         would_merge(revision, parent, shortcut->branches[shortcut->height - 1], count, size))) {
        return false;
    }
    shortcut->leaf = create(revision, true, size);
    *is_done = shortcut->leaf != NULL;
    if (shortcut->leaf) {
        splice_write(&splice, 0, count, ((struct leaf *)shortcut->leaf)->packed);
        follow_shortcut(revision, tree, shortcut);
    }
    return true;
}

static void retrace_shortcuts(struct revision *revision) {
    while (revision->shortcut_count > 0) {
        const struct shortcut *shortcut = &revision->shortcuts[--revision->shortcut_count];
        for (size_t level = 0; level < shortcut->height; level++) {
            *shortcut->branches[level] = shortcut->before[level];
        }
        revision->fresh_bytes -= allocator_cost(node_size(shortcut->leaf));
        nodes_free(revision->nodes, shortcut->leaf);
    }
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
        struct store_node *root = create_inner(revision, top->branches, top->node.length);
        for (size_t i = 0; !root && i < top->node.length; i++) {
            drop(revision, top->branches[i].node);
        }
        *tree = root ? branch_to(root) : *tree;
        return root != NULL;
    }
    while (tree->node && !tree->node->is_leaf && tree->node->length == 1) {
        struct store_node *root = tree->node;
        *tree = inner_of(root)->branches[0];
        supersede(revision, root);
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
    if (stays_one_leaf(revision, splice, size)) {
        return (struct cuts){{0, count, count, count}};
    }
    if (has_large_element(splice) || count == 1 || put->is_first || put->is_last) {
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
        leaves[count] = is_old ? old : create_leaf(revision, &splice, from, to);
        if (!leaves[count]) {
            while (count-- > 0) {
                if (leaves[count] != old) {
                    supersede(revision, leaves[count]);
                }
            }
            return false;
        }
        count++;
    }
    if (!keeps_old) {
        supersede(revision, old);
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
    halves[1] = create_inner(revision, inner_of(halves[0])->branches + kept, count - kept);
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
    struct inner *child = freshen(revision, &parent->branches[index]);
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
        struct store_node *leaf = create_leaf(revision, &(struct splice){.added = element}, 0, 1);
        *tree = leaf ? branch_to(leaf) : *tree;
        return leaf != NULL;
    }
    bool is_done;
    struct splice splice = {.index = rank, .removed = replaces, .added = element};
    if (take_shortcut(revision, tree, splice, &is_done)) {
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
        struct store_node *leaf = create_leaf(revision, &splice, 0, splice_count(&splice));
        if (leaf) {
            supersede(revision, branch->node);
            *branch = branch_to(leaf);
        }
        return leaf != NULL;
    }
    struct inner *child = freshen(revision, branch);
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
            drop(revision, branch->node);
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
    if (count == 0 ||
        take_shortcut(revision, tree, (struct splice){.index = rank, .removed = count}, &is_done)) {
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
    struct store_node *copy = create(revision, old->is_leaf, old->is_leaf ? old->length : 0);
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
            drop(revision, trees[i].node);
        }
        trees[i] = (struct store_branch){0};
    }
    retrace_shortcuts(revision);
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
