/* One key and its value, in one allocation:
 *
 *     header                14 bytes
 *     deadline position      4 bytes, if has_position
 *     length and digest     20 bytes, if is_long
 *     key
 *     type, encoding        each with a NUL, if not one of the common ones
 *     tag                    2 bytes, or 4 if is_long: plain length and dictionary, if compressed
 *     value                 or its frame, if compressed
 *
 * A long entry always has a position, so giving a key a deadline never copies much.
 *
 * A collection is a short entry. Its value is a packed run of its elements, or the branches to its
 * one or two trees and then a version. In that case it holds a reference to each root, and always
 * has a position. */
#ifndef LARDER_STORE_INDEX_ENTRY_H
#define LARDER_STORE_INDEX_ENTRY_H

#include "store/collection.h"
#include "store/index/labels.h"

/* From this plain length on, a value's digest is stored and not computed on each read. */
#define ENTRY_LONG_VALUE_BYTES STORE_LONG_VALUE_BYTES
#define ENTRY_CLASS_BITS 5
#define ENTRY_MOST_PINS 32767
#define ENTRY_STAMP_MASK (((uint64_t)1 << 48) - 1)

struct store_entry {
    uint64_t stamp : 48; /* the last use; see eviction/usage.h */
    uint64_t frequency : 8;
    uint64_t type_id : LABEL_TYPE_BITS;
    uint64_t encoding_id : LABEL_ENCODING_BITS;
    uint32_t key_last : 11; /* its length less one */
    uint32_t short_length : 12;
    uint32_t is_long : 1;
    uint32_t has_position : 1;
    uint32_t expires : 1;              /* it is in the deadline index, at its position */
    uint32_t stored : 1;               /* a table holds it, perhaps a flushed one */
    uint32_t class : ENTRY_CLASS_BITS; /* see eviction/adaptive.h */
    uint16_t shielded : 1;             /* the write under way replaces it, and must not evict it */
    uint16_t pins : 15;
    char rest[];
};

/* How a value is compressed; all zero if it is not. */
struct entry_form {
    size_t plain_length;
    unsigned dictionary;
};

/* What an entry is made from. Unlike in a store_outline, nothing is NULL or unknown. */
struct entry_layout {
    struct bytes key;
    size_t value_length;
    const char *content_type;
    const char *content_encoding;
    bool is_long;
    bool has_position;
    struct entry_form form;
    enum store_type type; /* the labels of a collection are ignored */
    bool has_trees;
};

size_t entry_layout_size(const struct entry_layout *layout);
/* Fills in everything but the value and the digest. */
void entry_lay_out(struct store_entry *entry, const struct entry_layout *layout);
struct entry_layout entry_layout_of(const struct store_entry *entry);

size_t entry_size(const struct store_entry *entry);
/* The memory that its allocation really takes. */
size_t entry_cost(const struct store_entry *entry);

static inline enum store_type entry_type(const struct store_entry *entry) {
    return entry->type_id > LABEL_COLLECTIONS ? entry->type_id - LABEL_COLLECTIONS : STORE_STRING;
}

static inline bool entry_has_trees(const struct store_entry *entry) {
    return entry->type_id > LABEL_COLLECTIONS && entry->encoding_id == LABEL_IN_TREES;
}

/* The length of the value that holds these trees. */
size_t entry_trees_length(const struct store_branch trees[2]);
/* For an entry that has trees. One that it lacks is empty. */
void entry_get_trees(const struct store_entry *entry, struct store_branch trees[2]);
void entry_set_trees(struct store_entry *entry, const struct store_branch trees[2]);
size_t entry_bytes_in_trees(const struct store_entry *entry);
/* In one store, trees with the same version have the same elements. */
uint64_t entry_version(const struct store_entry *entry);
void entry_set_version(struct store_entry *entry, uint64_t version);

/* The memory of its trees, if it has any. */
static inline size_t entry_tree_bytes(const struct store_entry *entry) {
    return entry_has_trees(entry) ? entry_bytes_in_trees(entry) : 0;
}

/* All that it counts for against max_bytes. */
static inline size_t entry_weight(const struct store_entry *entry) {
    return entry_cost(entry) + entry_tree_bytes(entry);
}

/* For a collection: at most what its key and its effects take in a copy. */
size_t entry_export_bytes(const struct store_entry *entry);

struct bytes entry_key(const struct store_entry *entry);
/* The bytes as they are held. */
struct bytes entry_value(const struct store_entry *entry);
char *entry_value_space(struct store_entry *entry);
const char *entry_content_type(const struct store_entry *entry);
const char *entry_content_encoding(const struct store_entry *entry);

static inline bool entry_is_compressed(const struct store_entry *entry) {
    return entry->encoding_id == LABEL_COMPRESSED;
}

struct entry_form entry_form(const struct store_entry *entry);
size_t entry_plain_length(const struct store_entry *entry);
/* What entry_cost would be if the value were plain. */
size_t entry_plain_cost(const struct store_entry *entry);
/* The bytes that a compressed entry takes beside those of a plain one. */
size_t entry_tag_bytes(bool is_long);

/* For long entries only. A digest of zeros has yet to be computed. */
void entry_set_length(struct store_entry *entry, size_t value_length);
void entry_set_digest(struct store_entry *entry, struct store_digest digest);
struct store_digest entry_stored_digest(const struct store_entry *entry);

static inline uint32_t entry_position(const struct store_entry *entry) {
    uint32_t position;
    memcpy(&position, entry->rest, sizeof position);
    return position;
}

static inline void entry_set_position(struct store_entry *entry, uint32_t position) {
    memcpy(entry->rest, &position, sizeof position);
}

#endif
