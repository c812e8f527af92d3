/* Learns when keys of each class are read again, and from that what a key is worth at each age.
 *
 * A key's life runs from one use to the next read, which is a hit, or until we lose sight of it.
 * Counting both by age gives the chance of a hit at each age (the Kaplan-Meier estimate). A key is
 * worth the most hits for each unit of time that keeping it for any while longer can be expected to
 * bring. The measure is the hit density of Beckmann, Chen and Cidon's LHD (NSDI 2018). */
#ifndef LARDER_STORE_HAZARD_H
#define LARDER_STORE_HAZARD_H

#include <stdbool.h>

#define HAZARD_CLASSES 32
/* Ages go in steps of half an octave. */
#define HAZARD_STEPS 72

struct hazard {
    double hits[HAZARD_CLASSES][HAZARD_STEPS];
    double losses[HAZARD_CLASSES][HAZARD_STEPS];
    float worth[HAZARD_CLASSES][HAZARD_STEPS];
    float common_chance[HAZARD_STEPS]; /* over all classes, for one that has seen little */
    unsigned next_class;
};

/* Forgets everything. Until it has learned otherwise, a key is worth less the older it is. */
void hazard_reset(struct hazard *hazard);

/* Ages are at least 1. */
unsigned hazard_step_of(double age);
double hazard_age_of(unsigned step);

void hazard_count(struct hazard *hazard, unsigned class, double age, bool hit);
/* Works out one class anew, in turn, and lets its counts fade a little. */
void hazard_learn(struct hazard *hazard);
float hazard_worth(const struct hazard *hazard, unsigned class, double age);

#endif
