/* Descends several trees in step, so that the processor fetches their nodes at the same time. */
#include "store/internal.h"
#include "store/types/elements.h"

/* A smaller tree mostly stays in the processor's caches anyway. */
#define LARGE_TREE_BYTES MIB
#define LONGEST_HINTED_NAME ((size_t)256)

struct descent {
    struct store_branch tree;
    const struct store_branch *branch;
    char hash[NAME_HASH_BYTES];
};

bool store_has_large_trees(const struct store *store) {
    return store->detached.nodes.stored_bytes >= LARGE_TREE_BYTES;
}

/* The key's tree that is ordered by name, if it is large; otherwise an empty one. */
static struct store_branch large_tree_of(const struct table *table, struct bytes key,
                                         bool *is_scored) {
    const struct store_entry *entry =
        key.length <= STORE_MAX_KEY_BYTES ? table_find(table, key, table_hash(table, key)) : NULL;
    enum store_type type = entry && entry_has_trees(entry) ? entry_type(entry) : STORE_STRING;
    struct store_branch trees[2] = {0};
    *is_scored = type == STORE_SORTED_SET;
    if (type == STORE_HASH || type == STORE_SET || type == STORE_SORTED_SET) {
        entry_get_trees(entry, trees);
    }
    return branch_bytes(&trees[*is_scored]) >= LARGE_TREE_BYTES ? trees[*is_scored]
                                                                : (struct store_branch){0};
}

void store_prefetch_elements(const struct store *store, const struct element_hint *hints,
                             size_t count) {
    const struct table *table = &store->keyspace.table;
    struct descent descents[STORE_MOST_HINTS];
    size_t begun = 0;
    struct store_branch tree = {0};
    bool is_scored = false;
    for (size_t i = 0; i < size_min(count, STORE_MOST_HINTS); i++) {
        if (i == 0 || !bytes_equal(hints[i].key, hints[i - 1].key)) {
            /* Looking up every key twice would cost a pipeline of small collections too much. */
            if (i > 1 && begun == 0) {
                return;
            }
            tree = large_tree_of(table, hints[i].key, &is_scored);
        }
        struct bytes name = is_scored ? hints[i].scored_name : hints[i].name;
        if (tree.node && name.length <= LONGEST_HINTED_NAME) {
            struct descent *descent = &descents[begun++];
            descent->tree = tree;
            descent->branch = &descent->tree;
            write_name_hash(table, name, descent->hash);
        }
    }
    for (bool goes_on = true; goes_on;) {
        goes_on = false;
        for (struct descent *each = descents; each < descents + begun; each++) {
            each->branch = each->branch ? tree_prefetch_below(each->branch, each->hash) : NULL;
            goes_on |= each->branch != NULL;
        }
    }
}
