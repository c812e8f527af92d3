/* Drives one jemalloc arena through mallctl and extent hooks, and decides when it is purged. */
#include "store/memory/arena.h"

#include <stdio.h>

/* jemalloc's own decay purges in bursts of any length, and not at all while idle. We turn it off
 * and purge whenever this much is free, which bounds both the pause and the resident size. */
#define DIRTY_BYTES_KEPT MIB
/* A purge makes a system call for each run of free pages, so their number is bounded too. */
#define DIRTY_RUNS_KEPT 32
/* Reading jemalloc's statistics is slow, so we do it once for this many bytes of new slabs. */
#define STATISTICS_STEP_BYTES MIB
/* Unmapping more than this would be a long pause. */
#define MOST_RENEWED_RECORD_BYTES (8 * MIB)
#define MOST_GROWTH_BYTES (16 * MIB)
#define MOST_YIELD_CALLS 64

/* For jemalloc's pages of 64 KiB. Left to itself, it would give a size class slabs of up to 448
 * KiB, each kept resident by its last block, and the thread cache twenty blocks of 64 KiB. */
#if defined(__x86_64__) || defined(__i386__)
#define LARGE_PAGE_OPTIONS ""
#else
#define LARGE_PAGE_OPTIONS                                          \
    ",slab_sizes:1-4096:1|5120-7168:2|10240-12288:3|14336-14336:2," \
    "tcache_nslots_small_min:2,tcache_nslots_small_max:8"
#endif

/* The rest of the process: one arena, that returns pages at once behind a small thread cache. That
 * keeps two blocks of each size up to 64 KiB, so that a reply does not fault its pages in anew. */
const char *malloc_conf = "narenas:1,dirty_decay_ms:0,muzzy_decay_ms:0,tcache_max:65536,"
                          "tcache_nslots_large:2,thp:never" LARGE_PAGE_OPTIONS;

/* The reply of experimental.utilization.query, which the public header does not declare. */
struct utilization {
    char *current_slab;
    size_t free_regions;
    size_t regions;
    size_t slab_bytes;
    size_t bin_free_regions;
    size_t bin_regions;
};

/* ---- Controls ---- */

/* Reads or writes the control named `before`, the arena's number, `after`. */
static bool control(unsigned index, const char *before, const char *after, void *result,
                    void *setting, size_t size) {
    char name[64];
    snprintf(name, sizeof name, "%s.%u.%s", before, index, after);
    size_t length = size;
    return mallctl(name, result, result ? &length : NULL, setting, setting ? size : 0) == 0;
}

static void refresh_statistics(void) {
    uint64_t epoch = 1;
    mallctl("epoch", NULL, NULL, &epoch, sizeof epoch);
}

static size_t arena_statistic(unsigned index, const char *name) {
    size_t value = 0;
    return control(index, "stats.arenas", name, &value, NULL, sizeof value) ? value : 0;
}

static size_t process_statistic(const char *name) {
    size_t value = 0;
    size_t length = sizeof value;
    return mallctl(name, &value, &length, NULL, 0) == 0 ? value : 0;
}

/* ---- The arena's address space. These answer jemalloc, for which false is success. ---- */

static void *hook_take(extent_hooks_t *hooks, void *wanted_start, size_t size, size_t alignment,
                       bool *zeroed, bool *committed, unsigned index) {
    (void)index;
    struct arena *arena = (struct arena *)hooks;
    if (wanted_start || arena->is_yielding) {
        return NULL;
    }
    *zeroed = *committed = true;
    void *start = free_space_take(arena->space, size, alignment);
    return start ? start : kernel_map(size, alignment);
}

static void hook_leave(extent_hooks_t *hooks, void *start, size_t size, bool committed,
                       unsigned index) {
    (void)committed, (void)index;
    free_space_add(((struct arena *)hooks)->space, (struct span){start, size});
}

static bool hook_yield(extent_hooks_t *hooks, void *start, size_t size, bool committed,
                       unsigned index) {
    kernel_discard((struct span){start, size});
    hook_leave(hooks, start, size, committed, index);
    return false;
}

static bool hook_purge(extent_hooks_t *hooks, void *start, size_t size, size_t offset,
                       size_t length, unsigned index) {
    (void)hooks, (void)size, (void)index;
    kernel_discard((struct span){(char *)start + offset, length});
    return false;
}

static bool hook_split(extent_hooks_t *hooks, void *start, size_t size, size_t first_size,
                       size_t second_size, bool committed, unsigned index) {
    (void)hooks, (void)start, (void)size, (void)first_size, (void)second_size, (void)committed,
        (void)index;
    return false;
}

