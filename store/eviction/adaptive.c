/* The classes of keys, the table of ghosts, and the score. */
#include "store/eviction/adaptive.h"

#include <assert.h>

#include "store/base/random.h"

#define CHUNK_GHOSTS ((size_t)512)
#define EPOCHS_A_GENERATION 32
#define LEAST_USES_A_ROUND 1024

#define WAIT_BITS 2
#define MOST_READS ((HIT_DENSITY_CLASSES >> WAIT_BITS) - 1)
/* Reads are counted one by one up to here, and from then on in powers of two. */
#define EXACT_READS 3

static_assert(HIT_DENSITY_CLASSES == 1 << ENTRY_CLASS_BITS, "a class must fit in the entry");

struct ghost {
    uint32_t mark : 12; /* of the key's hash; 0 for no ghost */
    uint32_t class : ENTRY_CLASS_BITS;
    uint32_t age_step : 7; /* when it was evicted, or MISSED */
    uint32_t epoch : 8;
};

/* The key was read after its eviction. The ghost only keeps its class, for the coming write. */
#define MISSED 127U

static_assert(HIT_DENSITY_STEPS <= MISSED && ADAPTIVE_EPOCHS == 1 << 8, "they must fit in a ghost");

void adaptive_init(struct adaptive *adaptive, const struct usage *usage, const struct table *table,
                   struct allocator *allocator, uint64_t *random) {
    adaptive->usage = usage;
    adaptive->table = table;
    adaptive->random = random;
    adaptive->ghosts =
        (struct chunks){.allocator = allocator, .chunk_bytes = CHUNK_GHOSTS * sizeof(struct ghost)};
}

void adaptive_close(struct adaptive *adaptive) {
    chunks_shrink(&adaptive->ghosts, 0);
}

void adaptive_switch(struct adaptive *adaptive, bool on) {
    if (on && !adaptive->is_on) {
        hit_density_reset(&adaptive->density);
    }
    adaptive->is_on = on;
}

/* A read that follows closely on another belongs to the same burst, and is not counted again. */
static unsigned class_after_read(struct adaptive *adaptive, unsigned class, double age) {
    double keys = (double)adaptive->table->count;
    unsigned reads = class >> WAIT_BITS;
    if (age < keys / 16) {
        return reads << WAIT_BITS | 1;
    }
    if (reads < EXACT_READS ||
        (reads < MOST_READS &&
         random_next(adaptive->random) % (2U << (reads - EXACT_READS)) == 0)) {
        reads++;
    }
    return reads << WAIT_BITS | (age < keys / 2 ? 1 : age < keys * 4 ? 2 : 3);
}

/* Also relearns the classes in turn, so that a round takes about as many uses as there are keys. */
static void count_life(struct adaptive *adaptive, unsigned class, double age, bool hit) {
    hit_density_count(&adaptive->density, class, age, hit);
    uint64_t uses_a_class =
        size_max(adaptive->table->count, LEAST_USES_A_ROUND) / HIT_DENSITY_CLASSES;
    if (adaptive->usage->counter.uses - adaptive->learned_at >= uses_a_class) {
        adaptive->learned_at = adaptive->usage->counter.uses;
        hit_density_learn(&adaptive->density);
    }
}

/* ---- Ghosts ---- */

static unsigned mark_of(uint64_t hash) {
    return (unsigned)size_max(hash >> 52, 1);
}

/* Linear hashing, as in the table: a new chunk takes its keys from just one other. */
static struct ghost *place_of(const struct adaptive *adaptive, uint64_t hash) {
    const struct chunks *ghosts = &adaptive->ghosts;
    if (ghosts->count == 0) {
        return NULL;
    }
    size_t base = (size_t)1 << (63 - __builtin_clzll(ghosts->count));
    size_t chunk = hash / CHUNK_GHOSTS % (2 * base);
    struct ghost *places = ghosts->list[chunk < ghosts->count ? chunk : chunk - base];
    return &places[hash % CHUNK_GHOSTS];
}

static struct ghost *ghost_of(const struct adaptive *adaptive, uint64_t hash) {
    struct ghost *ghost = place_of(adaptive, hash);
    return ghost && ghost->mark == mark_of(hash) ? ghost : NULL;
}

