/* Keeps the sampled keys in their order of use, and a histogram of the distances between reads. */
#include "store/eviction/curve.h"

#include <math.h>

#define KEPT_SLOTS (CURVE_SLOTS / 2)
#define WIDEST_BUDGETS 4
/* Counts are halved after this long, or after this many reads if enough of them were sampled. */
#define FADING_MS ((uint64_t)60 * 60 * 1000)
#define FADING_READS 4e6
#define FADING_SAMPLED_READS 1e5
/* Measuring a distance is the costly part, so once there are plenty only one in this many is. */
#define PLENTY_OF_READS (FADING_SAMPLED_READS / 2)
#define HITS_A_MEASURE 13

/* How many keys each sampled one stands for. */
static double scale_of(const struct curve *curve) {
    return (double)UINT64_MAX / (double)curve->threshold;
}

/* The key's place in the index, or the free one where it would go. */
static uint16_t *index_of(struct curve *curve, uint64_t hash) {
    for (size_t place = hash;; place++) {
        uint16_t *number = &curve->index[place % COUNT_OF(curve->index)];
        if (*number == 0 || curve->slots[*number - 1].hash == hash) {
            return number;
        }
    }
}

static struct curve_key *find(struct curve *curve, uint64_t hash) {
    uint16_t number = curve_samples(curve, hash) ? *index_of(curve, hash) : 0;
    return number && curve->slots[number - 1].bytes ? &curve->slots[number - 1] : NULL;
}

static void vacate(struct curve *curve, struct curve_key *key) {
    if (key) {
        curve->block_bytes[(key - curve->slots) / CURVE_BLOCK_SLOTS] -= key->bytes;
        key->bytes = 0;
    }
}

static void place_last(struct curve *curve, struct curve_key key) {
    size_t slot = curve->used_slots++;
    curve->slots[slot] = key;
    curve->block_bytes[slot / CURVE_BLOCK_SLOTS] += key.bytes;
    *index_of(curve, key.hash) = (uint16_t)(slot + 1);
}

static bool has_expired(const struct curve *curve, const struct curve_key *key) {
    return key->deadline_s != 0 && key->deadline_s <= curve->now_ms / 1000;
}

static uint32_t seconds_of(uint64_t deadline_ms) {
    return (uint32_t)size_min((deadline_ms + 999) / 1000, UINT32_MAX);
}

void curve_flush(struct curve *curve) {
    if (curve->used_slots > 0) {
        memset(curve->index, 0, sizeof curve->index);
        memset(curve->block_bytes, 0, sizeof curve->block_bytes);
        curve->used_slots = 0;
    }
}

/* The slot at which the newest KEPT_SLOTS keys begin, if the older keys lie beyond any size that we
 * predict for. Otherwise CURVE_SLOTS, which says that fewer keys must be sampled. */
static size_t first_to_keep(const struct curve *curve) {
    size_t kept = 0;
    uint64_t bytes = 0;
    for (size_t slot = CURVE_SLOTS; slot-- > 0;) {
        const struct curve_key *key = &curve->slots[slot];
        if (key->bytes == 0 || !curve_samples(curve, key->hash) || has_expired(curve, key)) {
            continue;
        }
        if (kept++ == KEPT_SLOTS) {
            bool is_far = curve->budget &&
                          (double)bytes * scale_of(curve) > (double)curve->budget * WIDEST_BUDGETS;
            return is_far ? slot + 1 : CURVE_SLOTS;
        }
        bytes += key->bytes;
    }
    return 0;
}

/* Frees at least half of the slots. */
static void compact(struct curve *curve) {
    size_t first;
    while ((first = first_to_keep(curve)) == CURVE_SLOTS) {
        curve->threshold -= curve->threshold / 5;
    }
    curve_flush(curve);
    for (size_t slot = first; slot < CURVE_SLOTS; slot++) {
        const struct curve_key *key = &curve->slots[slot];
        if (key->bytes && curve_samples(curve, key->hash) && !has_expired(curve, key)) {
            place_last(curve, *key);
        }
    }
}

static void use(struct curve *curve, struct curve_key *old, struct curve_key key) {
    vacate(curve, old);
    if (curve->used_slots == CURVE_SLOTS) {
        compact(curve);
    }
    if (curve_samples(curve, key.hash)) {
        place_last(curve, key);
    }
}

static uint64_t bytes_after(const struct curve *curve, const struct curve_key *key) {
    size_t slot = (size_t)(key - curve->slots);
    size_t block = slot / CURVE_BLOCK_SLOTS;
    size_t end = size_min((block + 1) * CURVE_BLOCK_SLOTS, curve->used_slots);
    uint64_t bytes = 0;
    while (++slot < end) {
        bytes += curve->slots[slot].bytes;
    }
    while (++block * CURVE_BLOCK_SLOTS < curve->used_slots) {
        bytes += curve->block_bytes[block];
    }
    return bytes;
}

