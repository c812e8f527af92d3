/* Decides when moving entries is worth it and how hard to work, and moves them. */
#include "store/defrag.h"

#include "store/base/random.h"
#include "store/tree/tree.h"

/* Each size class has a partly filled slab, which no moving can help. */
#define NEGLIGIBLE_BYTES (256 * KIB)
/* When the waste is twice what is tolerated, writing as many bytes as are tolerated owes this many
 * passes over the table. The debt grows with the excess, up to a limit. */
#define WRITER_PASSES 3.0
#define MOST_WRITER_EXCESS 4.0
#define DEFAULT_SCAN_FIELDS 1000
/* Roughly, for counting the steps of a pass. */
#define BYTES_AN_ELEMENT 32

static size_t waste_of(struct allocator_pages pages) {
    return pages.active - pages.allocated;
}

/* The waste at which the settings ask for defrag. */
static size_t threshold(const struct defrag *defrag, struct allocator_pages pages) {
    return size_max(defrag->config.ignore_bytes,
                    pages.allocated / 100 * defrag->config.threshold_lower);
}

/* The least waste that is worth a pass over the whole table, whatever the need. */
static size_t least_worthwhile(struct allocator_pages pages) {
    return size_max(NEGLIGIBLE_BYTES, pages.allocated / 32);
}

/* After a fruitless pass, waste must have grown before we try again. */
static bool may_gain(struct defrag *defrag, struct allocator_pages pages) {
    defrag->stubborn_bytes = size_min(defrag->stubborn_bytes, waste_of(pages));
    return defrag->config.enabled && defrag->keyspace->table.count > 0 &&
           (defrag->stubborn_bytes == 0 ||
            waste_of(pages) > defrag->stubborn_bytes + least_worthwhile(pages));
}

static void begin_pass(struct defrag *defrag, struct allocator_pages pages) {
    defrag->pass = (struct defrag_pass){.first_waste = waste_of(pages)};
}

static void start(struct defrag *defrag) {
    if (!defrag->running) {
        defrag->running = true;
        defrag->effort = defrag->config.cycle_min;
        begin_pass(defrag, allocator_pages(defrag->allocator));
    }
}

static unsigned effort_for(const struct defrag *defrag, struct allocator_pages pages) {
    size_t lower = defrag->config.threshold_lower;
    size_t range = size_max(1, size_over(defrag->config.threshold_upper, lower));
    size_t percent = waste_of(pages) * 100 / size_max(1, pages.allocated);
    size_t least = defrag->config.cycle_min;
    size_t span = size_over(defrag->config.cycle_max, least);
    return (unsigned)(least + span * size_min(size_over(percent, lower), range) / range);
}

void defrag_configure(struct defrag *defrag, const struct store_defrag_config *config) {
    defrag->config = *config;
    defrag->running = defrag->running && config->enabled;
}

void defrag_review(struct defrag *defrag) {
    struct allocator_pages pages = allocator_pages(defrag->allocator);
    if (may_gain(defrag, pages) && waste_of(pages) > threshold(defrag, pages)) {
        start(defrag);
    }
    /* The effort does not fall with the waste, or the last of it would take the longest. */
    if (defrag->running) {
        defrag->effort = (unsigned)size_min(size_max(defrag->effort, effort_for(defrag, pages)),
                                            defrag->config.cycle_max);
    }
}

bool defrag_insist(struct defrag *defrag) {
    struct allocator_pages pages = allocator_pages(defrag->allocator);
    if (!may_gain(defrag, pages) || waste_of(pages) < least_worthwhile(pages)) {
        return false;
    }
    start(defrag);
    return true;
}

static size_t scan_fields(const struct defrag *defrag) {
    return defrag->config.max_scan_fields ? defrag->config.max_scan_fields : DEFAULT_SCAN_FIELDS;
}

static size_t steps_a_pass(const struct defrag *defrag) {
    return defrag->keyspace->table.buckets +
           defrag->nodes->stored_bytes / size_max(KIB, BYTES_AN_ELEMENT * scan_fields(defrag));
}

