/* Holds the record of each slab, and finds it from the address of any of the slab's blocks. The
 * records lie outside the slabs, which blocks can then fill to the last byte. */
#ifndef LARDER_STORE_MEMORY_SLAB_MAP_H
#define LARDER_STORE_MEMORY_SLAB_MAP_H

#include <stdint.h>

#include "store/memory/kernel.h"

#define SLAB_MAP_BRANCH_BITS 7
#define SLAB_MOST_PAGES UINT8_MAX

/* Each page has room for one of these, and a slab uses that of its first page. */
struct slab {
    struct slab *next; /* in a list of slabs that have room */
    struct slab *previous;
    void *first_hole; /* a freed block, which holds the address of the next */
    uint16_t used_blocks;
    uint8_t class_number;
    uint8_t page_number; /* the map's own: which page of its slab this is, from 1; 0 if of none */
};

/* Starts zeroed, and holds no memory while it is empty. */
struct slab_map {
    size_t bytes; /* the memory that it holds */
    struct slab_map_link {
        void *node;
        size_t pages; /* of slabs, below this link */
    } root[1 << SLAB_MAP_BRANCH_BITS];
};

/* Returns a blank record for a slab on these pages, or NULL when memory is short. */
struct slab *slab_map_add(struct slab_map *map, struct span pages);
void slab_map_remove(struct slab_map *map, struct span pages);
/* NULL if the address is in no slab. */
struct slab *slab_map_find(const struct slab_map *map, const void *address);
/* Where the slab that holds this address begins. */
char *slab_map_start(const struct slab_map *map, void *address);

#endif