static double ghost_age(const struct adaptive *adaptive, const struct ghost *ghost) {
    return hit_density_age_of(ghost->age_step) +
           (double)(adaptive->usage->counter.uses - adaptive->epoch_uses[ghost->epoch]);
}

static void lose_ghost(struct adaptive *adaptive, struct ghost *ghost) {
    if (ghost->mark && ghost->age_step != MISSED) {
        count_life(adaptive, ghost->class, ghost_age(adaptive, ghost), false);
    }
    ghost->mark = 0;
}

/* Three ghosts for every four keys: more teach a little more, but take the room of keys. */
static size_t chunks_wanted(const struct adaptive *adaptive) {
    return adaptive->is_on ? (adaptive->table->count * 3 / 4 + CHUNK_GHOSTS / 2) / CHUNK_GHOSTS : 0;
}

size_t adaptive_growth_bytes(const struct adaptive *adaptive) {
    const struct chunks *ghosts = &adaptive->ghosts;
    return ghosts->count < chunks_wanted(adaptive) ? chunks_growth_bytes(ghosts) : 0;
}

void adaptive_grow(struct adaptive *adaptive) {
    struct chunks *ghosts = &adaptive->ghosts;
    size_t count = ghosts->count;
    if (chunks_grow(ghosts, count + 1)) {
        memset(ghosts->list[count], 0, ghosts->chunk_bytes);
    } else {
        chunks_shrink(ghosts, count);
    }
}

bool adaptive_has_surplus(const struct adaptive *adaptive) {
    return adaptive->ghosts.count > chunks_wanted(adaptive) * 2;
}

bool adaptive_shrink(struct adaptive *adaptive) {
    if (!adaptive_has_surplus(adaptive)) {
        return false;
    }
    chunks_shrink(&adaptive->ghosts, adaptive->ghosts.count - 1);
    return true;
}

/* ---- What becomes of keys ---- */

void adaptive_note_hit(struct adaptive *adaptive, struct store_entry *entry) {
    double age = usage_age(adaptive->usage, entry);
    count_life(adaptive, entry->class, age, true);
    entry->class = class_after_read(adaptive, entry->class, age);
}

void adaptive_note_miss(struct adaptive *adaptive, uint64_t hash) {
    struct ghost *ghost = ghost_of(adaptive, hash);
    if (ghost && ghost->age_step != MISSED) {
        double age = ghost_age(adaptive, ghost);
        count_life(adaptive, ghost->class, age, true);
        ghost->class = class_after_read(adaptive, ghost->class, age);
        ghost->age_step = MISSED;
    }
}

void adaptive_note_new_key(struct adaptive *adaptive, struct store_entry *entry, uint64_t hash) {
    struct ghost *ghost = ghost_of(adaptive, hash);
    if (ghost) {
        entry->class = ghost->class;
        lose_ghost(adaptive, ghost);
    }
}

void adaptive_note_eviction(struct adaptive *adaptive, const struct store_entry *entry,
                            uint64_t hash) {
    struct ghost *ghost = place_of(adaptive, hash);
    if (!ghost) {
        count_life(adaptive, entry->class, usage_age(adaptive->usage, entry), false);
        return;
    }
    if (adaptive->epoch_evictions_left-- == 0) {
        adaptive->epoch_evictions_left =
            adaptive->ghosts.count * CHUNK_GHOSTS / EPOCHS_A_GENERATION;
        adaptive->epoch_uses[++adaptive->epoch] = adaptive->usage->counter.uses;
    }
    lose_ghost(adaptive, ghost);
    *ghost =
        (struct ghost){mark_of(hash), entry->class,
                       hit_density_step_of(usage_age(adaptive->usage, entry)), adaptive->epoch};
}

void adaptive_note_removal(struct adaptive *adaptive, const struct store_entry *entry) {
    count_life(adaptive, entry->class, usage_age(adaptive->usage, entry), false);
}

uint64_t adaptive_score(const struct adaptive *adaptive, const struct store_entry *entry) {
    double bytes_a_hit =
        (double)(entry_size(entry) + entry_tree_bytes(entry) + TABLE_BYTES_EACH) /
        (hit_density_worth(&adaptive->density, entry->class, usage_age(adaptive->usage, entry)) +
         1e-30);
    uint64_t score; /* positive doubles are in the order of their bits */
    memcpy(&score, &bytes_a_hit, sizeof score);
    return score;
}