size_t defrag_debt(struct defrag *defrag, const struct quota *quota, size_t used_bytes,
                   size_t written_bytes) {
    struct allocator_pages pages = allocator_pages(defrag->allocator);
    size_t budget = quota->max_bytes ? quota->max_bytes : SIZE_MAX;
    size_t tolerated = threshold(defrag, pages);
    if (quota->resident_limit) {
        /* Start halfway to the limit, at which writers would have to wait for a whole pass. */
        size_t slack = size_over(quota->resident_limit, used_bytes + pages.records);
        tolerated = size_min(tolerated, slack / 2);
        budget = size_min(budget, quota->resident_limit / 4 * 3);
    }
    tolerated = size_max(tolerated, least_worthwhile(pages));
    if (pages.active <= budget || waste_of(pages) <= tolerated || !may_gain(defrag, pages)) {
        return 0;
    }
    start(defrag);
    double excess = (double)(waste_of(pages) - tolerated) / (double)tolerated;
    double passes = WRITER_PASSES * (excess < MOST_WRITER_EXCESS ? excess : MOST_WRITER_EXCESS) *
                    (double)size_min(written_bytes, tolerated) / (double)tolerated;
    /* A small write owes a fraction of a step, so round at random. */
    double fraction = (double)(random_next(defrag->random) >> 11) / (double)((uint64_t)1 << 53);
    return (size_t)(passes * (double)steps_a_pass(defrag) + fraction);
}

struct step {
    struct defrag *defrag;
    struct tree_moves moves;
    size_t collections_seen;
    bool is_unfinished;
};

static void move_trees(struct step *step, struct store_entry *entry) {
    struct defrag_pass *pass = &step->defrag->pass;
    if (step->collections_seen++ != pass->collections_done) {
        return;
    }
    struct store_branch trees[2];
    entry_get_trees(entry, trees);
    size_t first = 0;
    for (size_t i = 0; i < COUNT_OF(trees); first += trees[i++].count) {
        if (step->moves.most_elements > 0 && pass->rank < first + trees[i].count) {
            pass->rank = first + tree_relocate(step->defrag->nodes, &trees[i], pass->rank - first,
                                               &step->moves);
        }
    }
    entry_set_trees(entry, trees);
    step->is_unfinished = pass->rank < first;
    if (!step->is_unfinished) {
        pass->collections_done++;
        pass->rank = 0;
    }
}

static struct store_entry *move_entry(void *context, struct store_entry *entry) {
    struct step *step = context;
    struct defrag *defrag = step->defrag;
    /* A pinned entry is being sent, and a write under way may be pointing to a shielded one. */
    bool may_move = entry->pins == 0 && !entry->shielded;
    bool may_move_trees = may_move || (entry->pins == 0 && defrag->moves_shielded_trees);
    if (may_move_trees && entry_has_trees(entry)) {
        move_trees(step, entry);
    }
    struct store_entry *moved =
        may_move ? allocator_relocate(defrag->allocator, entry, entry_size(entry)) : NULL;
    if (!moved) {
        defrag->counters->defrag_misses++;
        return entry;
    }
    defrag->counters->defrag_hits++;
    deadlines_follow(&defrag->keyspace->deadlines, moved);
    pool_follow(defrag->pool, entry, moved);
    return moved;
}

/* Where pages are large, chunks share slabs with entries, and have to move too. One of each kind a
 * step is enough, since a pass has more steps than there are chunks. */
static void move_chunks(struct defrag *defrag) {
    size_t index = defrag->pass.next_chunk++;
    chunks_relocate(&defrag->keyspace->table.segments, index);
    chunks_relocate(&defrag->keyspace->deadlines.chunks, index);
    chunks_relocate(defrag->ghosts, index);
}

/* Passes go on until the waste is down to half the threshold, so that the next few deletions do not
 * start it again. */
static void finish_pass(struct defrag *defrag) {
    struct allocator_pages pages = allocator_pages(defrag->allocator);
    /* Waste that appeared behind the cursor has not been tried, and says nothing about the pass. */
    size_t tried = size_min(defrag->pass.first_waste, waste_of(pages));
    bool fruitless = defrag->pass.gained_bytes <= (int64_t)(tried / 16);
    defrag->stubborn_bytes = fruitless ? tried : 0;
    defrag->running = !fruitless && waste_of(pages) > threshold(defrag, pages) / 2;
    begin_pass(defrag, pages);
}

bool defrag_step(struct defrag *defrag) {
    if (!defrag->running) {
        return false;
    }
    size_t active_before = allocator_pages(defrag->allocator).active;
    move_chunks(defrag);
    struct step step = {.defrag = defrag, .moves.most_elements = scan_fields(defrag)};
    uint64_t next =
        table_relocate(&defrag->keyspace->table, defrag->pass.cursor, move_entry, &step);
    defrag->counters->defrag_hits += step.moves.hits;
    defrag->counters->defrag_misses += step.moves.misses;
    defrag->pass.gained_bytes +=
        (int64_t)active_before - (int64_t)allocator_pages(defrag->allocator).active;
    if (step.is_unfinished) {
        return true;
    }
    defrag->pass.cursor = next;
    defrag->pass.collections_done = defrag->pass.rank = 0;
    if (next == 0) {
        finish_pass(defrag);
    }
    return true;
}
