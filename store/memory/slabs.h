/* Small blocks: those that have a size class. A slab is a run of a few pages that holds blocks of
 * one class. It goes back to the spare runs with its last block. A block of whole pages needs no
 * slab, and is a run by itself.
 *
 * Each class in use has a partly filled slab, and there are too many classes for a small cache to
 * afford that. So while a class has few blocks, they are guests in the next main class, their host.
 * What a guest takes beyond its cost counts as a hole, which defrag can close. */
#ifndef LARDER_STORE_MEMORY_SLABS_H
#define LARDER_STORE_MEMORY_SLABS_H

#include "store/memory/allocator.h"
#include "store/memory/large_blocks.h"
#include "store/memory/size_classes.h"
#include "store/memory/slab_map.h"

/* Slabs that have room are sorted into this many lists, by how full they are. */
#define SLAB_GRADES 4

struct slab_class {
    uint32_t block_bytes;
    uint32_t host_bytes; /* for a main class, the same */
    uint32_t slab_bytes;
    uint32_t slab_blocks;
    uint32_t few_blocks; /* up to this many are better off as guests */

    size_t blocks;                  /* of this cost, wherever they lie */
    size_t free_blocks;             /* in its slabs */
    struct slab *open[SLAB_GRADES]; /* the slabs that have room, the emptiest grade first */

    /* The end of the newest slab, which no block has reached yet. */
    struct tail {
        struct slab *slab; /* NULL if there is no tail */
        struct span span;
        size_t absent_bytes; /* its pages that are known not to be resident */
    } tail;
};

struct slabs {
    struct large_blocks runs;
    size_t allocated_bytes;
    size_t absent_bytes; /* of all tails */
    size_t offcut_bytes; /* the ends of slabs that are too short for a block */
    struct slab_class classes[SIZE_CLASS_NUMBERS];
    struct slab_map map;
};

/* `slabs` must be zeroed. It holds no memory once its blocks are freed and it is purged. */
void slabs_init(struct slabs *slabs, struct free_space *space);

/* For sizes from 1 up that size_class_covers. A block is aligned to 8 bytes, and to 64 if its size
 * is a multiple of that. NULL if the system refuses. */
void *slabs_get(struct slabs *slabs, size_t size);
void slabs_put(struct slabs *slabs, void *block, size_t size);
/* As allocator_relocate. */
void *slabs_relocate(struct slabs *slabs, void *block, size_t size);

struct allocator_pages slabs_pages(const struct slabs *slabs);
void slabs_purge(struct slabs *slabs);

#endif
