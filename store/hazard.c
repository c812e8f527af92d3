#include "store/hazard.h"

#include <math.h>
#include <string.h>

/* What is left of the counts after each round of the classes. */
#define FADING 0.98
/* A class's own figures count as much as the common ones once it has seen this many lives. */
#define COMMON_LIVES 50.0
/* At ages that no key has reached, we presume this part of the lives that end in a hit, so that
 * some keys are kept to find out. */
#define PRESUMED_SHARE 0.1
/* Every step has this chance, so that with no hits at all the oldest key goes first. */
#define LEAST_CHANCE 1e-5
#define HORIZON_STEPS 16
#define SQUARE_ROOT_OF_2 1.4142135623730951

static float position_of(double age) {
    float position = 2 * log2f((float)age);
    return position < 0 ? 0 : position < HAZARD_STEPS - 1 ? position : HAZARD_STEPS - 1;
}

unsigned hazard_step_of(double age) {
    return (unsigned)position_of(age);
}

double hazard_age_of(unsigned step) {
    return exp2((step + 0.5) / 2);
}

void hazard_count(struct hazard *hazard, unsigned class, double age, bool hit) {
    (hit ? hazard->hits : hazard->losses)[class][hazard_step_of(age)]++;
}

static void learn_common_chance(struct hazard *hazard) {
    double hits[HAZARD_STEPS] = {0};
    double losses[HAZARD_STEPS] = {0};
    double all_hits = 0;
    double alive = 0;
    for (int class = 0; class < HAZARD_CLASSES; class ++) {
        for (int step = 0; step < HAZARD_STEPS; step++) {
            hits[step] += hazard->hits[class][step];
            losses[step] += hazard->losses[class][step];
        }
    }
    for (int step = 0; step < HAZARD_STEPS; step++) {
        all_hits += hits[step];
        alive += hits[step] + losses[step];
    }
    double presumed = PRESUMED_SHARE * all_hits / (alive + 1);
    for (int step = 0; step < HAZARD_STEPS; step++) {
        hazard->common_chance[step] =
            (float)((hits[step] + presumed) / (alive - losses[step] / 2 + 1));
        alive -= hits[step] + losses[step];
    }
}

/* From the middle of a step, whose whole length is `length`. */
static float best_density(const double *chance, int first, double length) {
    double surviving = 1;
    double hits = 0;
    double time = 0;
    double best_hits = 0;
    double best_time = 1;
    for (int step = first; step < HAZARD_STEPS && step < first + HORIZON_STEPS; step++) {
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

void hazard_learn(struct hazard *hazard) {
    unsigned class = hazard->next_class;
    double *hits = hazard->hits[class];
    double *losses = hazard->losses[class];
    hazard->next_class = (class + 1) % HAZARD_CLASSES;
    if (class == 0) {
        learn_common_chance(hazard);
    }
    double chance[HAZARD_STEPS];
    double alive = 0;
    for (int step = HAZARD_STEPS - 1; step >= 0; step--) {
        alive += hits[step] + losses[step];
        chance[step] = LEAST_CHANCE + (hits[step] + COMMON_LIVES * hazard->common_chance[step]) /
                                          (alive - losses[step] / 2 + COMMON_LIVES);
        hits[step] = faded(hits[step]);
        losses[step] = faded(losses[step]);
    }
    double length = SQUARE_ROOT_OF_2 - 1;
    for (int step = 0; step < HAZARD_STEPS; step++) {
        hazard->worth[class][step] = best_density(chance, step, length);
        length *= SQUARE_ROOT_OF_2;
    }
}

void hazard_reset(struct hazard *hazard) {
    memset(hazard, 0, sizeof *hazard);
    do {
        hazard_learn(hazard);
    } while (hazard->next_class != 0);
}

float hazard_worth(const struct hazard *hazard, unsigned class, double age) {
    float position = position_of(age) - 0.5F; /* the figures are for the middle of each step */
    unsigned step = position > 0 ? (unsigned)position : 0;
    float beyond = position > 0 ? position - (float)step : 0;
    return hazard->worth[class][step] * (1 - beyond) + hazard->worth[class][step + 1] * beyond;
}
