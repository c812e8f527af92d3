/* Collections in the store under test, with numbered elements that can be checked. */
#ifndef LARDER_TESTS_UNIT_STORE_TYPES_COLLECTIONS_H
#define LARDER_TESTS_UNIT_STORE_TYPES_COLLECTIONS_H

#include "store/collection.h"
#include "tests/unit/store/fixture.h"

extern struct store_claim test_claim;

/* With no scratch but the least. The key is key_for(key). */
struct edit *open_edit(unsigned key, enum store_type type, enum edit_mode mode);
/* One commit, which must not take the store beyond its limit. It closes the edit. */
enum store_status finish(struct edit *edit);

/* Elements differ in name, value and score. The bytes hold until the next call. */
struct store_element element_for(unsigned number, size_t value_length);
/* Puts the element, or for a list appends its value. */
void add_element(struct edit *edit, struct store_element element);
/* Adds `count` elements in one edit, which is repeated while the store is busy. */
enum store_status add_elements(unsigned key, enum store_type type, unsigned first, unsigned count);
/* The same in many edits, which must all succeed. */
void build(unsigned key, enum store_type type, unsigned count);

/* The key must be there. */
struct collection collection_under(unsigned key);
/* Of all elements, in an order that matters only for lists and sorted sets. */
uint64_t fingerprint(struct collection collection);

#endif
