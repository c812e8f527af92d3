/* Copies of stored values, end to end in one block, from which a dictionary is made. */
#ifndef LARDER_STORE_COMPRESSION_SAMPLES_H
#define LARDER_STORE_COMPRESSION_SAMPLES_H

#include "store/compression/dictionaries.h"
#include "store/compression/plan.h"

/* Starts zeroed. */
struct samples {
    struct allocator *allocator;
    const struct plan *plan;
    size_t *lengths; /* the start of the block; NULL while it is closed */
    char *data;
    size_t count;
    size_t used_bytes;
};

size_t samples_cost(const struct plan *plan);
bool samples_open(struct samples *samples, struct allocator *allocator, const struct plan *plan);
/* Also for one that is closed. */
void samples_close(struct samples *samples);

/* Adds the start of the entry's value, if there is room for all of it. */
void samples_add(struct samples *samples, const struct dictionaries *dictionaries,
                 const struct store_entry *entry);
bool samples_are_enough(const struct samples *samples);

/* Room for the dictionary, of plan->dictionary_bytes. */
char *samples_dictionary_space(const struct samples *samples);

#endif
