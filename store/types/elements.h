/* How each type keeps its elements as strings of bytes. In memory only: files hold effects.
 *
 *                  packed, while small     first tree              second tree
 *     list         value                   the same
 *     hash         length, name, value     hash, and the same
 *     set          length, name            hash, and the same
 *     sorted set   score, name             the same                hash, length, name, score
 *     stream       never                   entries                 notes: see stream.h
 *
 * The hash is 32 bits of the name's keyed hash, and the length is the name's. Hashes and scores are
 * written so that the order of their bytes is their own, and that is the order of each tree but a
 * list's. */
#ifndef LARDER_STORE_TYPES_ELEMENTS_H
#define LARDER_STORE_TYPES_ELEMENTS_H

#include "store/collection.h"
#include "store/tree/tree.h"

#define NAME_HASH_BYTES ((size_t)4)
#define SCORE_BYTES ((size_t)8)

struct score_text {
    char bytes[SCORE_BYTES];
};

struct score_text score_text_of(double score);
double score_of(const char *text);

void write_name_hash(const struct table *table, struct bytes name, char out[NAME_HASH_BYTES]);

/* What comes before a name. */
struct name_head {
    char bytes[NAME_HASH_BYTES + 5];
    size_t length;
};

static inline struct bytes name_head_bytes(const struct name_head *head) {
    return (struct bytes){head->bytes, head->length};
}

static inline bool collection_is_packed(const struct collection *collection) {
    return collection->packed.data != NULL;
}

/* The tree that is ordered by name. */
static inline unsigned names_tree(const struct collection *collection) {
    return collection->type == STORE_SORTED_SET;
}

size_t collection_count_in(const struct collection *collection, unsigned tree);
/* A stream is not, as long as it has notes. */
bool collection_is_empty(const struct collection *collection);
/* An element as it is kept. A packed run stands for the first tree. Empty beyond the end. */
struct bytes collection_raw(struct collection *collection, unsigned tree, size_t rank);
/* As tree_seek. */
struct tree_place collection_seek(const struct collection *collection, unsigned tree,
                                  const struct tree_key *key, bool after);

struct name_place {
    bool is_found;
    struct store_element element; /* if it is */
    size_t rank;                  /* where it is or would go, in the names_tree or the packed run */
    struct name_head head;
};

void collection_locate(const struct collection *collection, struct bytes name,
                       struct name_place *place);

#endif
