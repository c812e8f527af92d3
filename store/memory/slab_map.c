/* A radix tree over page numbers. Its leaves are arrays of records, and a node lives for as long as
 * a page below it belongs to a slab. */
#include "store/memory/slab_map.h"

#include <stdlib.h>

#define LEVELS 4
#define LEAF_BITS 8
#define BRANCH_LINKS ((size_t)1 << SLAB_MAP_BRANCH_BITS)
#define LEAF_PAGES ((size_t)1 << LEAF_BITS)
/* That makes 48 bits of address at least. Linux maps nothing higher unless it is asked to. */
#define MOST_PAGES ((uint64_t)1 << (LEVELS * SLAB_MAP_BRANCH_BITS + LEAF_BITS))

static uint64_t page_of(const void *address) {
    return (uintptr_t)address >> __builtin_ctzll(kernel_page_bytes());
}

/* Which link leads to the page, in a branch of this level. The root is level 0. */
static size_t way_to(uint64_t page, unsigned level) {
    return (page >> (LEAF_BITS + (LEVELS - 1 - level) * SLAB_MAP_BRANCH_BITS)) % BRANCH_LINKS;
}

/* The size of what a link of this level points to. */
static size_t node_bytes(unsigned level) {
    return level == LEVELS - 1 ? LEAF_PAGES * sizeof(struct slab)
                               : BRANCH_LINKS * sizeof(struct slab_map_link);
}

/* NULL if the page has no leaf. */
static struct slab *record_of(const struct slab_map *map, uint64_t page) {
    void *node = map->root[way_to(page, 0)].node;
    for (unsigned level = 1; node && level < LEVELS; level++) {
        node = ((struct slab_map_link *)node)[way_to(page, level)].node;
    }
    return node ? (struct slab *)node + page % LEAF_PAGES : NULL;
}

/* Undoes hold_page, as far as that got. */
static void release_page(struct slab_map *map, uint64_t page) {
    struct slab_map_link *path[LEVELS];
    unsigned level = 0;
    for (struct slab_map_link *branch = map->root; branch && level < LEVELS; level++) {
        path[level] = &branch[way_to(page, level)];
        branch = path[level]->node;
    }
    while (level-- > 0) {
        if (--path[level]->pages == 0 && path[level]->node) {
            free(path[level]->node);
            path[level]->node = NULL;
            map->bytes -= node_bytes(level);
        }
    }
}

/* Counts the page in each link on the way to its record, and makes the nodes that are missing. */
static struct slab *hold_page(struct slab_map *map, uint64_t page) {
    void *node = map->root;
    for (unsigned level = 0; level < LEVELS; level++) {
        struct slab_map_link *link = (struct slab_map_link *)node + way_to(page, level);
        if (link->pages++ == 0) {
            link->node = calloc(1, node_bytes(level));
            if (!link->node) {
                release_page(map, page);
                return NULL;
            }
            map->bytes += node_bytes(level);
        }
        node = link->node;
    }
    return (struct slab *)node + page % LEAF_PAGES;
}

static void remove_pages(struct slab_map *map, uint64_t first, uint64_t end) {
    for (uint64_t page = first; page < end; page++) {
        *record_of(map, page) = (struct slab){0};
        release_page(map, page);
    }
}

struct slab *slab_map_add(struct slab_map *map, struct span pages) {
    uint64_t first = page_of(pages.start);
    uint64_t end = page_of(pages.start + pages.size);
    for (uint64_t page = first; page < end; page++) {
        struct slab *record = page < MOST_PAGES ? hold_page(map, page) : NULL;
        if (!record) {
            remove_pages(map, first, page);
            return NULL;
        }
        record->page_number = (uint8_t)(page - first + 1);
    }
    return record_of(map, first);
}

void slab_map_remove(struct slab_map *map, struct span pages) {
    remove_pages(map, page_of(pages.start), page_of(pages.start + pages.size));
}

struct slab *slab_map_find(const struct slab_map *map, const void *address) {
    uint64_t page = page_of(address);
    struct slab *record = page < MOST_PAGES ? record_of(map, page) : NULL;
    if (!record || record->page_number == 0) {
        return NULL;
    }
    size_t pages_before = record->page_number - 1U;
    return pages_before <= page % LEAF_PAGES ? record - pages_before
                                             : record_of(map, page - pages_before);
}

char *slab_map_start(const struct slab_map *map, void *address) {
    size_t pages_before = record_of(map, page_of(address))->page_number - 1U;
    return (char *)address - (uintptr_t)address % kernel_page_bytes() -
           pages_before * kernel_page_bytes();
}
