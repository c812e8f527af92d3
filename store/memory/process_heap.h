/* The heap of the rest of the process, which is jemalloc's. The store's blocks are not in it. */
#ifndef LARDER_STORE_MEMORY_PROCESS_HEAP_H
#define LARDER_STORE_MEMORY_PROCESS_HEAP_H

#include "store/store.h"

/* Returns its free pages to the system. */
void process_heap_purge(void);
struct store_allocator_stats process_heap_stats(void);

#endif
