/* Gaps: address space that the store has mapped and does not use. None of it is resident.
 *
 * Unmapping freed blocks would split mappings until the process ran into vm.max_map_count. So we
 * map seldom and much, and unmap only when the system has refused us memory. */
#ifndef LARDER_STORE_GAPS_H
#define LARDER_STORE_GAPS_H

#include "store/spans.h"

/* Starts zeroed. All sizes are whole pages. */
struct gaps {
    struct spans spans;
    size_t splits; /* mappings added by unmapping small gaps, roughly */
};

/* NULL if no gap is large enough. The alignment is a power of two, and at least a page. */
void *gaps_take(struct gaps *gaps, size_t size, size_t alignment);
/* Takes `span` if a gap begins with it. */
bool gaps_take_at(struct gaps *gaps, struct span span);
/* The span must not be resident. */
void gaps_add(struct gaps *gaps, struct span span);
/* Maps a gap of at least `size` bytes; false if the system refuses. */
bool gaps_grow(struct gaps *gaps, size_t size);

/* Unmaps up to about `bytes`, in few calls, so that the system can grant them anew in one piece or
 * to another part of the process. */
void gaps_shed(struct gaps *gaps, size_t bytes);
void gaps_close(struct gaps *gaps);

#endif
