/* Small blocks, in the slabs of a jemalloc arena of the store's own. It has no thread cache, so
 * that every figure is exact and a freed block is really free. A slab is a few pages that hold
 * blocks of one size class.
 *
 * jemalloc's page is fixed when it is built, and is not the kernel's: Debian gives it 64 KiB on all
 * but x86. Its pages are counted only inside arena.c; everything here is in bytes. */
#ifndef LARDER_STORE_MEMORY_ARENA_H
#define LARDER_STORE_MEMORY_ARENA_H

#include <jemalloc/jemalloc.h>

#include "store/memory/allocator.h"
#include "store/memory/free_space.h"
#include "store/memory/slab_tails.h"

/* Must stay where it was opened. */
struct arena {
    extent_hooks_t hooks; /* first, so that a hook can find the rest */
    struct free_space *space;
    bool is_yielding; /* arena_yield is under way */
    size_t page_bytes;
    size_t query_name[4];
    size_t query_name_length;

    struct instance {
        unsigned index;
        int flags;
        const volatile size_t *active_pages; /* live, inside jemalloc */
        size_t first_base_bytes;
        size_t most_pages;
    } instance;

    size_t allocated_bytes;
    size_t dirty_bytes; /* freed slabs that may still be resident */
    size_t dirty_runs;  /* their number */
    size_t record_bytes;
    size_t new_slab_bytes; /* since the statistics were last read */
    struct slab_tails tails;
};

/* The arena must be zeroed. It takes from `space` before it maps more, and returns pages there. */
bool arena_open(struct arena *arena, struct free_space *space);
void arena_close(struct arena *arena);

/* Whether a block of this size belongs here, and what it then takes. */
bool arena_suits(size_t size);
size_t arena_cost(size_t size);

void *arena_get(struct arena *arena, size_t size);
void arena_put(struct arena *arena, void *block, size_t size);
/* Whether moving the block would help to empty its slab. */
bool arena_is_worth_leaving(const struct arena *arena, void *block);

struct allocator_pages arena_pages(const struct arena *arena);
void arena_purge(struct arena *arena);
/* Purges, and moves up to about `bytes` of the arena's unused address space to the free space. */
void arena_yield(struct arena *arena, size_t bytes);

/* Purging and figures for the whole process, not only this arena. */
void arena_purge_process(void);
struct store_allocator_stats arena_process_stats(const struct arena *arena);

#endif
