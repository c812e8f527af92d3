/* Runs zstd's fastCover, which picks the stretches of the samples that recur the most. */
#include "store/compression/training.h"

#include <sched.h>

#include "store/compression/trainer_heap.h"

#define STRETCH_BYTES 512
#define FRAGMENT_BYTES 8
/* Decides only how the statistics of a dictionary are gathered. Higher levels take twice the memory
 * for that, and gain under 1%. */
#define STATISTICS_LEVEL 1
/* What zstd 1.5 takes for that, and for each of its counters. A test holds it to these figures. */
#define STATISTICS_BYTES (416 * KIB)
#define STATISTICS_BYTES_A_BYTE 6 /* of dictionary */
#define BYTES_A_COUNTER 6
/* A dictionary that is nearly as large as its samples would only repeat them. */
#define SAMPLE_BYTES_A_BYTE 4
#define LEAST_DICTIONARY_BYTES KIB

size_t training_heap_bytes(const struct plan *plan) {
    return STATISTICS_BYTES + ((size_t)BYTES_A_COUNTER << plan->counter_log) +
           STATISTICS_BYTES_A_BYTE * plan->dictionary_bytes;
}

bool training_open(struct training *training, struct allocator *allocator, size_t heap_bytes) {
    training->allocator = allocator;
    training->heap = allocator_get(allocator, heap_bytes);
    training->heap_bytes = training->heap ? heap_bytes : 0;
    return training->heap != NULL;
}

void training_close(struct training *training) {
    if (training->heap) {
        allocator_put(training->allocator, training->heap, training->heap_bytes);
        training->heap = NULL;
        training->heap_bytes = 0;
    }
}

static void train(void *argument) {
    struct training *training = argument;
    const struct samples *samples = training->samples;
    const struct plan *plan = samples->plan;
    ZDICT_fastCover_params_t parameters = {.k = STRETCH_BYTES,
                                           .d = FRAGMENT_BYTES,
                                           .f = plan->counter_log,
                                           .zParams = {.compressionLevel = STATISTICS_LEVEL}};
    size_t capacity = size_max(samples->used_bytes / SAMPLE_BYTES_A_BYTE, LEAST_DICTIONARY_BYTES);
    char *space = samples_dictionary_space(samples);
    trainer_heap_begin(training->heap, training->heap_bytes);
    size_t length = ZDICT_trainFromBuffer_fastCover(
        space, size_min(capacity, plan->dictionary_bytes), samples->data, samples->lengths,
        (unsigned)training->count, parameters);
    trainer_heap_end();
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
