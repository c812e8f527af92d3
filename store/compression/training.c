/* Runs zstd's fastCover, which picks the stretches of the samples that recur the most. */
#include "store/compression/training.h"

#include <sched.h>

#define STRETCH_BYTES 512
#define FRAGMENT_BYTES 8
/* Decides only how the statistics of a dictionary are gathered. Higher levels take twice the memory
 * for that, and gain under 1%. */
#define STATISTICS_LEVEL 1
#define STATISTICS_BYTES (704 * KIB)
/* Two tables of counts at four bytes each, and one at two. */
#define BYTES_A_COUNTER 10
#define COPIES_OF_DICTIONARY 4
/* A dictionary that is nearly as large as its samples would only repeat them. */
#define SAMPLE_BYTES_A_BYTE 4
#define LEAST_DICTIONARY_BYTES KIB

size_t training_heap_bytes(const struct plan *plan) {
    return STATISTICS_BYTES + ((size_t)BYTES_A_COUNTER << plan->counter_log) +
           COPIES_OF_DICTIONARY * plan->dictionary_bytes;
}

/* The `optimize` form has nothing to search, since every parameter is given. We call it because the
 * plain form does not check one of its allocations. */
static void train(void *argument) {
    struct training *training = argument;
    const struct samples *samples = training->samples;
    const struct plan *plan = samples->plan;
    ZDICT_fastCover_params_t parameters = {.k = STRETCH_BYTES,
                                           .d = FRAGMENT_BYTES,
                                           .f = plan->counter_log,
                                           .steps = 1,
                                           .nbThreads = 1,
                                           .splitPoint = 1,
                                           .accel = 1,
                                           .zParams = {.compressionLevel = STATISTICS_LEVEL}};
    size_t capacity = size_max(samples->used_bytes / SAMPLE_BYTES_A_BYTE, LEAST_DICTIONARY_BYTES);
    char *space = samples_dictionary_space(samples);
    size_t length = ZDICT_optimizeTrainFromBuffer_fastCover(
        space, size_min(capacity, plan->dictionary_bytes), samples->data, samples->lengths,
        (unsigned)training->count, &parameters);
    training->dictionary = (struct bytes){space, ZDICT_isError(length) ? 0 : length};
    atomic_store(&training->is_over, true);
}

void training_start(struct training *training, const struct samples *samples, size_t count,
                    struct store_helper helper) {
    training->samples = samples;
    training->count = count;
    training->dictionary = (struct bytes){0};
    atomic_store(&training->is_over, false);
    if (!helper.start) {
        train(training);
    } else if (!helper.start(helper.context, train, training)) {
        atomic_store(&training->is_over, true);
    }
}

bool training_is_over(const struct training *training) {
    return atomic_load(&training->is_over);
}

void training_wait(const struct training *training) {
    while (!training_is_over(training)) {
        sched_yield();
    }
}
