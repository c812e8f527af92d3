/* Large blocks, each a run of whole pages cut from the gaps. Fresh pages cost far more than the
 * bytes that fill them, so a few freed runs stay resident as spares for the next blocks. */
#ifndef LARDER_STORE_RUNS_H
#define LARDER_STORE_RUNS_H

#include "store/gaps.h"

/* Dropping a spare is a system call, and dropping them all must be a short pause. */
#define RUNS_MOST_SPARES 32

/* Starts zeroed, but for `gaps`. All sizes are whole pages. */
struct runs {
    struct gaps *gaps;
    size_t used_bytes;
    size_t spare_bytes;
    size_t spare_count;
    struct span spares[RUNS_MOST_SPARES]; /* the oldest first */
};

/* NULL if the system refuses. */
void *runs_get(struct runs *runs, size_t size);
/* Takes charge of a block that was mapped elsewhere. */
void runs_adopt(struct runs *runs, size_t size);
void runs_put(struct runs *runs, void *block, size_t size);
/* Resizes a block where it is. False if it would grow, and the pages after it are taken. */
bool runs_resize(struct runs *runs, void *block, size_t old_size, size_t new_size);
void runs_drop_spares(struct runs *runs);

#endif
