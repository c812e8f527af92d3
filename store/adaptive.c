/* allkeys-adaptive: evicts the key that promises the fewest hits for its bytes. hazard.h says how
 * that is learned; this file puts keys into classes, and tells it what becomes of them.
 *
 * A key's class is how often it has been read, and how long it waited for the last read. An evicted
 * key leaves a ghost of four bytes, so that a read that comes too late still teaches us, and the
 * key gets its class back when it returns. A new ghost takes the place of whichever it lands on.
 * Some thus last very long, which lets us see loops several times the size of the cache. */
#include <assert.h>

#include "store/base/random.h"
#include "store/internal.h"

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

/* Its life has ended in a read, and it only keeps the class for the write that will follow. */
#define MISSED 127U

static_assert(HIT_DENSITY_STEPS <= MISSED && ADAPTIVE_EPOCHS == 1 << 8, "they must fit in a ghost");

static bool is_on(const struct store *store) {
    return store->config.policy == STORE_ALLKEYS_ADAPTIVE;
}

static double age_of(const struct store *store, const struct store_entry *entry) {
    return use_counter_age(&store->use_counter, usage_stamp(store, entry));
}

/* A read that follows closely on another belongs to the same burst, and is not counted again. */
static unsigned class_after_read(struct store *store, unsigned class, double age) {
    double keys = (double)store->table.count;
    unsigned reads = class >> WAIT_BITS;
    if (age < keys / 16) {
        return reads << WAIT_BITS | 1;
    }
    if (reads < EXACT_READS ||
        (reads < MOST_READS && random_next(&store->random) % (2U << (reads - EXACT_READS)) == 0)) {
        reads++;
    }
    return reads << WAIT_BITS | (age < keys / 2 ? 1 : age < keys * 4 ? 2 : 3);
}

/* Each class is worked out anew about once in as many uses as there are keys. */
static void count_life(struct store *store, unsigned class, double age, bool hit) {
    struct adaptive *adaptive = &store->adaptive;
    hit_density_count(&adaptive->density, class, age, hit);
    uint64_t uses_a_class = size_max(store->table.count, LEAST_USES_A_ROUND) / HIT_DENSITY_CLASSES;
    if (store->use_counter.uses - adaptive->learned_at >= uses_a_class) {
        adaptive->learned_at = store->use_counter.uses;
        hit_density_learn(&adaptive->density);
    }
}

/* ---- Ghosts ---- */

static unsigned mark_of(uint64_t hash) {
    return (unsigned)size_max(hash >> 52, 1);
}

/* As in the table, one more chunk takes its keys from just one other. */
static struct ghost *place_of(const struct store *store, uint64_t hash) {
    const struct chunks *ghosts = &store->adaptive.ghosts;
    if (ghosts->count == 0) {
        return NULL;
    }
    size_t base = (size_t)1 << (63 - __builtin_clzll(ghosts->count));
    size_t chunk = hash / CHUNK_GHOSTS % (2 * base);
    struct ghost *places = ghosts->list[chunk < ghosts->count ? chunk : chunk - base];
    return &places[hash % CHUNK_GHOSTS];
}

static struct ghost *ghost_of(const struct store *store, struct bytes key) {
    uint64_t hash = store_sampling_hash(store, key);
    struct ghost *ghost = place_of(store, hash);
    return ghost && ghost->mark == mark_of(hash) ? ghost : NULL;
}

static double ghost_age(const struct store *store, const struct ghost *ghost) {
    return hit_density_age_of(ghost->age_step) +
           (double)(store->use_counter.uses - store->adaptive.epoch_uses[ghost->epoch]);
}

static void lose_ghost(struct store *store, struct ghost *ghost) {
    if (ghost->mark && ghost->age_step != MISSED) {
        count_life(store, ghost->class, ghost_age(store, ghost), false);
    }
    ghost->mark = 0;
}

