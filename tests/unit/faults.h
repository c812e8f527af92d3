/* Makes allocations fail. The linker sends our own code's calls of malloc, calloc, realloc,
 * slabs_get, mmap, mremap, XXH3_createState and libmicrohttpd's makers of responses through
 * faults.c; calls made inside shared libraries are not seen, but for jansson's after
 * json_set_alloc_funcs(malloc, free). Check is linked statically, so use EXPECT and not ck_assert
 * while armed.
 *
 *     for (unsigned nth = 1;; nth++) {
 *         faults_arm(nth, FAULT_ONCE);
 *         status = operation();
 *         if (!faults_disarm()) break;
 *     }
 */
#ifndef LARDER_TESTS_UNIT_FAULTS_H
#define LARDER_TESTS_UNIT_FAULTS_H

#include <stdbool.h>
#include <stddef.h>

enum fault_kind {
    FAULT_ONCE,
    FAULT_FROM_THEN_ON,
    FAULT_KIND_COUNT,
};

/* The nth allocation from now fails; the next one is the first. */
void faults_arm(unsigned nth, enum fault_kind kind);
/* Whether an allocation failed since faults_arm. */
bool faults_disarm(void);

/* Apart from that, malloc, realloc, slabs_get and mmap fail for this size and above; 0 ends it. */
void faults_refuse_from(size_t size);

#endif
