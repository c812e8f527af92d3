/* Reads collections: finds elements in their runs and trees, and takes them apart. */
#include "store/types/elements.h"

#include <endian.h>

#include "store/index/table.h"

#define SIGN_BIT ((uint64_t)1 << 63)
/* A length from this one on takes four more bytes. */
#define LONG_NAME 255

/* ---- Scores and names ---- */

struct score_text score_text_of(double score) {
    uint64_t bits = 0;
    if (score != 0) {
        memcpy(&bits, &score, sizeof bits);
    }
    bits = htobe64(bits & SIGN_BIT ? ~bits : bits | SIGN_BIT);
    struct score_text text;
    memcpy(text.bytes, &bits, sizeof bits);
    return text;
}

double score_of(const char *text) {
    uint64_t bits = prefix_of((struct bytes){text, SCORE_BYTES});
    bits = bits & SIGN_BIT ? bits & ~SIGN_BIT : ~bits;
    double score;
    memcpy(&score, &bits, sizeof score);
    return score;
}

void write_name_hash(const struct table *table, struct bytes name, char out[NAME_HASH_BYTES]) {
    uint32_t hash = (uint32_t)table_hash(table, name);
    memcpy(out, &hash, sizeof hash);
}

static void write_head(const struct collection *collection, struct bytes name,
                       struct name_head *head) {
    head->length = 0;
    if (!collection_is_packed(collection)) {
        write_name_hash(collection->table, name, head->bytes);
        head->length = NAME_HASH_BYTES;
    }
    head->bytes[head->length++] = (char)size_min(name.length, LONG_NAME);
    if (name.length >= LONG_NAME) {
        uint32_t length = (uint32_t)name.length;
        memcpy(head->bytes + head->length, &length, sizeof length);
        head->length += sizeof length;
    }
}

static struct store_element read_named(const struct collection *collection, struct bytes raw) {
    const char *next = raw.data + (collection_is_packed(collection) ? 0 : NAME_HASH_BYTES);
    uint32_t length = (unsigned char)*next++;
    if (length == LONG_NAME) {
        memcpy(&length, next, sizeof length);
        next += sizeof length;
    }
    struct store_element element = {.name = {next, length}, .value = {next + length, 0}};
    if (collection->type == STORE_SORTED_SET) {
        element.score = score_of(element.value.data);
    } else {
        element.value.length = (size_t)(raw.data + raw.length - element.value.data);
    }
    return element;
}

/* An element of the first tree, or of the packed run. */
static struct store_element read_element(const struct collection *collection, struct bytes raw) {
    switch (collection->type) {
    case STORE_HASH:
    case STORE_SET:
        return read_named(collection, raw);
    case STORE_SORTED_SET:
        return (struct store_element){.name = {raw.data + SCORE_BYTES, raw.length - SCORE_BYTES},
                                      .value = {"", 0},
                                      .score = score_of(raw.data)};
    default:
        return (struct store_element){.name = {"", 0}, .value = raw};
    }
}

/* ---- By rank ---- */

size_t collection_count_in(const struct collection *collection, unsigned tree) {
    return tree == 0 && collection_is_packed(collection) ? packed_count(collection->packed)
                                                         : collection->trees[tree].count;
}

size_t collection_length(const struct collection *collection) {
    return collection_count_in(collection, 0);
}

bool collection_is_empty(const struct collection *collection) {
    return collection_count_in(collection, 0) + collection_count_in(collection, 1) == 0;
}

struct bytes collection_raw(struct collection *collection, unsigned tree, size_t rank) {
    if (rank >= collection_count_in(collection, tree)) {
        return (struct bytes){"", 0};
    }
    if (collection_is_packed(collection)) {
        return packed_at(collection->packed, rank);
    }
    if (collection->last_leaf.tree != tree ||
        rank - collection->last_leaf.first_rank >= packed_count(collection->last_leaf.run)) {
        collection->last_leaf.tree = tree;
        collection->last_leaf.run =
            tree_leaf(&collection->trees[tree], rank, &collection->last_leaf.first_rank);
    }
    return packed_at(collection->last_leaf.run, rank - collection->last_leaf.first_rank);
}