static void leave_ghost(struct store *store, const struct store_entry *entry) {
    struct adaptive *adaptive = &store->adaptive;
    uint64_t hash = store_sampling_hash(store, entry_key(entry));
    struct ghost *ghost = place_of(store, hash);
    if (!ghost) {
        count_life(store, entry->class, age_of(store, entry), false);
        return;
    }
    if (adaptive->epoch_evictions_left-- == 0) {
        adaptive->epoch_evictions_left =
            adaptive->ghosts.count * CHUNK_GHOSTS / EPOCHS_A_GENERATION;
        adaptive->epoch_uses[++adaptive->epoch] = store->use_counter.uses;
    }
    lose_ghost(store, ghost);
    *ghost = (struct ghost){mark_of(hash), entry->class, hit_density_step_of(age_of(store, entry)),
                            adaptive->epoch};
}

/* Three ghosts for every four keys: more teach a little more, but take the room of keys. */
static size_t chunks_wanted(const struct store *store) {
    return is_on(store) ? (store->table.count * 3 / 4 + CHUNK_GHOSTS / 2) / CHUNK_GHOSTS : 0;
}

void adaptive_init(struct store *store) {
    store->adaptive.ghosts = (struct chunks){.allocator = store->allocator,
                                             .chunk_bytes = CHUNK_GHOSTS * sizeof(struct ghost)};
}

size_t adaptive_growth_bytes(const struct store *store) {
    const struct chunks *ghosts = &store->adaptive.ghosts;
    return ghosts->count < chunks_wanted(store) ? chunks_growth_bytes(ghosts) : 0;
}

void adaptive_grow(struct store *store) {
    struct chunks *ghosts = &store->adaptive.ghosts;
    size_t count = ghosts->count;
    if (chunks_grow(ghosts, count + 1)) {
        memset(ghosts->list[count], 0, ghosts->chunk_bytes);
    } else {
        chunks_shrink(ghosts, count);
    }
}

bool adaptive_has_surplus(const struct store *store) {
    return store->adaptive.ghosts.count > chunks_wanted(store) * 2;
}

bool adaptive_shrink(struct store *store) {
    if (!adaptive_has_surplus(store)) {
        return false;
    }
    chunks_shrink(&store->adaptive.ghosts, store->adaptive.ghosts.count - 1);
    return true;
}

/* ---- What becomes of keys ---- */

void adaptive_start(struct store *store) {
    hit_density_reset(&store->adaptive.density);
}

void adaptive_hit(struct store *store, struct store_entry *entry) {
    if (is_on(store)) {
        double age = age_of(store, entry);
        count_life(store, entry->class, age, true);
        entry->class = class_after_read(store, entry->class, age);
    }
}

void adaptive_miss(struct store *store, struct bytes key) {
    struct ghost *ghost = is_on(store) ? ghost_of(store, key) : NULL;
    if (ghost && ghost->age_step != MISSED) {
        double age = ghost_age(store, ghost);
        count_life(store, ghost->class, age, true);
        ghost->class = class_after_read(store, ghost->class, age);
        ghost->age_step = MISSED;
    }
}

void adaptive_admit(struct store *store, struct store_entry *entry) {
    struct ghost *ghost = is_on(store) ? ghost_of(store, entry_key(entry)) : NULL;
    if (ghost) {
        entry->class = ghost->class;
        lose_ghost(store, ghost);
    }
}

void adaptive_retire(struct store *store, const struct store_entry *entry, bool evicted) {
    if (is_on(store) && evicted) {
        leave_ghost(store, entry);
    } else if (is_on(store)) {
        count_life(store, entry->class, age_of(store, entry), false);
    }
}

uint64_t adaptive_score(struct store *store, const struct store_entry *entry) {
    double bytes_a_hit =
        (double)(entry_size(entry) + TABLE_BYTES_EACH) /
        (hit_density_worth(&store->adaptive.density, entry->class, age_of(store, entry)) + 1e-30);
    uint64_t score; /* positive doubles are in the order of their bits */
    memcpy(&score, &bytes_a_hit, sizeof score);
    return score;
}
