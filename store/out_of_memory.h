/* When the system refuses memory for a write, though the store is within its own limits. Free
 * address space is used first, then what is removed or due is freed, and last keys are evicted. */
#ifndef LARDER_STORE_OUT_OF_MEMORY_H
#define LARDER_STORE_OUT_OF_MEMORY_H

#include "store/store.h"

/* Call it when an allocation for a write has failed, and no entry is shielded. It may remove and
 * move entries, for a slice. True if the write is worth trying again at once. */
bool out_of_memory_recover(struct store *store);
/* One step of what that left to do; false if there is none. */
bool out_of_memory_step(struct store *store);

#endif
