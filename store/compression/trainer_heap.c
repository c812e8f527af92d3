/* Cuts parts off the block in turn. The trainer frees nothing before its end, so none is reused. */
#include "store/compression/trainer_heap.h"

#include <stdalign.h>
#include <stdint.h>
#include <stdlib.h>

/* For each thread, since malloc has no argument that could carry it. */
static _Thread_local struct trainer_heap {
    char *block;
    size_t bytes;
    size_t used_bytes;
} heap;

void trainer_heap_begin(void *block, size_t bytes) {
    heap = (struct trainer_heap){.block = block, .bytes = bytes};
}

void trainer_heap_end(void) {
    heap = (struct trainer_heap){0};
}

void *trainer_heap_malloc(size_t bytes) {
    size_t start = heap.used_bytes + -heap.used_bytes % alignof(max_align_t);
    if (bytes >= size_over(heap.bytes, start)) {
        return malloc(bytes);
    }
    heap.used_bytes = start + bytes;
    return heap.block + start;
}

void *trainer_heap_calloc(size_t count, size_t bytes) {
    size_t total;
    void *part = __builtin_mul_overflow(count, bytes, &total) ? NULL : trainer_heap_malloc(total);
    return part ? memset(part, 0, total) : NULL;
}

void trainer_heap_free(void *part) {
    if ((uintptr_t)part - (uintptr_t)heap.block >= heap.bytes) {
        free(part);
    }
}
