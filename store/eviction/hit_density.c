/* Counts hits and losses by age, and works out from them what a key is worth. */
#include "store/eviction/hit_density.h"

#include <math.h>
#include <string.h>

/* What is left of the counts after each round of the classes. */
#define FADING 0.98
/* A class's own figures count as much as the common ones once it has seen this many lives. */
#define COMMON_LIVES 50.0
/* At ages that no key has reached, we presume this fraction of the overall hit ratio, so that some
 * keys are kept to find out. */
#define PRESUMED_SHARE 0.1
/* Every step has this chance, so that with no hits at all the oldest key goes first. */
#define LEAST_CHANCE 1e-5
#define HORIZON_STEPS 16
#define SQUARE_ROOT_OF_2 1.4142135623730951

static float position_of(double age) {
    float position = 2 * log2f((float)age);
    return position < 0 ? 0 : position < HIT_DENSITY_STEPS - 1 ? position : HIT_DENSITY_STEPS - 1;
}

unsigned hit_density_step_of(double age) {
    return (unsigned)position_of(age);
}

double hit_density_age_of(unsigned step) {
    return exp2((step + 0.5) / 2);
}

void hit_density_count(struct hit_density *density, unsigned class, double age, bool hit) {
    (hit ? density->hits : density->losses)[class][hit_density_step_of(age)]++;
}

static void learn_common_chance(struct hit_density *density) {
    double hits[HIT_DENSITY_STEPS] = {0};
    double losses[HIT_DENSITY_STEPS] = {0};
    double all_hits = 0;
    double alive = 0;
    for (int class = 0; class < HIT_DENSITY_CLASSES; class ++) {
        for (int step = 0; step < HIT_DENSITY_STEPS; step++) {
            hits[step] += density->hits[class][step];
            losses[step] += density->losses[class][step];
        }
    }
    for (int step = 0; step < HIT_DENSITY_STEPS; step++) {
        all_hits += hits[step];
        alive += hits[step] + losses[step];
    }
    double presumed = PRESUMED_SHARE * all_hits / (alive + 1);
    for (int step = 0; step < HIT_DENSITY_STEPS; step++) {
        density->common_chance[step] =
            (float)((hits[step] + presumed) / (alive - losses[step] / 2 + 1));
        alive -= hits[step] + losses[step];
    }
}

/* The most hits per unit of time that a key can bring, over all choices of how long to keep it. Its
 * age is the middle of step `first`, which is `length` long. */
static float best_density(const double *chance, int first, double length) {
    double surviving = 1;
    double hits = 0;
    double time = 0;
    double best_hits = 0;
    double best_time = 1;
    for (int step = first; step < HIT_DENSITY_STEPS && step < first + HORIZON_STEPS; step++) {
        double share = step == first ? 0.5 : 1;
        double hit = chance[step] * share;
        hits += surviving * hit;
        time += surviving * length * share * (1 - hit / 2);
        surviving *= 1 - hit;
        length *= SQUARE_ROOT_OF_2;
        if (hits * best_time > best_hits * time) {
            best_hits = hits;
            best_time = time;
        }
    }
    return (float)(best_hits / best_time);
}

/* A count that has faded to nearly nothing would slow the arithmetic down. */
static double faded(double count) {
    return count > 1e-6 ? count * FADING : 0;
}

void hit_density_learn(struct hit_density *density) {
    unsigned class = density->next_class;
    double *hits = density->hits[class];
    double *losses = density->losses[class];
    density->next_class = (class + 1) % HIT_DENSITY_CLASSES;
    if (class == 0) {
        learn_common_chance(density);
    }
    double chance[HIT_DENSITY_STEPS];
    double alive = 0;
    for (int step = HIT_DENSITY_STEPS - 1; step >= 0; step--) {
        alive += hits[step] + losses[step];
        chance[step] = LEAST_CHANCE + (hits[step] + COMMON_LIVES * density->common_chance[step]) /
                                          (alive - losses[step] / 2 + COMMON_LIVES);
        hits[step] = faded(hits[step]);
        losses[step] = faded(losses[step]);
    }
    double length = SQUARE_ROOT_OF_2 - 1;
    for (int step = 0; step < HIT_DENSITY_STEPS; step++) {
        density->worth[class][step] = best_density(chance, step, length);
        length *= SQUARE_ROOT_OF_2;
    }
}

void hit_density_reset(struct hit_density *density) {
    memset(density, 0, sizeof *density);
    do {
        hit_density_learn(density);
    } while (density->next_class != 0);
}

float hit_density_worth(const struct hit_density *density, unsigned class, double age) {
    float position = position_of(age) - 0.5F; /* the figures are for the middle of each step */
    unsigned step = position > 0 ? (unsigned)position : 0;
    float beyond = position > 0 ? position - (float)step : 0;
    return density->worth[class][step] * (1 - beyond) + density->worth[class][step + 1] * beyond;
}
