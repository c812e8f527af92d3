/* Address space that the store has mapped and does not use. None of it is resident. Each unbroken
 * piece is a gap.
 *
 * Unmapping freed blocks would split mappings until the process ran into vm.max_map_count. So we
 * map seldom and much, and unmap only when the system has refused us memory. */
#ifndef LARDER_STORE_MEMORY_FREE_SPACE_H
#define LARDER_STORE_MEMORY_FREE_SPACE_H

#include "store/memory/span_set.h"

/* Starts zeroed. All sizes are whole pages. */
struct free_space {
    struct span_set gaps;
    size_t splits; /* about how many mappings we have added by unmapping small gaps */
};

/* NULL if no gap is large enough. The alignment is a power of two, and at least a page. */
void *free_space_take(struct free_space *space, size_t size, size_t alignment);
/* Takes `span` if it is the beginning of a gap. */
bool free_space_take_at(struct free_space *space, struct span span);
/* The span must not be resident. */
void free_space_add(struct free_space *space, struct span span);
/* Maps a gap of at least `size` bytes; false if the system refuses. */
bool free_space_grow(struct free_space *space, size_t size);

/* Unmaps up to about `bytes`, in few calls, so that the system can grant them anew in one piece or
 * to another part of the process. */
void free_space_unmap(struct free_space *space, size_t bytes);
void free_space_close(struct free_space *space);

#endif
