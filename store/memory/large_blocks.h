/* Large blocks, each a run of whole pages cut from the free space. Faulting in a fresh page takes
 * far longer than filling it, so a few freed runs stay resident as spares for the next blocks. */
#ifndef LARDER_STORE_MEMORY_LARGE_BLOCKS_H
#define LARDER_STORE_MEMORY_LARGE_BLOCKS_H

#include "store/memory/free_space.h"

/* Dropping a spare is a system call, and dropping them all must be a short pause. */
#define LARGE_BLOCKS_MOST_SPARES 32

/* Starts zeroed, but for the first two fields. All sizes are whole pages. */
struct large_blocks {
    struct free_space *space;
    bool keeps_few_spares; /* however much is in use */
    size_t used_bytes;
    struct span last_reused; /* the part of the newest block that was a spare */
    size_t dropped_bytes;    /* for want of allowance, and not missed since */
    size_t earned_bytes;     /* of spares, allowed beyond the usual */
    size_t spare_bytes;
    size_t spare_count;
    struct span spares[LARGE_BLOCKS_MOST_SPARES]; /* the oldest first */
};

/* NULL if the system refuses. */
void *large_blocks_get(struct large_blocks *large, size_t size);
/* Takes charge of a block that was mapped elsewhere. */
void large_blocks_adopt(struct large_blocks *large, size_t size);
void large_blocks_put(struct large_blocks *large, void *block, size_t size);
/* Resizes a block where it is. False if it would grow, and the pages after it are taken. */
bool large_blocks_resize(struct large_blocks *large, void *block, size_t old_size, size_t new_size);
/* Both also take back the allowance that was earned. */
void large_blocks_drop_some_spares(struct large_blocks *large, size_t bytes);
void large_blocks_drop_spares(struct large_blocks *large);

#endif
