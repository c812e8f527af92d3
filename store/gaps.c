#include "store/gaps.h"

#include <stdint.h>

/* Even if no two of these merged, the usual 65,530 mappings would hold 4 TiB. */
#define GROWTH_BYTES (64 * MIB)
#define MOST_UNMAPPED_AT_ONCE 256
/* Unmapping a gap between two blocks costs a mapping, so we part with only so many small ones. */
#define SMALL_GAP_BYTES MIB
#define MOST_SPLITS 16384

void *gaps_take(struct gaps *gaps, size_t size, size_t alignment) {
    struct span gap = spans_first_fit(&gaps->spans, size);
    if ((uintptr_t)gap.start % alignment != 0) {
        gap = spans_first_fit(&gaps->spans, size + alignment - space_page_bytes());
    }
    if (gap.size == 0) {
        return NULL;
    }
    size_t skipped = -(uintptr_t)gap.start % alignment;
    spans_remove(&gaps->spans, (struct span){gap.start, skipped + size});
    if (skipped > 0) {
        gaps_add(gaps, (struct span){gap.start, skipped});
    }
    return gap.start + skipped;
}

bool gaps_take_at(struct gaps *gaps, struct span span) {
    bool is_free = spans_size_at(&gaps->spans, span.start) >= span.size;
    if (is_free) {
        spans_remove(&gaps->spans, span);
    }
    return is_free;
}

/* Freeing cannot fail: a gap that there is no memory to remember goes back to the system. */
void gaps_add(struct gaps *gaps, struct span span) {
    if (!spans_add(&gaps->spans, span)) {
        space_unmap(span);
    }
}

bool gaps_grow(struct gaps *gaps, size_t size) {
    for (size_t growth = GROWTH_BYTES;; growth /= 4) {
        struct span gap = {.size = size_max(growth, size)};
        gap.start = space_map(gap.size, space_page_bytes());
        if (gap.start) {
            gaps_add(gaps, gap);
            return spans_largest(&gaps->spans).size >= size;
        }
        if (gap.size == size) {
            return false;
        }
    }
}

static bool unmap_gap(struct gaps *gaps, struct span gap) {
    unsigned neighbours = space_count_neighbours(gap);
    bool splits = neighbours == 2 && gap.size < SMALL_GAP_BYTES;
    if ((splits && gaps->splits == MOST_SPLITS) || !space_unmap(gap)) {
        return false;
    }
    spans_remove(&gaps->spans, gap);
    gaps->splits = size_over(gaps->splits + splits, neighbours == 0);
    return true;
}

void gaps_shed(struct gaps *gaps, size_t bytes) {
    if (space_is_out_of_mappings()) {
        return; /* what we gave up could not be mapped again */
    }
    for (unsigned calls = 0; calls < MOST_UNMAPPED_AT_ONCE && bytes > 0; calls++) {
        struct span gap = spans_largest(&gaps->spans);
        if (gap.size == 0 || !unmap_gap(gaps, gap)) {
            return;
        }
        bytes = size_over(bytes, gap.size);
    }
}

void gaps_close(struct gaps *gaps) {
    for (struct span gap; (gap = spans_largest(&gaps->spans)).size > 0;) {
        space_unmap(gap);
        spans_remove(&gaps->spans, gap);
    }
}
