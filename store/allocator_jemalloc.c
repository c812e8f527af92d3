/* Blocks under 1 MiB come from a jemalloc arena of the store's own, with no thread cache, so that
 * every figure is exact and a freed block is really free. Larger ones are mapped directly: they are
 * rounded to a page and not by up to a quarter, grow without a copy, and can be released in parts.
 */
#include "store/allocator.h"

#include <jemalloc/jemalloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "store/mappings.h"

/* jemalloc's own decay purges in bursts of any length, and not at all while idle. We turn it off
 * and purge whenever this much is free, which bounds both the pause and the resident size. */
#define DIRTY_BYTES_KEPT MIB
/* A purge makes a system call for each run of free pages, so their number is bounded too. */
#define DIRTY_RUNS_KEPT 32

/* The rest of the process: one arena, that returns pages at once behind a small thread cache. That
 * keeps two blocks of each size up to 64 KiB, so that a reply does not fault its pages in anew. */
const char *malloc_conf = "narenas:1,dirty_decay_ms:0,muzzy_decay_ms:0,tcache_max:65536,"
                          "tcache_nslots_large:2,thp:never";

/* The reply of experimental.utilization.query, which the public header does not declare. */
struct utilization {
    char *current_slab;
    size_t free_regions;
    size_t regions;
    size_t slab_bytes;
    size_t bin_free_regions;
    size_t bin_regions;
};

struct allocator {
    unsigned arena;
    int flags;
    const volatile size_t *active_pages; /* live, inside jemalloc */
    size_t query_name[4];
    size_t query_name_length;
    size_t arena_bytes;
    size_t padding_bytes; /* the part of arena_bytes that jemalloc's statistics leave out */
    struct mappings mappings;
    size_t dirty_bytes;
    size_t dirty_runs;
};

static size_t page_bytes(void) {
    return (size_t)getpagesize();
}

static bool is_huge(size_t size) {
    return size >= ALLOCATOR_HUGE_BYTES;
}

/* jemalloc adds a page to each block of four pages or more, to vary its offset. */
static size_t padding(size_t size) {
    return size > page_bytes() * 7 / 2 ? page_bytes() : 0;
}

size_t allocator_cost(size_t size) {
    if (is_huge(size)) {
        return (size + page_bytes() - 1) & ~(page_bytes() - 1);
    }
    return nallocx(size, 0) + padding(size);
}

/* Reads or writes the control named `before`, the arena's number, `after`. */
static bool arena_control(unsigned arena, const char *before, const char *after, void *result,
                          void *setting, size_t size) {
    char name[64];
    snprintf(name, sizeof name, "%s.%u.%s", before, arena, after);
    size_t length = size;
    return mallctl(name, result, result ? &length : NULL, setting, setting ? size : 0) == 0;
}

static void refresh_statistics(void) {
    uint64_t epoch = 1;
    mallctl("epoch", NULL, NULL, &epoch, sizeof epoch);
}

static size_t process_statistic(const char *name) {
    size_t value = 0;
    size_t length = sizeof value;
    return mallctl(name, &value, &length, NULL, 0) == 0 ? value : 0;
}

struct allocator *allocator_open(void) {
    struct allocator *allocator = calloc(1, sizeof *allocator);
    size_t length = sizeof allocator->arena;
    if (!allocator || mallctl("arenas.create", &allocator->arena, &length, NULL, 0) != 0) {
        free(allocator);
        return NULL;
    }
    allocator->flags = (int)MALLOCX_ARENA(allocator->arena) | MALLOCX_TCACHE_NONE;
    allocator->query_name_length = COUNT_OF(allocator->query_name);
    ssize_t never = -1;
    refresh_statistics();
    if (!arena_control(allocator->arena, "arena", "dirty_decay_ms", NULL, &never, sizeof never) ||
        !arena_control(allocator->arena, "experimental.arenas", "pactivep",
                       (void *)&allocator->active_pages, NULL, sizeof allocator->active_pages) ||
        mallctlnametomib("experimental.utilization.query", allocator->query_name,
                         &allocator->query_name_length) != 0) {
        allocator_close(allocator);
        return NULL;
    }
    return allocator;
}

void allocator_close(struct allocator *allocator) {
    if (allocator) {
        mappings_drop_spares(&allocator->mappings);
        arena_control(allocator->arena, "arena", "destroy", NULL, NULL, 0);
        free(allocator);
    }
}

static void purge_arena(struct allocator *allocator) {
    if (allocator->dirty_bytes > 0) {
        arena_control(allocator->arena, "arena", "purge", NULL, NULL, 0);
        allocator->dirty_bytes = 0;
    }
    allocator->dirty_runs = 0;
}

void allocator_purge(struct allocator *allocator) {
    purge_arena(allocator);
    mappings_drop_spares(&allocator->mappings);
}

void allocator_purge_process(void) {
    mallctl("thread.tcache.flush", NULL, NULL, NULL, 0);
    arena_control(0, "arena", "purge", NULL, NULL, 0);
}

