/* The memory of a Lua state: one mapping, used from its start.
 *
 * With malloc, a script could keep far more pages resident than it has bytes, by leaving one block
 * in each. Here the holes count too. And since closing the heap frees all that is in it, a state
 * can be dropped at any point, without running any of its code. */
#ifndef LARDER_API_SCRIPTS_HEAP_H
#define LARDER_API_SCRIPTS_HEAP_H

#include "api/commands/credit.h"

struct heap;

/* It takes credit as it grows, and keeps that until it is closed. NULL if memory is short. */
struct heap *heap_open(size_t most_bytes, struct credit credit);
/* Accepts NULL. */
void heap_close(struct heap *heap);

/* Like realloc: `memory` may be NULL, a size of 0 frees, and a failure changes nothing. Shrinking
 * never fails. */
void *heap_resize(struct heap *heap, void *memory, size_t size);

/* In blocks that have not been freed. */
size_t heap_used_bytes(const struct heap *heap);
/* All that may be resident. */
size_t heap_held_bytes(const struct heap *heap);

#endif
