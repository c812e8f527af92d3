/* Configures jemalloc, and purges and measures it through mallctl. */
#include "store/memory/process_heap.h"

#include <jemalloc/jemalloc.h>
#include <stdio.h>

/* For jemalloc's pages of 64 KiB. Left to itself, it would give a size class slabs of up to 448
 * KiB, each kept resident by its last block, and the thread cache twenty blocks of 64 KiB. */
#if defined(__x86_64__) || defined(__i386__)
#define LARGE_PAGE_OPTIONS ""
#else
#define LARGE_PAGE_OPTIONS                                          \
    ",slab_sizes:1-4096:1|5120-7168:2|10240-12288:3|14336-14336:2," \
    "tcache_nslots_small_min:2,tcache_nslots_small_max:8"
#endif

/* One arena, that returns pages at once behind a small thread cache. That keeps two blocks of each
 * size up to 64 KiB, so that a reply does not fault its pages in anew. */
const char *malloc_conf = "narenas:1,dirty_decay_ms:0,muzzy_decay_ms:0,tcache_max:65536,"
                          "tcache_nslots_large:2,thp:never" LARGE_PAGE_OPTIONS;

static size_t statistic(const char *name) {
    size_t value = 0;
    size_t length = sizeof value;
    return mallctl(name, &value, &length, NULL, 0) == 0 ? value : 0;
}

void process_heap_purge(void) {
    mallctl("thread.tcache.flush", NULL, NULL, NULL, 0);
    mallctl("arena.0.purge", NULL, NULL, NULL, 0);
}

struct store_allocator_stats process_heap_stats(void) {
    uint64_t epoch = 1;
    mallctl("epoch", NULL, NULL, &epoch, sizeof epoch);
    char muzzy_pages[64];
    snprintf(muzzy_pages, sizeof muzzy_pages, "stats.arenas.%d.pmuzzy", MALLCTL_ARENAS_ALL);
    struct store_allocator_stats stats = {
        .allocated = statistic("stats.allocated"),
        .active = statistic("stats.active"),
        .resident = statistic("stats.resident"),
        .muzzy = statistic(muzzy_pages) * statistic("arenas.page"),
    };
    const char *version = "";
    size_t length = sizeof(const char *);
    mallctl("version", (void *)&version, &length, NULL, 0);
    snprintf(stats.name, sizeof stats.name, "jemalloc-%.*s", (int)strcspn(version, "-"), version);
    return stats;
}
