/* The memory of an array that grows and shrinks a small chunk at a time. Only the list of chunks is
 * ever copied, and it is a thousandth of their size. */
#ifndef LARDER_STORE_MEMORY_CHUNKS_H
#define LARDER_STORE_MEMORY_CHUNKS_H

#include "store/memory/allocator.h"

struct chunks {
    struct allocator *allocator;
    size_t chunk_bytes;
    void **list;
    size_t count;
    size_t capacity;
    size_t bytes; /* the cost of chunks and list */
};

/* Makes it at least `count` chunks; new ones are not zeroed. On failure it may have grown in part.
 */
bool chunks_grow(struct chunks *chunks, size_t count);
/* The most that one more chunk would take. */
size_t chunks_growth_bytes(const struct chunks *chunks);
/* Makes it at most `count` chunks. */
void chunks_shrink(struct chunks *chunks, size_t count);
/* Lets the allocator move this chunk, if there is one. */
void chunks_relocate(struct chunks *chunks, size_t index);

#endif
