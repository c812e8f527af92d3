/* Huge blocks that grow, each a mapping of its own, which the system can move without a copy. A few
 * freed mappings are kept for the next blocks: at most a sixteenth of what is in use. */
#ifndef LARDER_STORE_MAPPINGS_H
#define LARDER_STORE_MAPPINGS_H

#include "store/spans.h"

#define MAPPINGS_MOST_SPARES 8

/* Starts zeroed. All sizes are whole pages. */
struct mappings {
    size_t used_bytes;
    size_t spare_bytes;
    size_t spare_count;
    struct span spares[MAPPINGS_MOST_SPARES];
    struct spans starts; /* of those in use */
};

void *mappings_get(struct mappings *mappings, size_t size);
void mappings_put(struct mappings *mappings, void *block, size_t size);
/* Leaves the block, still mapped, to the caller. */
void mappings_forget(struct mappings *mappings, void *block, size_t size);
/* NULL on failure, with the block untouched. */
void *mappings_resize(struct mappings *mappings, void *block, size_t old_size, size_t new_size);
void mappings_drop_spares(struct mappings *mappings);

bool mappings_have(const struct mappings *mappings, const void *block);
size_t mappings_count(const struct mappings *mappings);

#endif
