/* Counts what is fresh, and keeps the lists of what is on its way out. */
#include "store/tree/fresh.h"

bool node_is_fresh(const struct revision *revision, const struct store_node *node) {
    return node->revision == revision->number;
}

struct store_node *fresh_create(struct revision *revision, bool is_leaf, size_t length) {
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

struct store_node *fresh_inner(struct revision *revision, const struct store_branch *branches,
                               size_t count) {
    struct store_node *node = fresh_create(revision, false, count);
    if (node) {
        memcpy(inner_of(node)->branches, branches, count * sizeof *branches);
    }
    return node;
}

struct store_node *fresh_leaf(struct revision *revision, const struct splice *splice, size_t from,
                              size_t to) {
    struct store_node *leaf = fresh_create(revision, true, splice_size(splice, from, to));
    if (leaf) {
        splice_write(splice, from, to, ((struct leaf *)leaf)->packed);
    }
    return leaf;
}

void fresh_supersede(struct revision *revision, struct store_node *node) {
    if (node_is_fresh(revision, node)) {
        revision->fresh_bytes -= allocator_cost(node_size(node));
        nodes_free(revision->nodes, node);
        return;
    }
    node->next = NULL;
    *(revision->last_copied ? &revision->last_copied->next : &revision->first_copied) = node;
    revision->last_copied = node;
}

void fresh_drop(struct revision *revision, struct store_node *node) {
    if (!node_is_fresh(revision, node)) {
        node->next = revision->dropped;
        revision->dropped = node;
        return;
    }
    for (size_t i = 0; !node->is_leaf && i < node->length; i++) {
        fresh_drop(revision, inner_of(node)->branches[i].node);
    }
    fresh_supersede(revision, node);
}

struct inner *fresh_copy(struct revision *revision, struct store_branch *branch) {
    struct store_node *old = branch->node;
    if (node_is_fresh(revision, old)) {
        return inner_of(old);
    }
    struct store_node *copy = fresh_inner(revision, inner_of(old)->branches, old->length);
    if (copy) {
        fresh_supersede(revision, old);
        branch->node = copy;
    }
    return inner_of(copy);
}