struct store_element collection_at(struct collection *collection, size_t rank) {
    return rank < collection_length(collection)
               ? read_element(collection, collection_raw(collection, 0, rank))
               : (struct store_element){.name = {"", 0}, .value = {"", 0}};
}

/* ---- By key ---- */

struct tree_place collection_seek(const struct collection *collection, unsigned tree,
                                  const struct tree_key *key, bool after) {
    return collection_is_packed(collection) ? tree_seek_in_run(collection->packed, key, after)
                                            : tree_seek(&collection->trees[tree], key, after);
}

size_t collection_rank_of_score(const struct collection *collection, double score, bool after) {
    struct score_text text = score_text_of(score);
    struct tree_key key = {.head = {text.bytes, SCORE_BYTES}, .is_prefix = true};
    return collection_seek(collection, 0, &key, after).rank;
}

size_t collection_rank_of(const struct collection *collection, double score, struct bytes name,
                          bool after) {
    struct score_text text = score_text_of(score);
    struct tree_key key = {.head = {text.bytes, SCORE_BYTES}, .tail = name};
    return collection_seek(collection, 0, &key, after).rank;
}

/* Names tend to differ at their ends. */
static bool is_named(struct bytes name, struct bytes wanted) {
    return name.length == wanted.length &&
           (name.length == 0 || (name.data[name.length - 1] == wanted.data[name.length - 1] &&
                                 memcmp(name.data, wanted.data, name.length) == 0));
}

void collection_locate(const struct collection *collection, struct bytes name,
                       struct name_place *place) {
    write_head(collection, name, &place->head);
    place->is_found = false;
    if (collection_is_packed(collection)) {
        for (place->rank = 0; place->rank < packed_count(collection->packed); place->rank++) {
            place->element = read_element(collection, packed_at(collection->packed, place->rank));
            if (is_named(place->element.name, name)) {
                place->is_found = true;
                return;
            }
        }
        return;
    }
    struct tree_key key = {name_head_bytes(&place->head), name, true};
    struct tree_place after = tree_seek(&collection->trees[names_tree(collection)], &key, true);
    if (after.before.data) {
        place->element = read_named(collection, after.before);
        place->is_found = is_named(place->element.name, name);
    }
    place->rank = after.rank - place->is_found;
}

bool collection_find(const struct collection *collection, struct bytes name,
                     struct store_element *element) {
    struct name_place place;
    collection_locate(collection, name, &place);
    if (place.is_found && element) {
        *element = place.element;
    }
    return place.is_found;
}

/* ---- Scanning ---- */

static uint32_t hash_in(struct bytes raw) {
    return (uint32_t)(prefix_of(raw) >> 32);
}

/* A cursor is the hash to go on from, so a step never ends among names that share one. */
uint64_t collection_scan(const struct collection *collection, uint64_t cursor, size_t count,
                         collection_visitor *visit, void *context) {
    struct collection view = *collection;
    if (collection_is_packed(&view)) {
        for (size_t rank = 0; rank < collection_length(&view); rank++) {
            struct store_element element = collection_at(&view, rank);
            visit(context, &element);
        }
        return 0;
    }
    if (cursor > UINT32_MAX) {
        return 0;
    }
    unsigned tree = names_tree(&view);
    uint32_t hash = htobe32((uint32_t)cursor);
    struct tree_key key = {.head = {(const char *)&hash, sizeof hash}, .is_prefix = true};
    size_t first = tree_seek(&view.trees[tree], &key, false).rank;
    for (size_t rank = first; rank < view.trees[tree].count; rank++) {
        struct bytes raw = collection_raw(&view, tree, rank);
        if (rank - first >= size_max(count, 1) && hash_in(raw) != hash) {
            return hash_in(raw);
        }
        hash = hash_in(raw);
        struct store_element element = read_named(&view, raw);
        visit(context, &element);
    }
    return 0;
}
