/* Allocates and frees chunks, and doubles or halves the list of them. */
#include "store/memory/chunks.h"

#define SMALLEST_CAPACITY 8

static size_t list_cost(size_t capacity) {
    return capacity ? allocator_cost(capacity * sizeof(void *)) : 0;
}

static bool resize_list(struct chunks *chunks, size_t capacity) {
    size_t old_size = chunks->capacity * sizeof(void *);
    size_t new_size = capacity * sizeof(void *);
    void **list = NULL;
    if (capacity == 0) {
        allocator_put(chunks->allocator, (void *)chunks->list, old_size);
    } else {
        list = chunks->list
                   ? allocator_resize(chunks->allocator, (void *)chunks->list, old_size, new_size)
                   : allocator_get(chunks->allocator, new_size);
        if (!list) {
            return false;
        }
    }
    chunks->bytes += list_cost(capacity) - list_cost(chunks->capacity);
    chunks->list = list;
    chunks->capacity = capacity;
    return true;
}

static size_t next_capacity(const struct chunks *chunks) {
    return size_max(SMALLEST_CAPACITY, 2 * chunks->capacity);
}

size_t chunks_growth_bytes(const struct chunks *chunks) {
    return allocator_cost(chunks->chunk_bytes) +
           (chunks->count == chunks->capacity
                ? list_cost(next_capacity(chunks)) - list_cost(chunks->capacity)
                : 0);
}

bool chunks_grow(struct chunks *chunks, size_t count) {
    while (chunks->count < count) {
        if (chunks->count == chunks->capacity && !resize_list(chunks, next_capacity(chunks))) {
            return false;
        }
        void *chunk = allocator_get(chunks->allocator, chunks->chunk_bytes);
        if (!chunk) {
            return false;
        }
        chunks->list[chunks->count++] = chunk;
        chunks->bytes += allocator_cost(chunks->chunk_bytes);
    }
    return true;
}

void chunks_shrink(struct chunks *chunks, size_t count) {
    while (chunks->count > count) {
        allocator_put(chunks->allocator, chunks->list[--chunks->count], chunks->chunk_bytes);
        chunks->bytes -= allocator_cost(chunks->chunk_bytes);
    }
    /* No hysteresis: growth for a write that is then refused must be undone to the byte. */
    size_t capacity = chunks->count ? chunks->capacity : 0;
    while (capacity > SMALLEST_CAPACITY && capacity / 2 >= chunks->count) {
        capacity /= 2;
    }
    if (capacity != chunks->capacity) {
        resize_list(chunks, capacity); /* if that fails, the longer list still serves */
    }
}

void chunks_relocate(struct chunks *chunks, size_t index) {
    void *moved = index < chunks->count ? allocator_relocate(chunks->allocator, chunks->list[index],
                                                             chunks->chunk_bytes)
                                        : NULL;
    if (moved) {
        chunks->list[index] = moved;
    }
}
