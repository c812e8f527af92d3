/* Huge blocks that grow, each a mapping of its own, which the system can move without a copy. A few
 * freed mappings are kept for the next blocks: at most a sixteenth of what is in use. */
#ifndef LARDER_STORE_MEMORY_HUGE_BLOCKS_H
#define LARDER_STORE_MEMORY_HUGE_BLOCKS_H

#include "store/memory/span_set.h"

#define HUGE_BLOCKS_MOST_SPARES 8

/* Starts zeroed. All sizes are whole pages. */
struct huge_blocks {
    size_t used_bytes;
    size_t spare_bytes;
    size_t spare_count;
    struct span spares[HUGE_BLOCKS_MOST_SPARES];
    struct span_set starts; /* of those in use */
};

void *huge_blocks_get(struct huge_blocks *huge, size_t size);
void huge_blocks_put(struct huge_blocks *huge, void *block, size_t size);
/* Leaves the block, still mapped, to the caller. */
void huge_blocks_forget(struct huge_blocks *huge, void *block, size_t size);
/* NULL on failure, with the block untouched. */
void *huge_blocks_resize(struct huge_blocks *huge, void *block, size_t old_size, size_t new_size);
void huge_blocks_drop_spares(struct huge_blocks *huge);

bool huge_blocks_have(const struct huge_blocks *huge, const void *block);
size_t huge_blocks_count(const struct huge_blocks *huge);

#endif
