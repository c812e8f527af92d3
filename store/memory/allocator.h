/* Where a store's memory comes from. allocator_jemalloc.c is the real one; allocator_plain.c uses
 * malloc, so that sanitizers and valgrind see every block. Callers remember their blocks' sizes. */
#ifndef LARDER_STORE_MEMORY_ALLOCATOR_H
#define LARDER_STORE_MEMORY_ALLOCATOR_H

#include "store/store.h"

/* A growing block of this size or more usually gets its own mapping, and is not copied again. */
#define ALLOCATOR_HUGE_BYTES MIB

struct allocator;

struct allocator *allocator_open(void);
void allocator_close(struct allocator *allocator);

/* The memory that a block of `size` bytes really takes. */
size_t allocator_cost(size_t size);

/* A block is aligned to 8 bytes, and to 64 if its size is a multiple of that. */
void *allocator_get(struct allocator *allocator, size_t size);
/* Whether the block that allocator_get has just returned is known to be resident, and so needs no
 * allocator_prepare. */
bool allocator_is_resident(const struct allocator *allocator, const void *block, size_t size);
/* Says that this part of a block is about to be written, in order, for the first time. */
void allocator_prepare(void *block, size_t size, size_t offset, size_t length);
void allocator_put(struct allocator *allocator, void *block, size_t size);
/* NULL on failure, with the block untouched. */
void *allocator_resize(struct allocator *allocator, void *block, size_t old_size, size_t new_size);
/* Whether growing a block can be expected to take no copy of it. */
bool allocator_grows_in_place(const struct allocator *allocator, const void *block, size_t old_size,
                              size_t new_size);

/* Moves a block if that helps to empty a sparse page, and returns its new address; otherwise NULL.
 */
void *allocator_relocate(struct allocator *allocator, void *block, size_t size);

struct allocator_pages {
    size_t allocated; /* the cost of all blocks */
    size_t active;    /* the pages that hold them */
    size_t dirty;     /* free pages that may still be resident */
    size_t records;   /* the allocator's own, which grow with the pages and which no defrag frees */
};

struct allocator_pages allocator_pages(const struct allocator *allocator);

/* All that the blocks keep resident. */
static inline size_t allocator_resident_bytes(const struct allocator *allocator) {
    struct allocator_pages pages = allocator_pages(allocator);
    return pages.active + pages.dirty + pages.records;
}

/* Returns free pages to the system. It is quick, and so may leave some for the next call. */
void allocator_purge(struct allocator *allocator);
/* The same, but only for the few pages that small blocks have left. */
void allocator_purge_small(struct allocator *allocator);
/* The same for what the rest of the process has freed. */
void allocator_purge_process(void);

struct store_allocator_stats allocator_process_stats(const struct allocator *allocator);

/* ---- When the system refuses ---- */

/* Holds back a few mappings, to be given up at vm.max_map_count. Cheap if it has them all. */
void allocator_fill_reserve(struct allocator *allocator);
/* The size of the last block that was refused, or 0. Asking resets it. */
size_t allocator_take_refusal(struct allocator *allocator);
bool allocator_could_get(struct allocator *allocator, size_t size);
/* Turns free address space, of whatever kind, into room for a block of this size. True if it can be
 * had now. */
bool allocator_make_way(struct allocator *allocator, size_t size);
/* If the block can only come from one piece of free address space, as at vm.max_map_count: what the
 * largest piece lacks. 0 if pages freed anywhere would help. */
size_t allocator_shortfall(const struct allocator *allocator, size_t size);
/* Gives free address space back to the system, for the rest of the process. */
void allocator_make_way_for_process(struct allocator *allocator);

#endif
