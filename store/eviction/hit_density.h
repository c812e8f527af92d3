/* Learns when keys of each class are read again, and from that what a key is worth at each age.
 *
 * A key's life runs from one use to the next read, which is a hit, or until we lose sight of it.
 * Counting both by age gives the chance of a hit at each age (the Kaplan-Meier estimate). A key is
 * worth the most hits for each unit of time that keeping it for any while longer can be expected to
 * bring. The measure is the hit density of Beckmann, Chen and Cidon's LHD (NSDI 2018). */
#ifndef LARDER_STORE_EVICTION_HIT_DENSITY_H
#define LARDER_STORE_EVICTION_HIT_DENSITY_H

#include <stdbool.h>

#define HIT_DENSITY_CLASSES 32
/* Ages go in steps of half an octave. */
#define HIT_DENSITY_STEPS 72

struct hit_density {
    /* Lives that ended in a hit, and lives that we lost sight of, by class and step of age. */
    double hits[HIT_DENSITY_CLASSES][HIT_DENSITY_STEPS];
    double losses[HIT_DENSITY_CLASSES][HIT_DENSITY_STEPS];
    float worth[HIT_DENSITY_CLASSES][HIT_DENSITY_STEPS];
    float common_chance[HIT_DENSITY_STEPS]; /* over all classes, for one that has seen little */
    unsigned next_class;
};

/* Forgets everything. Until it has learned otherwise, a key is worth less the older it is. */
void hit_density_reset(struct hit_density *density);

/* Ages are at least 1. */
unsigned hit_density_step_of(double age);
double hit_density_age_of(unsigned step);

void hit_density_count(struct hit_density *density, unsigned class, double age, bool hit);
/* Works out one class anew, in turn, and lets its counts fade a little. */
void hit_density_learn(struct hit_density *density);
float hit_density_worth(const struct hit_density *density, unsigned class, double age);

#endif
