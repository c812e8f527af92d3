/* One try for a better dictionary, a step at a time.
 *
 *     probing     looks at some entries. It takes no memory, and is all that random values cost.
 *     asking      waits until its caller has room for the rest
 *     gathering   copies values from a random stretch of the table, which is a fair sample
 *     training    waits for the helper thread, which gets four fifths of the samples
 *     loading     puts the new dictionary among the others
 *     indexing    gives it to the encoder; like the step before, that takes most of a slice
 *     judging     compresses the last fifth with the new dictionary, and with the one in use */
#ifndef LARDER_STORE_COMPRESSION_LEARNER_H
#define LARDER_STORE_COMPRESSION_LEARNER_H

#include "store/compression/encoder.h"
#include "store/compression/pace.h"
#include "store/compression/training.h"
#include "store/index/table.h"

enum learner_stage {
    LEARNER_IDLE,
    LEARNER_PROBING,
    LEARNER_ASKING,
    LEARNER_GATHERING,
    LEARNER_TRAINING,
    LEARNER_LOADING,
    LEARNER_INDEXING,
    LEARNER_JUDGING,
};

enum progress {
    PROGRESS_NONE,
    PROGRESS_MADE,
    PROGRESS_WAITING, /* for the helper thread */
};

/* Starts zeroed, but for the first five fields. */
struct learner {
    const struct table *table;
    struct encoder *encoder;
    uint64_t *random;
    struct store_counters *counters;
    struct store_helper helper;

    enum learner_stage stage;
    const struct plan *plan;
    double least_saving; /* that a first dictionary must bring, as a share of all entries */
    bool is_abandoned;   /* the training under way is of no more use */

    struct walk {
        uint64_t cursor;
        size_t buckets_left;
    } walk;
    struct probe {
        size_t entries;
        size_t entry_bytes;
        size_t promising_entries;
        size_t promising_bytes;
    } probe;
    struct samples samples;
    struct training training;
    unsigned candidate; /* its number, from indexing on */
    struct trial {
        size_t next_sample;
        size_t offset;
        size_t plain_bytes;
        size_t current_bytes;
        size_t candidate_bytes;
    } trial;

    /* Once it is idle again. An adopted dictionary is then the encoder's current one. */
    enum attempt outcome;
    double share; /* of its length, that a value of the trial took with that dictionary */
};

/* It must be idle. */
void learner_begin(struct learner *learner, const struct plan *plan, double least_saving);
/* The caller must have room for learner_wanted_bytes. */
enum progress learner_step(struct learner *learner);
/* Gives up the try. It is idle afterwards, unless a training has yet to end. */
void learner_abandon(struct learner *learner);
/* Waits for that training. */
void learner_close(struct learner *learner);

/* The room that it is asking for; 0 in other stages. */
size_t learner_wanted_bytes(const struct learner *learner);
/* The room that it was given, has freed for a moment, and needs again. */
size_t learner_promised_bytes(const struct learner *learner);
/* What the samples and the training take. */
size_t learner_bytes(const struct learner *learner);

static inline bool learner_is_training(const struct learner *learner) {
    return learner->stage == LEARNER_TRAINING;
}

#endif
