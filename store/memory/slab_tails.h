/* Tails: the ends of slabs that no block has reached yet, and that need not be resident.
 *
 * Where jemalloc has pages of 64 KiB, each size class begins with at least that much, and the tails
 * add up to megabytes. jemalloc fills a slab from its start, and begins one only when the others of
 * its class are full, so a class has one tail at most. */
#ifndef LARDER_STORE_MEMORY_SLAB_TAILS_H
#define LARDER_STORE_MEMORY_SLAB_TAILS_H

#include "store/memory/kernel.h"

/* Four for each doubling, below 256 KiB. */
#define SLAB_TAILS_CLASSES (4 * 18)

/* Starts zeroed. */
struct slab_tails {
    size_t bytes;
    size_t dirty_bytes; /* the part that may be resident from an earlier use */
    struct tail {
        struct span slab;
        size_t size;
        bool is_dirty;
    } of_class[SLAB_TAILS_CLASSES];
};

/* A block is given with its class's size. `slab_bytes` is 0 unless it begins a new slab. */
void slab_tails_note_get(struct slab_tails *tails, struct span block, size_t slab_bytes);
/* The block was the last of its slab. */
void slab_tails_note_freed_slab(struct slab_tails *tails, struct span block);
/* Makes sure that no tail is resident. */
void slab_tails_purge(struct slab_tails *tails);

#endif
