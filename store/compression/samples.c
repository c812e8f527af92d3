/* Lays the block out: the samples' lengths, the samples, and the dictionary to be. */
#include "store/compression/samples.h"

/* Values that are shorter than this on average fill the list of lengths before the block. */
#define MEAN_SAMPLE_BYTES 128
/* Long values are cut, so that there are at least this many. */
#define LEAST_SAMPLES 64

static size_t most_samples(const struct plan *plan) {
    return plan->sample_bytes / MEAN_SAMPLE_BYTES;
}

static size_t block_bytes(const struct plan *plan) {
    return most_samples(plan) * sizeof(size_t) + plan->sample_bytes + plan->dictionary_bytes;
}

size_t samples_cost(const struct plan *plan) {
    return allocator_cost(block_bytes(plan));
}

bool samples_open(struct samples *samples, struct allocator *allocator, const struct plan *plan) {
    size_t *block = allocator_get(allocator, block_bytes(plan));
    if (block) {
        *samples = (struct samples){.allocator = allocator,
                                    .plan = plan,
                                    .lengths = block,
                                    .data = (char *)(block + most_samples(plan))};
    }
    return block != NULL;
}

void samples_close(struct samples *samples) {
    if (samples->lengths) {
        allocator_put(samples->allocator, samples->lengths, block_bytes(samples->plan));
    }
    *samples = (struct samples){0};
}

bool samples_are_enough(const struct samples *samples) {
    const struct plan *plan = samples->plan;
    return samples->count == most_samples(plan) ||
           samples->used_bytes + plan->sample_bytes / LEAST_SAMPLES > plan->sample_bytes;
}

/* A value is decompressed whole, and may reach into the dictionary's room before it is cut. */
void samples_add(struct samples *samples, const struct dictionaries *dictionaries,
                 const struct store_entry *entry) {
    const struct plan *plan = samples->plan;
    size_t room = plan->sample_bytes + plan->dictionary_bytes - samples->used_bytes;
    if (samples_are_enough(samples) || entry_plain_length(entry) > room) {
        return;
    }
    char *space = samples->data + samples->used_bytes;
    struct bytes value = dictionaries_expand(dictionaries, entry, space);
    size_t length = size_min(value.length, plan->sample_bytes / LEAST_SAMPLES);
    memmove(space, value.data, length);
    samples->lengths[samples->count++] = length;
    samples->used_bytes += length;
}

char *samples_dictionary_space(const struct samples *samples) {
    return samples->data + samples->plan->sample_bytes;
}
