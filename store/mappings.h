/* Large blocks, each a mapping of its own. Fresh pages cost far more than the bytes that fill them,
 * so a few freed mappings are kept for the next blocks: at most a sixteenth of what is in use. */
#ifndef LARDER_STORE_MAPPINGS_H
#define LARDER_STORE_MAPPINGS_H

#include "store/bytes.h"

#define MAPPINGS_MOST_SPARES 8

/* Starts zeroed. All sizes are whole pages. */
struct mappings {
    size_t used_bytes;
    size_t spare_bytes;
    size_t spare_count;
    struct mapping {
        void *start;
        size_t size;
    } spares[MAPPINGS_MOST_SPARES];
};

void *mappings_get(struct mappings *mappings, size_t size);
void mappings_put(struct mappings *mappings, void *block, size_t size);
/* NULL on failure, with the block untouched. */
void *mappings_resize(struct mappings *mappings, void *block, size_t old_size, size_t new_size);
/* Fetches the pages for a part that is about to be written, and some beyond it. */
void mappings_prepare(void *block, size_t size, size_t offset, size_t length);
void mappings_drop_spares(struct mappings *mappings);

#endif
