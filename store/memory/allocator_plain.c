/* The allocator for sanitizer builds. It cannot see pages, so it presumes that each freed byte
 * leaves a hole, which a new block fills and a relocation closes. Every relocation moves its block.
 * Defrag thus runs often here, and a stale pointer shows. */
#include "store/memory/allocator.h"

#include <assert.h>
#include <malloc.h>
#include <stdlib.h>

#include "store/memory/size_classes.h"

struct allocator {
    size_t allocated;
    size_t holes;
    size_t refused_size;
};

struct allocator *allocator_open(void) {
    return calloc(1, sizeof(struct allocator));
}

void allocator_close(struct allocator *allocator) {
    free(allocator);
}

size_t allocator_cost(size_t size) {
    return size_class_round(size);
}

/* Tiny blocks are rounded, since the compiler takes an entry to be as large as its padded struct.
 */
static size_t request_size(size_t size) {
    return size_max(size, 16);
}

void *allocator_get(struct allocator *allocator, size_t size) {
    void *block = malloc(request_size(size));
    if (block) {
        allocator->allocated += allocator_cost(size);
        allocator->holes = size_over(allocator->holes, allocator_cost(size));
    } else {
        allocator->refused_size = size;
    }
    return block;
}

bool allocator_is_resident(const struct allocator *allocator, const void *block, size_t size) {
    (void)allocator, (void)block, (void)size;
    return false;
}

void allocator_prepare(void *block, size_t size, size_t offset, size_t length) {
    assert(block && offset + length <= size);
}

void allocator_put(struct allocator *allocator, void *block, size_t size) {
    free(block);
    allocator->allocated -= allocator_cost(size);
    if (size < 16 * KIB) {
        allocator->holes += allocator_cost(size);
    }
    allocator->holes = size_min(allocator->holes, 4 * allocator->allocated);
}

void *allocator_resize(struct allocator *allocator, void *block, size_t old_size, size_t new_size) {
    void *moved = realloc(block, request_size(new_size));
    if (moved) {
        allocator->allocated += allocator_cost(new_size) - allocator_cost(old_size);
    } else {
        allocator->refused_size = new_size;
    }
    return moved;
}

bool allocator_grows_in_place(const struct allocator *allocator, const void *block, size_t old_size,
                              size_t new_size) {
    (void)allocator;
    (void)block;
    return allocator_cost(new_size) == allocator_cost(old_size) || old_size >= ALLOCATOR_HUGE_BYTES;
}

void *allocator_relocate(struct allocator *allocator, void *block, size_t size) {
    void *copy = size < 16 * KIB ? malloc(request_size(size)) : NULL;
    if (copy) {
        memcpy(copy, block, size);
        free(block);
        allocator->holes = size_over(allocator->holes, 4 * allocator_cost(size));
    }
    return copy;
}

struct allocator_pages allocator_pages(const struct allocator *allocator) {
    return (struct allocator_pages){.allocated = allocator->allocated,
                                    .active = allocator->allocated + allocator->holes};
}

void allocator_purge(struct allocator *allocator) {
    (void)allocator;
}

void allocator_purge_small(struct allocator *allocator) {
    (void)allocator;
}

void allocator_purge_process(void) {
    malloc_trim(0);
}

struct store_allocator_stats allocator_process_stats(const struct allocator *allocator) {
    struct allocator_pages pages = allocator_pages(allocator);
    return (struct store_allocator_stats){.name = "libc",
                                          .allocated = pages.allocated,
                                          .active = pages.active,
                                          .resident = pages.active};
}

void allocator_fill_reserve(struct allocator *allocator) {
    (void)allocator;
}

size_t allocator_take_refusal(struct allocator *allocator) {
    size_t size = allocator->refused_size;
    allocator->refused_size = 0;
    return size;
}

bool allocator_could_get(struct allocator *allocator, size_t size) {
    (void)allocator;
    void *volatile block = malloc(request_size(size)); /* or the compiler presumes success */
    bool granted = block != NULL;
    free(block);
    return granted;
}

bool allocator_make_way(struct allocator *allocator, size_t size) {
    return allocator_could_get(allocator, size);
}

size_t allocator_shortfall(const struct allocator *allocator, size_t size) {
    (void)allocator, (void)size;
    return 0;
}

void allocator_make_way_for_process(struct allocator *allocator) {
    (void)allocator;
}