static bool hook_merge(extent_hooks_t *hooks, void *first, size_t first_size, void *second,
                       size_t second_size, bool committed, unsigned index) {
    (void)hooks, (void)first, (void)first_size, (void)second, (void)second_size, (void)committed,
        (void)index;
    return false;
}

/* ---- Opening and closing ---- */

static void destroy_instance(const struct instance *instance) {
    control(instance->index, "arena", "destroy", NULL, NULL, 0);
}

static bool create_instance(struct arena *arena, struct instance *instance) {
    *instance = (struct instance){0};
    size_t length = sizeof instance->index;
    if (mallctl("arenas.create", &instance->index, &length, NULL, 0) != 0) {
        return false;
    }
    unsigned index = instance->index;
    extent_hooks_t *hooks = &arena->hooks;
    ssize_t never = -1;
    size_t most_growth = MOST_GROWTH_BYTES;
    refresh_statistics();
    instance->flags = (int)MALLOCX_ARENA(index) | MALLOCX_TCACHE_NONE;
    instance->first_base_bytes = arena_statistic(index, "base");
    control(index, "arena", "retain_grow_limit", NULL, &most_growth, sizeof most_growth);
    if (!control(index, "arena", "extent_hooks", NULL, (void *)&hooks, sizeof(void *)) ||
        !control(index, "arena", "dirty_decay_ms", NULL, &never, sizeof never) ||
        !control(index, "experimental.arenas", "pactivep", (void *)&instance->active_pages, NULL,
                 sizeof instance->active_pages)) {
        destroy_instance(instance);
        return false;
    }
    return true;
}

bool arena_open(struct arena *arena, struct free_space *space) {
    /* Without a hook to decommit, jemalloc does not split mappings under strict overcommit. */
    arena->hooks = (extent_hooks_t){.alloc = hook_take,
                                    .destroy = hook_leave,
                                    .purge_forced = hook_purge,
                                    .split = hook_split,
                                    .merge = hook_merge};
    arena->space = space;
    arena->page_bytes = process_statistic("arenas.page");
    arena->query_name_length = COUNT_OF(arena->query_name);
    return mallctlnametomib("experimental.utilization.query", arena->query_name,
                            &arena->query_name_length) == 0 &&
           create_instance(arena, &arena->instance);
}

void arena_close(struct arena *arena) {
    destroy_instance(&arena->instance);
}

/* ---- Free pages and records ---- */

static size_t slab_bytes(const struct arena *arena) {
    return *arena->instance.active_pages * arena->page_bytes;
}

/* jemalloc has a record for each slab in the arena's "base", and a pointer for each page in its
 * tree. It reuses both, and never frees either. */
static void read_statistics(struct arena *arena) {
    struct instance *instance = &arena->instance;
    refresh_statistics();
    instance->most_pages = size_max(instance->most_pages, *instance->active_pages);
    arena->record_bytes =
        size_over(arena_statistic(instance->index, "base"), instance->first_base_bytes) +
        instance->most_pages * sizeof(void *);
    arena->dirty_bytes = arena_statistic(instance->index, "pdirty") * arena->page_bytes;
    arena->new_slab_bytes = 0;
}

static void purge_free_slabs(struct arena *arena) {
    if (arena->dirty_bytes > 0) {
        control(arena->instance.index, "arena", "purge", NULL, NULL, 0);
        arena->dirty_bytes = 0;
    }
    arena->dirty_runs = 0;
}

/* Replaces an empty arena with a new one, which is the only way to free jemalloc's records. */
static void renew(struct arena *arena) {
    struct instance fresh;
    if (create_instance(arena, &fresh)) {
        destroy_instance(&arena->instance);
        arena->instance = fresh;
        arena->record_bytes = 0;
        arena->new_slab_bytes = 0;
    }
}

void arena_purge(struct arena *arena) {
    purge_free_slabs(arena);
    slab_tails_purge(&arena->tails);
    if (arena->allocated_bytes == 0 && arena->record_bytes > 0 &&
        arena->record_bytes <= MOST_RENEWED_RECORD_BYTES) {
        renew(arena);
    }
}

/* jemalloc offers address space only as it purges. To get at what it has purged before, we take
 * that as blocks of whole pages, and free them. */
void arena_yield(struct arena *arena, size_t bytes) {
    arena->is_yielding = true;
    arena->hooks.dalloc = hook_yield;
    purge_free_slabs(arena);
    size_t size = MOST_GROWTH_BYTES / 2;
    for (unsigned calls = 0; calls < MOST_YIELD_CALLS && bytes > 0 && size >= arena->page_bytes;
         calls++) {
        void *block = mallocx(size, arena->instance.flags);
        if (block) {
            sdallocx(block, size, arena->instance.flags);
            control(arena->instance.index, "arena", "purge", NULL, NULL, 0);
            bytes = size_over(bytes, size);
        } else {
            size /= 2;
        }
    }
    arena->hooks.dalloc = NULL;
    arena->is_yielding = false;
}

