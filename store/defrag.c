/* Active defrag: passes over the table that move entries out of sparse pages, so that those pages
 * empty and go back to the system. Waste is what the pages in use hold beyond their blocks.
 *
 * The background gets a share of each tick, as in Redis. Fast writers outrun that, so once waste
 * carries the store beyond its budget each write pays for some steps too: the more waste, the more.
 */
#include "store/base/random.h"
#include "store/internal.h"

/* Each size class has a partly filled slab, which no moving can help. */
#define NEGLIGIBLE_BYTES (256 * KIB)
/* Passes over the table for each tolerated amount of bytes written, at twice the tolerated waste.
 */
#define WRITER_PASSES 3.0
#define MOST_WRITER_EXCESS 4.0

static size_t waste_of(struct allocator_pages pages) {
    return pages.active - pages.allocated;
}

/* The waste at which the settings ask for defrag. */
static size_t threshold(const struct store *store, struct allocator_pages pages) {
    return size_max(store->config.defrag.ignore_bytes,
                    pages.allocated / 100 * store->config.defrag.threshold_lower);
}

/* The least waste that is worth a pass over the whole table, whatever the need. */
static size_t least_worthwhile(struct allocator_pages pages) {
    return size_max(NEGLIGIBLE_BYTES, pages.allocated / 32);
}

/* After a fruitless pass, waste must have grown before we try again. */
static bool may_gain(struct store *store, struct allocator_pages pages) {
    struct defrag *defrag = &store->defrag;
    defrag->stubborn_bytes = size_min(defrag->stubborn_bytes, waste_of(pages));
    return store->config.defrag.enabled && store->table.count > 0 &&
           (defrag->stubborn_bytes == 0 ||
            waste_of(pages) > defrag->stubborn_bytes + least_worthwhile(pages));
}

static void start(struct store *store) {
    struct defrag *defrag = &store->defrag;
    if (!defrag->running) {
        *defrag = (struct defrag){.running = true,
                                  .effort = store->config.defrag.cycle_min,
                                  .first_waste = waste_of(allocator_pages(store->allocator)),
                                  .stubborn_bytes = defrag->stubborn_bytes};
    }
}

static unsigned effort_for(const struct store *store, struct allocator_pages pages) {
    size_t lower = store->config.defrag.threshold_lower;
    size_t range = size_max(1, size_over(store->config.defrag.threshold_upper, lower));
    size_t percent = waste_of(pages) * 100 / size_max(1, pages.allocated);
    size_t least = store->config.defrag.cycle_min;
    size_t span = size_over(store->config.defrag.cycle_max, least);
    return (unsigned)(least + span * size_min(size_over(percent, lower), range) / range);
}

void defrag_review(struct store *store) {
    struct defrag *defrag = &store->defrag;
    struct allocator_pages pages = allocator_pages(store->allocator);
    if (may_gain(store, pages) && waste_of(pages) > threshold(store, pages)) {
        start(store);
    }
    /* The effort does not fall with the waste, or the last of it would take the longest. */
    if (defrag->running) {
        defrag->effort = (unsigned)size_min(size_max(defrag->effort, effort_for(store, pages)),
                                            store->config.defrag.cycle_max);
    }
}

bool defrag_insist(struct store *store) {
    struct allocator_pages pages = allocator_pages(store->allocator);
    if (!may_gain(store, pages) || waste_of(pages) < least_worthwhile(pages)) {
        return false;
    }
    start(store);
    return true;
}

size_t defrag_debt(struct store *store, size_t written_bytes) {
    struct allocator_pages pages = allocator_pages(store->allocator);
    size_t budget = store->config.max_bytes ? store->config.max_bytes : SIZE_MAX;
    size_t tolerated = threshold(store, pages);
    if (store->resident_limit) {
        /* Start halfway to the limit, at which writers would have to wait for a whole pass. */
        size_t slack = size_over(store->resident_limit, store_used_bytes(store) + pages.records);
        tolerated = size_min(tolerated, slack / 2);
        budget = size_min(budget, store->resident_limit / 4 * 3);
    }
    tolerated = size_max(tolerated, least_worthwhile(pages));
    if (pages.active <= budget || waste_of(pages) <= tolerated || !may_gain(store, pages)) {
        return 0;
    }
    start(store);
    double excess = (double)(waste_of(pages) - tolerated) / (double)tolerated;
    double passes = WRITER_PASSES * (excess < MOST_WRITER_EXCESS ? excess : MOST_WRITER_EXCESS) *
                    (double)size_min(written_bytes, tolerated) / (double)tolerated;
    /* A small write owes a fraction of a step, so round at random. */
    double fraction = (double)(random_next(&store->random) >> 11) / (double)((uint64_t)1 << 53);
    return (size_t)(passes * (double)store->table.buckets + fraction);
}

static struct store_entry *move_entry(void *context, struct store_entry *entry) {
    struct store *store = context;
    /* A pinned entry is being sent, and a write under way may be pointing to a shielded one. */
    struct store_entry *moved =
        entry->pins > 0 || entry->shielded
            ? NULL
            : allocator_relocate(store->allocator, entry, entry_size(entry));
    if (!moved) {
        store->counters.defrag_misses++;
        return entry;
    }
    store->counters.defrag_hits++;
    deadlines_follow(&store->deadlines, moved);
    eviction_follow(store, entry, moved);
    return moved;
}

/* Where slabs are large, chunks share them with entries. A pass has more steps than chunks. */
static void move_chunks(struct store *store) {
    size_t index = store->defrag.next_chunk++;
    chunks_relocate(&store->table.segments, index);
    chunks_relocate(&store->deadlines.chunks, index);
    chunks_relocate(&store->adaptive.ghosts, index);
}

/* Goes on to half the threshold, so that the next few deletions do not start it again. */
static void finish_pass(struct store *store) {
    struct defrag *defrag = &store->defrag;
    struct allocator_pages pages = allocator_pages(store->allocator);
    /* Waste that appeared behind the cursor has not been tried, and says nothing about the pass. */
    size_t tried = size_min(defrag->first_waste, waste_of(pages));
    bool fruitless = defrag->gained_bytes <= (int64_t)(tried / 16);
    defrag->stubborn_bytes = fruitless ? tried : 0;
    defrag->running = !fruitless && waste_of(pages) > threshold(store, pages) / 2;
    defrag->first_waste = waste_of(pages);
    defrag->gained_bytes = 0;
    defrag->next_chunk = 0;
}

bool defrag_step(struct store *store) {
    struct defrag *defrag = &store->defrag;
    if (!defrag->running) {
        return false;
    }
    size_t active_before = allocator_pages(store->allocator).active;
    move_chunks(store);
    defrag->cursor = table_relocate(&store->table, defrag->cursor, move_entry, store);
    defrag->gained_bytes +=
        (int64_t)active_before - (int64_t)allocator_pages(store->allocator).active;
    if (defrag->cursor == 0) {
        finish_pass(store);
    }
    return true;
}
