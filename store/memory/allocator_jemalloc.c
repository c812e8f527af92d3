/* The allocator of builds that run on jemalloc. It takes its pages straight from the kernel, and
 * chooses where each block lives. Small ones share slabs, and large ones are runs of pages. A huge
 * block that grows gets a mapping of its own, which can move without a copy. */
#include "store/memory/allocator.h"

#include <stdlib.h>

#include "store/memory/huge_blocks.h"
#include "store/memory/large_blocks.h"
#include "store/memory/mapping_reserve.h"
#include "store/memory/process_heap.h"
#include "store/memory/slabs.h"

/* The more mappings there are, the larger a block must be to get one. The usual vm.max_map_count is
 * then 2 TiB away. */
#define MAPPINGS_A_MIB 1024
/* Almost any slab that is freed makes room for a block of up to this size. */
#define MOST_ROOM_ANYWHERE_PAGES 3
/* Returning more pages at once would be a long pause. */
#define PURGE_STEP_BYTES (8 * MIB)

struct allocator {
    struct slabs slabs;
    struct large_blocks large;
    struct huge_blocks huge;
    struct free_space space;
    struct mapping_reserve reserve;
    bool mappings_are_stuck; /* the system would not resize one, since the last purge */
    size_t refused_size;
};

struct allocator *allocator_open(void) {
    struct allocator *allocator = calloc(1, sizeof *allocator);
    if (allocator) {
        slabs_init(&allocator->slabs, &allocator->space);
        allocator->large.space = &allocator->space;
    }
    return allocator;
}

static void drop_spares(struct allocator *allocator) {
    slabs_purge(&allocator->slabs);
    large_blocks_drop_spares(&allocator->large);
    huge_blocks_drop_spares(&allocator->huge);
}

void allocator_close(struct allocator *allocator) {
    if (allocator) {
        drop_spares(allocator);
        free_space_close(&allocator->space);
        mapping_reserve_close(&allocator->reserve);
        free(allocator);
    }
}

/* ---- Blocks ---- */

static bool is_huge(size_t size) {
    return size >= ALLOCATOR_HUGE_BYTES;
}

static bool is_mapping(const struct allocator *allocator, const void *block, size_t size) {
    return is_huge(size) && huge_blocks_have(&allocator->huge, block);
}

size_t allocator_cost(size_t size) {
    return size_class_round(size);
}

void *allocator_get(struct allocator *allocator, size_t size) {
    void *block = size_class_covers(size)
                      ? slabs_get(&allocator->slabs, size)
                      : large_blocks_get(&allocator->large, kernel_whole_pages(size));
    if (!block) {
        allocator->refused_size = size;
    }
    return block;
}

bool allocator_is_resident(const struct allocator *allocator, const void *block, size_t size) {
    struct span reused = allocator->large.last_reused;
    return reused.start == block && reused.size >= size;
}

void allocator_prepare(void *block, size_t size, size_t offset, size_t length) {
    if (is_huge(size)) {
        kernel_populate((struct span){block, kernel_whole_pages(size)}, offset, length);
    }
}

void allocator_put(struct allocator *allocator, void *block, size_t size) {
    if (size_class_covers(size)) {
        slabs_put(&allocator->slabs, block, size);
    } else if (is_mapping(allocator, block, size)) {
        huge_blocks_put(&allocator->huge, block, kernel_whole_pages(size));
    } else {
        large_blocks_put(&allocator->large, block, kernel_whole_pages(size));
    }
}

/* Moves the block into `copy`. If that is NULL, so is the result, and the block is untouched. */
static void *move_to(struct allocator *allocator, void *copy, void *block, size_t old_size,
                     size_t new_size) {
    if (copy) {
        memcpy(copy, block, size_min(old_size, new_size));
        allocator_put(allocator, block, old_size);
    }
    return copy;
}

/* Mappings that the reserve gave up are for the whole process, and no block gets one to itself. */
static bool deserves_mapping(const struct allocator *allocator, size_t size) {
    return is_huge(size) && !allocator->mappings_are_stuck && !allocator->reserve.is_drawn &&
           huge_blocks_count(&allocator->huge) < size / MIB * MAPPINGS_A_MIB;
}

/* Near vm.max_map_count the system will not do it. The block then counts as a large one. */
static void *resize_mapping(struct allocator *allocator, void *block, size_t old_size,
                            size_t new_size) {
    size_t old_cost = kernel_whole_pages(old_size);
    void *moved =
        huge_blocks_resize(&allocator->huge, block, old_cost, kernel_whole_pages(new_size));
    if (!moved) {
        huge_blocks_forget(&allocator->huge, block, old_cost);
        large_blocks_adopt(&allocator->large, old_cost);
        allocator->mappings_are_stuck = true;
    }
    return moved;
}

static void *move_to_mapping(struct allocator *allocator, void *block, size_t old_size,
                             size_t new_size) {
    void *mapping = huge_blocks_get(&allocator->huge, kernel_whole_pages(new_size));
    return move_to(allocator, mapping, block, old_size, new_size);
}

