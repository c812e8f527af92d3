/* The plans. Each doubling of a dictionary saves a few percent more, so it is worth a few percent
 * of the memory at most. */
#include "store/compression/plan.h"

#include "store/store.h"

static const struct plan PLANS[] = {
    {256 * MIB, STORE_MAX_DICTIONARY_BYTES, 1280 * KIB, STORE_DICTIONARIES, 16, 15, 17},
    {24 * MIB, 64 * KIB, 512 * KIB, 8, 16, 14, 15},
    {8 * MIB, 32 * KIB, 256 * KIB, 4, 16, 14, 14},
    {1000 * KIB, 16 * KIB, 128 * KIB, 3, 14, 13, 14},
};

const struct plan *plan_for(size_t capacity) {
    for (size_t i = 0; i < COUNT_OF(PLANS); i++) {
        if (capacity >= PLANS[i].least_capacity) {
            return &PLANS[i];
        }
    }
    return NULL;
}
