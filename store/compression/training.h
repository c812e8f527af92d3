/* The making of a dictionary, which is the only work that leaves the store's thread. */
#ifndef LARDER_STORE_COMPRESSION_TRAINING_H
#define LARDER_STORE_COMPRESSION_TRAINING_H

#include <stdatomic.h>

#include "store/compression/samples.h"

/* Neither it nor the samples may be touched from training_start until training_is_over. */
struct training {
    const struct samples *samples;
    size_t count;            /* of the first samples, from which it learns */
    struct bytes dictionary; /* the result, among the samples; empty if it failed */
    atomic_bool is_over;
};

/* The most that zstd takes from the heap meanwhile. */
size_t training_heap_bytes(const struct plan *plan);

/* If the helper cannot start, the training is over, and has failed. */
void training_start(struct training *training, const struct samples *samples, size_t count,
                    struct store_helper helper);
bool training_is_over(const struct training *training);
void training_wait(const struct training *training);

#endif
