/* Where a store's memory comes from. allocator_jemalloc.c is the real one; allocator_plain.c uses
 * malloc, so that sanitizers and valgrind see every block. Callers remember their blocks' sizes. */
#ifndef LARDER_STORE_ALLOCATOR_H
#define LARDER_STORE_ALLOCATOR_H

#include "store/store.h"

/* From this size on, a block resizes without being copied. */
#define ALLOCATOR_HUGE_BYTES MIB

struct allocator;

struct allocator *allocator_open(void);
void allocator_close(struct allocator *allocator);

/* The memory that a block of `size` bytes really takes. */
size_t allocator_cost(size_t size);

void *allocator_get(struct allocator *allocator, size_t size);
/* Says that this part of a block is about to be written, in order, for the first time. */
void allocator_prepare(void *block, size_t size, size_t offset, size_t length);
void allocator_put(struct allocator *allocator, void *block, size_t size);
/* NULL on failure, with the block untouched. */
void *allocator_resize(struct allocator *allocator, void *block, size_t old_size, size_t new_size);

/* Moves a block if that helps to empty a sparse page, and returns its new address; otherwise NULL.
 */
void *allocator_relocate(struct allocator *allocator, void *block, size_t size);

struct allocator_pages {
    size_t allocated; /* the cost of all blocks */
    size_t active;    /* the pages that hold them */
    size_t dirty;     /* no less than the free pages that are still resident */
};

struct allocator_pages allocator_pages(const struct allocator *allocator);

/* Returns free pages to the system. Few are ever kept, so it is quick. */
void allocator_purge(struct allocator *allocator);
/* The same for what the rest of the process has freed. */
void allocator_purge_process(void);

struct store_allocator_stats allocator_process_stats(const struct allocator *allocator);

#endif
