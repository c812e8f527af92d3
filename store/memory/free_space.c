/* Cuts blocks from gaps by first fit, and maps or unmaps gaps. */
#include "store/memory/free_space.h"

#include <stdint.h>

/* Mapped at a time. Even if no two merged, the usual 65,530 mappings would hold 4 TiB. */
#define GROWTH_BYTES (64 * MIB)
#define MOST_UNMAPPED_AT_ONCE 256
/* Unmapping a gap between two blocks splits a mapping in two, so small gaps are rationed. */
#define SMALL_GAP_BYTES MIB
#define MOST_SPLITS 16384

void *free_space_take(struct free_space *space, size_t size, size_t alignment) {
    struct span gap = span_set_first_fit(&space->gaps, size);
    if ((uintptr_t)gap.start % alignment != 0) {
        gap = span_set_first_fit(&space->gaps, size + alignment - kernel_page_bytes());
    }
    if (gap.size == 0) {
        return NULL;
    }
    size_t skipped = -(uintptr_t)gap.start % alignment;
    span_set_remove(&space->gaps, (struct span){gap.start, skipped + size});
    if (skipped > 0) {
        free_space_add(space, (struct span){gap.start, skipped});
    }
    return gap.start + skipped;
}

bool free_space_take_at(struct free_space *space, struct span span) {
    bool is_free = span_set_size_at(&space->gaps, span.start) >= span.size;
    if (is_free) {
        span_set_remove(&space->gaps, span);
    }
    return is_free;
}

/* Freeing cannot fail: a gap that there is no memory to remember goes back to the system. */
void free_space_add(struct free_space *space, struct span span) {
    if (!span_set_add(&space->gaps, span)) {
        kernel_unmap(span);
    }
}

bool free_space_grow(struct free_space *space, size_t size) {
    for (size_t growth = GROWTH_BYTES;; growth /= 4) {
        struct span gap = {.size = size_max(growth, size)};
        gap.start = kernel_map(gap.size, kernel_page_bytes());
        if (gap.start) {
            free_space_add(space, gap);
            return span_set_largest(&space->gaps).size >= size;
        }
        if (gap.size == size) {
            return false;
        }
    }
}

static bool unmap_gap(struct free_space *space, struct span gap) {
    unsigned neighbours = kernel_count_neighbours(gap);
    bool splits = neighbours == 2 && gap.size < SMALL_GAP_BYTES;
    if ((splits && space->splits == MOST_SPLITS) || !kernel_unmap(gap)) {
        return false;
    }
    span_set_remove(&space->gaps, gap);
    space->splits = size_over(space->splits + splits, neighbours == 0);
    return true;
}

void free_space_unmap(struct free_space *space, size_t bytes) {
    if (kernel_is_out_of_mappings()) {
        return; /* what we gave up could not be mapped again */
    }
    for (unsigned calls = 0; calls < MOST_UNMAPPED_AT_ONCE && bytes > 0; calls++) {
        struct span gap = span_set_largest(&space->gaps);
        if (gap.size == 0 || !unmap_gap(space, gap)) {
            return;
        }
        bytes = size_over(bytes, gap.size);
    }
}

void free_space_close(struct free_space *space) {
    for (struct span gap; (gap = span_set_largest(&space->gaps)).size > 0;) {
        kernel_unmap(gap);
        span_set_remove(&space->gaps, gap);
    }
}
