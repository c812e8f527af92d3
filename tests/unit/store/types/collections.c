/* Builds collections, and sums them up. */
#include "tests/unit/store/types/collections.h"

#include <stdio.h>
#include <xxhash.h>

struct store_claim test_claim;

struct edit *open_edit(unsigned key, enum store_type type, enum edit_mode mode) {
    struct edit *edit = NULL;
    EXPECT_EQUAL(
        store_edit(store, key_for(key), type, mode, (struct store_room){&test_claim, 0}, &edit),
        STORE_OK);
    return edit;
}

enum store_status finish(struct edit *edit) {
    enum store_status status = store_commit_edits(store, &edit, 1);
    edit_close(edit);
    if (store_config(store)->max_bytes) {
        EXPECT_AT_MOST(store_used_bytes(store), store_config(store)->max_bytes);
    }
    return status;
}

struct store_element element_for(unsigned number, size_t value_length) {
    static char name[32];
    int length = snprintf(name, sizeof name, "name-%u", number * 2654435761U);
    return (struct store_element){
        {name, (size_t)length}, value_for(number, value_length), number * 7919 % 1000};
}

void add_element(struct edit *edit, struct store_element element) {
    if (edit_collection(edit)->type == STORE_LIST) {
        edit_insert(edit, collection_length(edit_collection(edit)), element.value);
    } else {
        edit_put(edit, element);
    }
}

enum store_status add_elements(unsigned key, enum store_type type, unsigned first, unsigned count) {
    enum store_status status;
    do {
        struct edit *edit = open_edit(key, type, EDIT_CHANGE);
        for (unsigned i = 0; i < count; i++) {
            add_element(edit, element_for(first + i, 20));
        }
        status = finish(edit);
    } while (status == STORE_BUSY);
    return status;
}

void build(unsigned key, enum store_type type, unsigned count) {
    for (unsigned done = 0; done < count; done += 20) {
        EXPECT_EQUAL(add_elements(key, type, done, size_min(20, count - done)), STORE_OK);
    }
}

struct collection collection_under(unsigned key) {
    struct store_item item = item_at(key);
    return collection_of(store, &item);
}

uint64_t fingerprint(struct collection collection) {
    bool is_ordered = collection.type == STORE_LIST || collection.type == STORE_SORTED_SET;
    uint64_t sum = collection.type;
    for (size_t rank = 0; rank < collection_length(&collection); rank++) {
        struct store_element element = collection_at(&collection, rank);
        uint64_t hash =
            XXH3_64bits_withSeed(&element.score, sizeof element.score, is_ordered * rank);
        hash = XXH3_64bits_withSeed(element.name.data, element.name.length, hash);
        sum += XXH3_64bits_withSeed(element.value.data, element.value.length, hash);
    }
    return sum;
}
