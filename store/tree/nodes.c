/* Allocates nodes, and frees trees: large ones a few leaves at a time. */
#include "store/tree/nodes.h"

#include <endian.h>

#define FREE_STEP_BYTES (32 * KIB)

uint64_t prefix_of(struct bytes element) {
    uint64_t prefix = 0;
    if (element.length >= sizeof prefix) {
        memcpy(&prefix, element.data, sizeof prefix);
    } else if (element.length > 0) {
        memcpy(&prefix, element.data, element.length);
    }
    return be64toh(prefix);
}

struct store_branch branch_to(struct store_node *node) {
    struct store_branch branch = {
        .node = node, .units = (uint32_t)(allocator_cost(node_size(node)) / BRANCH_UNIT_BYTES)};
    if (node->is_leaf) {
        branch.prefix = prefix_of(packed_at(leaf_run(node), 0));
        branch.count = (uint32_t)packed_count(leaf_run(node));
        return branch;
    }
    const struct store_branch *below = inner_of(node)->branches;
    branch.prefix = below[0].prefix;
    for (size_t i = 0; i < node->length; i++) {
        branch.count += below[i].count;
        branch.units += below[i].units;
    }
    return branch;
}

struct store_node *nodes_create(struct nodes *nodes, bool is_leaf, size_t length) {
    /* Writers help, or those who keep replacing large collections would outrun the freeing. */
    nodes_free_step(nodes, &nodes->departing);
    struct store_node header = {.references = 1, .length = length, .is_leaf = is_leaf};
    struct store_node *node = allocator_get(nodes->allocator, node_size(&header));
    if (node) {
        *node = header;
        nodes->bytes += allocator_cost(node_size(node));
    }
    return node;
}

void nodes_free(struct nodes *nodes, struct store_node *node) {
    nodes->bytes -= allocator_cost(node_size(node));
    allocator_put(nodes->allocator, node, node_size(node));
}

bool nodes_release(struct nodes *nodes, struct store_node *node, struct node_queue *queue) {
    if (--node->references > 0) {
        return false;
    }
    if (!node->is_leaf) {
        struct store_branch branch = branch_to(node);
        if (branch_bytes(&branch) > FREE_STEP_BYTES) {
            node->next = queue->first;
            queue->first = node;
            queue->bytes += branch_bytes(&branch);
            return true;
        }
        for (size_t i = 0; i < node->length; i++) {
            nodes_release(nodes, inner_of(node)->branches[i].node, queue);
        }
    }
    nodes_free(nodes, node);
    return false;
}

bool nodes_free_step(struct nodes *nodes, struct node_queue *queue) {
    if (!queue->first) {
        return false;
    }
    for (size_t bytes = 0; queue->first && bytes < FREE_STEP_BYTES;) {
        struct store_node *node = queue->first;
        if (node->length == 0) {
            queue->first = node->next;
            queue->bytes -= allocator_cost(node_size(node));
            nodes_free(nodes, node);
            continue;
        }
        const struct store_branch *last = &inner_of(node)->branches[--node->length];
        queue->bytes -= branch_bytes(last);
        bytes += nodes_release(nodes, last->node, queue) ? 0 : branch_bytes(last);
    }
    return true;
}
