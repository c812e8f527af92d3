/* The heap of zstd's trainer, which takes no allocator and crashes if some of its allocations fail.
 * The Makefile renames zstd's calls of malloc, calloc and free to the functions below, which hand
 * out parts of a block that we have allocated and counted beforehand. */
#ifndef LARDER_STORE_COMPRESSION_TRAINER_HEAP_H
#define LARDER_STORE_COMPRESSION_TRAINER_HEAP_H

#include "store/bytes.h"

/* Until trainer_heap_end, zstd's allocations on this thread come from the block. */
void trainer_heap_begin(void *block, size_t bytes);
void trainer_heap_end(void);

/* Without a block, or beyond its end, they are those of the C library. */
void *trainer_heap_malloc(size_t bytes);
void *trainer_heap_calloc(size_t count, size_t bytes);
void trainer_heap_free(void *part);

#endif