static float position_of(double bytes) {
    return fminf(log2f(fmaxf((float)bytes, 1)) * CURVE_STEPS_AN_OCTAVE, CURVE_STEPS - 1);
}

static void count_hit(struct curve *curve, const struct curve_key *key, double scale) {
    if (++curve->unmeasured_hits >= HITS_A_MEASURE || curve->sampled_reads < PLENTY_OF_READS) {
        double distance = (double)bytes_after(curve, key) * scale + key->bytes;
        curve->hits[(size_t)position_of(distance)] += scale * curve->unmeasured_hits;
        curve->unmeasured_hits = 0;
    }
}

void curve_read(struct curve *curve, uint64_t hash, size_t bytes) {
    curve->reads++;
    if (!curve_samples(curve, hash)) {
        return;
    }
    double scale = scale_of(curve);
    struct curve_key *old = find(curve, hash);
    curve->sampled_reads++;
    curve->estimated_reads += scale;
    if (old && !has_expired(curve, old)) {
        count_hit(curve, old, scale);
        use(curve, old, *old);
    } else if (bytes > 0) {
        curve_write(curve, hash, bytes, 0);
    }
}

void curve_write(struct curve *curve, uint64_t hash, size_t bytes, uint64_t deadline_ms) {
    if (curve_samples(curve, hash)) {
        use(curve, find(curve, hash),
            (struct curve_key){hash, (uint32_t)bytes, seconds_of(deadline_ms)});
    }
}

void curve_resize(struct curve *curve, uint64_t hash, size_t bytes) {
    struct curve_key *key = find(curve, hash);
    if (key) {
        vacate(curve, key);
        key->bytes = (uint32_t)bytes;
        curve->block_bytes[(key - curve->slots) / CURVE_BLOCK_SLOTS] += key->bytes;
    }
}

void curve_set_deadline(struct curve *curve, uint64_t hash, uint64_t deadline_ms) {
    struct curve_key *key = find(curve, hash);
    if (key) {
        key->deadline_s = seconds_of(deadline_ms);
    }
}

void curve_delete(struct curve *curve, uint64_t hash) {
    vacate(curve, find(curve, hash));
}

static void fade(struct curve *curve, double factor) {
    curve->reads *= factor;
    curve->sampled_reads *= factor;
    curve->estimated_reads *= factor;
    for (size_t step = 0; step < CURVE_STEPS; step++) {
        curve->hits[step] *= factor;
    }
    curve->faded_ms = curve->now_ms;
}

/* Whether a small part of the sample already covers every size that we predict for. The sample was
 * then thinned for more keys, smaller ones or a larger budget, and could be denser. */
static bool is_needlessly_thin(const struct curve *curve) {
    size_t keys = 0;
    uint64_t bytes = 0;
    for (size_t slot = curve->used_slots; slot-- > 0 && keys < KEPT_SLOTS / 16;) {
        keys += curve->slots[slot].bytes > 0;
        bytes += curve->slots[slot].bytes;
    }
    return curve->budget && scale_of(curve) > 2 &&
           (double)bytes * scale_of(curve) > (double)curve->budget * WIDEST_BUDGETS;
}

void curve_tick(struct curve *curve, uint64_t now_ms, size_t budget) {
    curve->now_ms = now_ms;
    curve->budget = budget;
    if (now_ms - curve->faded_ms < FADING_MS &&
        (curve->reads < FADING_READS || curve->sampled_reads < FADING_SAMPLED_READS)) {
        return;
    }
    bool starts_over = is_needlessly_thin(curve);
    fade(curve, starts_over ? 0 : 0.5);
    if (starts_over) {
        curve_flush(curve);
        curve->threshold = UINT64_MAX;
    }
}

/* The sample gets too many or too few reads mostly by having or lacking a very hot key, whose reads
 * hit at any size. So the misses are trusted, and set against the true number of reads. */
double curve_hit_ratio(const struct curve *curve, size_t bytes) {
    float position = position_of((double)bytes);
    size_t last = (size_t)position;
    double hits = curve->hits[last] * (position - (float)last);
    for (size_t step = 0; step < last; step++) {
        hits += curve->hits[step];
    }
    double ratio = curve->reads > 0 ? 1 - (curve->estimated_reads - hits) / curve->reads : 0;
    return fmin(fmax(ratio, 0), 1);
}