/* dirty_bytes only ever grows by pages freed, though many are soon used again. Asking jemalloc for
 * the true figure is slow, so we do that only when the estimate has become too high. */
static void note_freed_pages(struct allocator *allocator, size_t pages) {
    allocator->dirty_bytes += pages * page_bytes();
    allocator->dirty_runs += pages > 0;
    if (allocator->dirty_runs > DIRTY_RUNS_KEPT) {
        purge_arena(allocator);
    }
    if (allocator->dirty_bytes < DIRTY_BYTES_KEPT * 3 / 2) {
        return;
    }
    size_t dirty_pages = 0;
    refresh_statistics();
    if (arena_control(allocator->arena, "stats.arenas", "pdirty", &dirty_pages, NULL,
                      sizeof dirty_pages)) {
        allocator->dirty_bytes = dirty_pages * page_bytes();
    }
    if (allocator->dirty_bytes > DIRTY_BYTES_KEPT) {
        purge_arena(allocator);
    }
}

void *allocator_get(struct allocator *allocator, size_t size) {
    if (is_huge(size)) {
        return mappings_get(&allocator->mappings, allocator_cost(size));
    }
    void *block = mallocx(size, allocator->flags);
    if (block) {
        allocator->arena_bytes += allocator_cost(size);
        allocator->padding_bytes += padding(size);
    }
    return block;
}

void allocator_prepare(void *block, size_t size, size_t offset, size_t length) {
    if (is_huge(size)) {
        mappings_prepare(block, allocator_cost(size), offset, length);
    }
}

void allocator_put(struct allocator *allocator, void *block, size_t size) {
    if (is_huge(size)) {
        mappings_put(&allocator->mappings, block, allocator_cost(size));
        return;
    }
    size_t pages_before = *allocator->active_pages;
    sdallocx(block, size, allocator->flags);
    allocator->arena_bytes -= allocator_cost(size);
    allocator->padding_bytes -= padding(size);
    note_freed_pages(allocator, pages_before - *allocator->active_pages);
}

static void *copy_block(struct allocator *allocator, void *block, size_t old_size,
                        size_t new_size) {
    void *copy = allocator_get(allocator, new_size);
    if (copy) {
        memcpy(copy, block, size_min(old_size, new_size));
        allocator_put(allocator, block, old_size);
    }
    return copy;
}

void *allocator_resize(struct allocator *allocator, void *block, size_t old_size, size_t new_size) {
    if (!is_huge(old_size) || !is_huge(new_size)) {
        return copy_block(allocator, block, old_size, new_size);
    }
    return mappings_resize(&allocator->mappings, block, allocator_cost(old_size),
                           allocator_cost(new_size));
}

/* Worth leaving: a slab with holes, that new blocks do not go to, and that is at most an eighth
 * fuller than the average of its size class. */
static bool in_sparse_slab(const struct allocator *allocator, void *block) {
    struct utilization use;
    size_t length = sizeof use;
    if (mallctlbymib(allocator->query_name, allocator->query_name_length, &use, &length,
                     (void *)&block, sizeof block) != 0 ||
        use.free_regions == 0 || use.bin_free_regions < use.regions) {
        return false;
    }
    if ((uintptr_t)block - (uintptr_t)use.current_slab < use.slab_bytes) {
        return false;
    }
    uint64_t used = use.regions - use.free_regions;
    uint64_t bin_used = use.bin_regions - use.bin_free_regions;
    return used * use.bin_regions * 8 <= bin_used * use.regions * 9;
}

void *allocator_relocate(struct allocator *allocator, void *block, size_t size) {
    if (padding(size) > 0 || !in_sparse_slab(allocator, block)) {
        return NULL; /* a padded block has its pages to itself */
    }
    return copy_block(allocator, block, size, size);
}

struct allocator_pages allocator_pages(const struct allocator *allocator) {
    return (struct allocator_pages){
        .allocated = allocator->arena_bytes + allocator->mappings.used_bytes,
        .active = *allocator->active_pages * page_bytes() + allocator->mappings.used_bytes,
        .dirty = allocator->dirty_bytes + allocator->mappings.spare_bytes,
    };
}

struct store_allocator_stats allocator_process_stats(const struct allocator *allocator) {
    refresh_statistics();
    size_t muzzy_pages = 0;
    arena_control(MALLCTL_ARENAS_ALL, "stats.arenas", "pmuzzy", &muzzy_pages, NULL,
                  sizeof muzzy_pages);
    struct store_allocator_stats stats = {
        .allocated = process_statistic("stats.allocated") + allocator->padding_bytes +
                     allocator->mappings.used_bytes,
        .active = process_statistic("stats.active") + allocator->mappings.used_bytes,
        .resident = process_statistic("stats.resident") + allocator->mappings.used_bytes +
                    allocator->mappings.spare_bytes,
        .muzzy = muzzy_pages * page_bytes(),
    };
    const char *version = "";
    size_t length = sizeof(const char *);
    mallctl("version", (void *)&version, &length, NULL, 0);
    snprintf(stats.name, sizeof stats.name, "jemalloc-%.*s", (int)strcspn(version, "-"), version);
    return stats;
}