static bool resize_large(struct allocator *allocator, void *block, size_t old_size,
                         size_t new_size) {
    return !size_class_covers(old_size) && !size_class_covers(new_size) &&
           !is_mapping(allocator, block, old_size) &&
           large_blocks_resize(&allocator->large, block, kernel_whole_pages(old_size),
                               kernel_whole_pages(new_size));
}

void *allocator_resize(struct allocator *allocator, void *block, size_t old_size, size_t new_size) {
    if (new_size >= old_size && allocator_cost(new_size) == allocator_cost(old_size)) {
        return block;
    }
    void *resized = NULL;
    if (is_huge(new_size) && is_mapping(allocator, block, old_size)) {
        resized = resize_mapping(allocator, block, old_size, new_size);
    } else if (new_size > old_size && deserves_mapping(allocator, new_size)) {
        resized = move_to_mapping(allocator, block, old_size, new_size);
    }
    if (resized) {
        return resized;
    }
    if (resize_large(allocator, block, old_size, new_size)) {
        return block;
    }
    return move_to(allocator, allocator_get(allocator, new_size), block, old_size, new_size);
}

bool allocator_grows_in_place(const struct allocator *allocator, const void *block, size_t old_size,
                              size_t new_size) {
    return allocator_cost(new_size) == allocator_cost(old_size) ||
           is_mapping(allocator, block, old_size);
}

void *allocator_relocate(struct allocator *allocator, void *block, size_t size) {
    return size_class_covers(size) ? slabs_relocate(&allocator->slabs, block, size) : NULL;
}

/* ---- Pages ---- */

static size_t large_bytes(const struct allocator *allocator) {
    return allocator->large.used_bytes + allocator->huge.used_bytes;
}

static size_t spare_bytes(const struct allocator *allocator) {
    return allocator->large.spare_bytes + allocator->huge.spare_bytes;
}

struct allocator_pages allocator_pages(const struct allocator *allocator) {
    struct allocator_pages pages = slabs_pages(&allocator->slabs);
    pages.allocated += large_bytes(allocator);
    pages.active += large_bytes(allocator);
    pages.dirty += spare_bytes(allocator);
    /* A few gaps are always there, and belong to the process. */
    pages.records += span_set_record_bytes(&allocator->space.gaps) / (4 * KIB) * (4 * KIB);
    return pages;
}

void allocator_purge(struct allocator *allocator) {
    slabs_purge(&allocator->slabs);
    large_blocks_drop_some_spares(&allocator->large, PURGE_STEP_BYTES);
    huge_blocks_drop_spares(&allocator->huge);
    allocator->mappings_are_stuck = false;
}

void allocator_purge_small(struct allocator *allocator) {
    slabs_purge(&allocator->slabs);
}

void allocator_purge_process(void) {
    process_heap_purge();
}

struct store_allocator_stats allocator_process_stats(const struct allocator *allocator) {
    struct store_allocator_stats stats = process_heap_stats();
    struct allocator_pages pages = allocator_pages(allocator);
    /* The map of the slabs lies in the heap, but records count only as resident. */
    size_t map_bytes = allocator->slabs.map.bytes;
    stats.allocated = size_over(stats.allocated, map_bytes) + pages.allocated;
    stats.active = size_over(stats.active, map_bytes) + pages.active;
    stats.resident += pages.active + pages.dirty + allocator->slabs.offcut_bytes;
    return stats;
}

/* ---- When the system refuses ---- */

void allocator_fill_reserve(struct allocator *allocator) {
    mapping_reserve_fill(&allocator->reserve);
}

size_t allocator_take_refusal(struct allocator *allocator) {
    size_t size = allocator->refused_size;
    allocator->refused_size = 0;
    return size;
}

bool allocator_could_get(struct allocator *allocator, size_t size) {
    void *block = allocator_get(allocator, size);
    if (block) {
        allocator_put(allocator, block, size);
    }
    allocator->refused_size = 0;
    return block != NULL;
}

bool allocator_make_way(struct allocator *allocator, size_t size) {
    size_t cost = allocator_cost(size);
    mapping_reserve_draw(&allocator->reserve);
    drop_spares(allocator);
    if (allocator_could_get(allocator, size)) {
        return true;
    }
    /* If all gaps together are too small, keep them: later frees may join them into one that fits.
     */
    if (allocator->space.gaps.bytes < cost) {
        return false;
    }
    free_space_unmap(&allocator->space, cost + KERNEL_MARGIN_BYTES);
    return allocator_could_get(allocator, size);
}

size_t allocator_shortfall(const struct allocator *allocator, size_t size) {
    if (size <= MOST_ROOM_ANYWHERE_PAGES * kernel_page_bytes() || !kernel_is_out_of_mappings()) {
        return 0;
    }
    return size_over(kernel_whole_pages(size), span_set_largest(&allocator->space.gaps).size);
}

void allocator_make_way_for_process(struct allocator *allocator) {
    mapping_reserve_draw(&allocator->reserve);
    drop_spares(allocator);
    free_space_unmap(&allocator->space, KERNEL_MARGIN_BYTES);
}