/* dirty_bytes only ever grows by slabs freed, though many are soon used again. We ask jemalloc for
 * the true figure when the estimate has become too high. */
static void note_freed_slab(struct arena *arena, size_t bytes) {
    arena->dirty_bytes += bytes;
    if (++arena->dirty_runs > DIRTY_RUNS_KEPT) {
        purge_free_slabs(arena);
    } else if (arena->dirty_bytes >= DIRTY_BYTES_KEPT * 3 / 2) {
        read_statistics(arena);
        if (arena->dirty_bytes > DIRTY_BYTES_KEPT) {
            purge_free_slabs(arena);
        }
    }
}

struct allocator_pages arena_pages(const struct arena *arena) {
    return (struct allocator_pages){
        .allocated = arena->allocated_bytes,
        .active = slab_bytes(arena) - arena->tails.bytes,
        .dirty = arena->dirty_bytes + arena->tails.dirty_bytes,
        .records = arena->record_bytes,
    };
}

/* ---- Blocks ---- */

/* Above this size, rounding up to the kernel's pages wastes no more than jemalloc's size classes
 * do. jemalloc's page is never smaller than the kernel's, so all smaller blocks lie in slabs. */
bool arena_suits(size_t size) {
    return size <= 14 * KIB || size <= size_min(kernel_page_bytes(), 64 * KIB) / 2 * 7;
}

size_t arena_cost(size_t size) {
    return nallocx(size, 0);
}

/* With pages of 4 KiB, the tails of slabs are too small to be worth tracking. */
static bool tracks_tails(const struct arena *arena) {
    return arena->page_bytes > 4 * KIB;
}

void *arena_get(struct arena *arena, size_t size) {
    size_t slab_bytes_before = slab_bytes(arena);
    struct span block = {mallocx(size, arena->instance.flags), arena_cost(size)};
    if (!block.start) {
        return NULL;
    }
    size_t new_slab_bytes = slab_bytes(arena) - slab_bytes_before;
    arena->allocated_bytes += block.size;
    if (tracks_tails(arena)) {
        slab_tails_note_get(&arena->tails, block, new_slab_bytes);
    }
    arena->new_slab_bytes += new_slab_bytes;
    if (arena->new_slab_bytes >= STATISTICS_STEP_BYTES) {
        read_statistics(arena);
    }
    return block.start;
}

void arena_put(struct arena *arena, void *block, size_t size) {
    size_t slab_bytes_before = slab_bytes(arena);
    size_t cost = arena_cost(size);
    sdallocx(block, size, arena->instance.flags);
    arena->allocated_bytes -= cost;
    size_t freed_slab_bytes = slab_bytes_before - slab_bytes(arena);
    if (freed_slab_bytes > 0) {
        slab_tails_note_freed_slab(&arena->tails, (struct span){block, cost});
        note_freed_slab(arena, freed_slab_bytes);
    }
}

/* Worth leaving: a slab with holes, that new blocks do not go to, and that is at most an eighth
 * fuller than the average of its size class. */
bool arena_is_worth_leaving(const struct arena *arena, void *block) {
    struct utilization use;
    size_t length = sizeof use;
    if (mallctlbymib(arena->query_name, arena->query_name_length, &use, &length, (void *)&block,
                     sizeof block) != 0 ||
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

/* ---- The whole process ---- */

void arena_purge_process(void) {
    mallctl("thread.tcache.flush", NULL, NULL, NULL, 0);
    control(0, "arena", "purge", NULL, NULL, 0);
}

struct store_allocator_stats arena_process_stats(const struct arena *arena) {
    refresh_statistics();
    const struct slab_tails *tails = &arena->tails;
    struct store_allocator_stats stats = {
        .allocated = process_statistic("stats.allocated"),
        .active = size_over(process_statistic("stats.active"), tails->bytes),
        .resident =
            size_over(process_statistic("stats.resident"), tails->bytes - tails->dirty_bytes),
        .muzzy = arena_statistic(MALLCTL_ARENAS_ALL, "pmuzzy") * arena->page_bytes,
    };
    const char *version = "";
    size_t length = sizeof(const char *);
    mallctl("version", (void *)&version, &length, NULL, 0);
    snprintf(stats.name, sizeof stats.name, "jemalloc-%.*s", (int)strcspn(version, "-"), version);
    return stats;
}
