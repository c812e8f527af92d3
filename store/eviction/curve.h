/* What hit ratio would exact LRU get with other amounts of memory?
 *
 * A read hits in every cache that is larger than the bytes of the other keys used since its own key
 * last was. We measure that distance for a fixed-size sample of the keys, chosen by hash, and scale
 * it up: SHARDS (Waldspurger, Park, Garthwaite and Ahmad, FAST 2015). */
#ifndef LARDER_STORE_EVICTION_CURVE_H
#define LARDER_STORE_EVICTION_CURVE_H

#include <stdint.h>

#include "store/bytes.h"

#define CURVE_SLOTS 16384
#define CURVE_BLOCK_SLOTS 128
#define CURVE_STEPS_AN_OCTAVE 16
#define CURVE_STEPS (44 * CURVE_STEPS_AN_OCTAVE)

struct curve_key {
    uint64_t hash;
    uint32_t bytes;      /* 0 once it has moved to a later slot, or is gone */
    uint32_t deadline_s; /* 0 for none */
};

struct curve {
    uint64_t threshold; /* keys whose hash is not above it are in the sample */
    size_t budget;      /* distances beyond four times this are of no interest; 0 if all are */
    uint64_t now_ms;

    struct curve_key slots[CURVE_SLOTS]; /* in the order of use */
    size_t used_slots;
    uint64_t block_bytes[CURVE_SLOTS / CURVE_BLOCK_SLOTS];
    uint16_t index[2 * CURVE_SLOTS]; /* by hash: a slot's number plus 1 */

    /* All of these fade, so that the curve is that of recent traffic. */
    double reads;
    double sampled_reads;
    double estimated_reads;
    double hits[CURVE_STEPS]; /* estimated, by distance */
    unsigned unmeasured_hits;
    uint64_t faded_ms;
};

/* The curve must be zeroed. */
static inline void curve_init(struct curve *curve) {
    curve->threshold = UINT64_MAX;
}

static inline bool curve_samples(const struct curve *curve, uint64_t hash) {
    return hash <= curve->threshold;
}

/* These ignore keys that are not in the sample, but for counting reads. `bytes` is 0 for a read
 * that missed. */
void curve_read(struct curve *curve, uint64_t hash, size_t bytes);
void curve_write(struct curve *curve, uint64_t hash, size_t bytes, uint64_t deadline_ms);
void curve_resize(struct curve *curve, uint64_t hash, size_t bytes);
void curve_set_deadline(struct curve *curve, uint64_t hash, uint64_t deadline_ms);
void curve_delete(struct curve *curve, uint64_t hash);
void curve_flush(struct curve *curve);

/* To be called on each tick. */
void curve_tick(struct curve *curve, uint64_t now_ms, size_t budget);

double curve_hit_ratio(const struct curve *curve, size_t bytes);

#endif
