/* The values that a load writes. */
#ifndef LARDER_TESTS_BENCH_LOAD_VALUES_H
#define LARDER_TESTS_BENCH_LOAD_VALUES_H

#include "tests/bench/load/protocols.h"

struct values;

/* Running out of memory, or a bad file, ends the program. */

/* Bytes that are drawn anew for each value, so that no dictionary can shrink them. The last `group`
 * values stay valid. */
struct values *values_open_random(size_t most_bytes, size_t group);

/* Letters and digits that are cut from one pool. They cost the load no time, and they compress. */
struct values *values_open_letters(size_t most_bytes);

/* Each line of the file is a prefix of KEY_PREFIX_BYTES for the key, and then the value. */
struct values *values_open_file(const char *path);

void values_close(struct values *values);

/* Completes an item that has its key and the length of its value. With a file, the key's number
 * picks a line, which replaces the key's prefix and that length; otherwise the seed picks bytes. */
void values_fill(struct values *values, struct item *item, uint64_t key_number, uint64_t seed);

#endif
