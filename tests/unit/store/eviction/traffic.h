/* Cache-aside traffic for the store under test: read a key, and write it if it was missing. */
#ifndef LARDER_TESTS_UNIT_STORE_EVICTION_TRAFFIC_H
#define LARDER_TESTS_UNIT_STORE_EVICTION_TRAFFIC_H

#include "tests/unit/store/fixture.h"

#define TRAFFIC_VALUE_BYTES ((size_t)200)

/* Opens a store that holds about this many values of TRAFFIC_VALUE_BYTES. */
void open_for_keys(enum store_policy policy, size_t keys);

/* Whether it hit. */
bool ask(unsigned key, size_t length);

/* Seeded afresh by open_for_keys. */
unsigned random_below(unsigned bound);
/* Low numbers are far more likely, as in Zipf's law. */
unsigned popular_below(unsigned bound);

/* The key of the nth read. */
typedef unsigned workload(unsigned nth);
unsigned misses_of(workload *key_at, unsigned reads);
unsigned exact_lru_misses_of(workload *key_at, unsigned reads, size_t capacity);

#endif
