/* The making of a dictionary, which is the only work that leaves the store's thread. */
#ifndef LARDER_STORE_COMPRESSION_TRAINING_H
#define LARDER_STORE_COMPRESSION_TRAINING_H

#include <stdatomic.h>

#include "store/compression/samples.h"

/* Starts zeroed. Neither it nor the samples may be touched from training_start until it is over. */
struct training {
    struct allocator *allocator;
    void *heap; /* zstd's; NULL while it is closed */
    size_t heap_bytes;

    const struct samples *samples;
    size_t count;            /* of the first samples, from which it learns */
    struct bytes dictionary; /* the result, among the samples; empty if it failed */
    atomic_bool is_over;
};

/* The least heap that it needs. */
size_t training_heap_bytes(const struct plan *plan);
bool training_open(struct training *training, struct allocator *allocator, size_t heap_bytes);
/* Also for one that is closed. The result stays. */
void training_close(struct training *training);

/* If the helper cannot start, the training is over, and has failed. */
void training_start(struct training *training, const struct samples *samples, size_t count,
                    struct store_helper helper);
bool training_is_over(const struct training *training);
void training_wait(const struct training *training);

#endif
