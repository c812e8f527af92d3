/* Blocks lie end to end, up to the top. A freed block merges with its free neighbours, and waits in
 * a bin with others of about its size. Every operation takes constant time, but for copying. */
#include "api/scripts/heap.h"

#include <stdint.h>
#include <sys/mman.h>
#include <sys/queue.h>

#define ALIGNMENT ((size_t)16)
#define HEADER_BYTES sizeof(size_t)
#define LEAST_BLOCK_BYTES ((size_t)32)
/* The largest page of any kernel that we run on. */
#define STEP_BYTES (64 * KIB)

/* Eight bins for each power of two. Below 256 bytes, each size has its own. */
#define BIN_BITS 3
#define BIN_COUNT (64U << BIN_BITS)

#define IS_FREE ((size_t)1)
#define FOLLOWS_FREE ((size_t)2)

/* A free block also has its size in its last word, where the next block can find it. */
struct block {
    size_t header; /* its size, and the two flags */
    LIST_ENTRY(block) link;
};

/* It lies at the start of its own mapping. */
struct heap {
    struct credit credit;
    size_t mapped_bytes;
    size_t held_bytes;
    size_t used_bytes;
    struct block *top; /* where the next new block would be; the one before it is never free */
    uint64_t filled_bins[BIN_COUNT / 64];
    LIST_HEAD(, block) bins[BIN_COUNT];
};

static size_t round_up(size_t size, size_t step) {
    return (size + step - 1) / step * step;
}

static size_t size_of(const struct block *block) {
    return block->header & ~(IS_FREE | FOLLOWS_FREE);
}

static void set_size(struct block *block, size_t size) {
    block->header = size | (block->header & FOLLOWS_FREE);
}

static struct block *block_at(void *start, size_t offset) {
    return (void *)((char *)start + offset);
}

static size_t *word_before(void *memory) {
    return (size_t *)memory - 1;
}

/* ---- Bins ---- */

static unsigned bin_of(size_t size) {
    unsigned power = 63 - (unsigned)__builtin_clzll(size);
    return power << BIN_BITS | (unsigned)(size >> (power - BIN_BITS)) % (1U << BIN_BITS);
}

static void put_in_bin(struct heap *heap, struct block *block, size_t size) {
    struct block *next = block_at(block, size);
    unsigned bin = bin_of(size);
    block->header = size | IS_FREE;
    *word_before(next) = size;
    next->header |= FOLLOWS_FREE;
    LIST_INSERT_HEAD(&heap->bins[bin], block, link);
    heap->filled_bins[bin / 64] |= (uint64_t)1 << bin % 64;
}

/* Returns its size. */
static size_t take_from_bin(struct heap *heap, struct block *block) {
    size_t size = size_of(block);
    unsigned bin = bin_of(size);
    LIST_REMOVE(block, link);
    if (LIST_EMPTY(&heap->bins[bin])) {
        heap->filled_bins[bin / 64] &= ~((uint64_t)1 << bin % 64);
    }
    block->header = size;
    block_at(block, size)->header &= ~FOLLOWS_FREE;
    return size;
}

static struct block *find_free(const struct heap *heap, size_t size) {
    unsigned bin = bin_of(size);
    struct block *first = LIST_FIRST(&heap->bins[bin]);
    if (first && size_of(first) >= size) {
        return first;
    }
    for (bin++; bin < BIN_COUNT; bin = (bin / 64 + 1) * 64) {
        uint64_t filled = heap->filled_bins[bin / 64] >> bin % 64;
        if (filled) {
            return LIST_FIRST(&heap->bins[bin + (unsigned)__builtin_ctzll(filled)]);
        }
    }
    return NULL;
}

/* ---- Blocks ---- */

static bool raise_top(struct heap *heap, size_t bytes) {
    size_t end = (size_t)((char *)heap->top - (char *)heap) + bytes;
    if (end > heap->held_bytes) {
        size_t more = round_up(end, STEP_BYTES) - heap->held_bytes;
        if (end > heap->mapped_bytes || !heap->credit.take(heap->credit.context, more)) {
            return false;
        }
        heap->held_bytes += more;
    }
    heap->top = block_at(heap->top, bytes);
    heap->used_bytes += bytes;
    return true;
}

static void release(struct heap *heap, struct block *block) {
    size_t size = size_of(block);
    struct block *next = block_at(block, size);
    heap->used_bytes -= size;
    if (block->header & FOLLOWS_FREE) {
        block = (void *)((char *)block - *word_before(block));
        size += take_from_bin(heap, block);
    }
    if (next == heap->top) {
        heap->top = block;
    } else {
        put_in_bin(heap, block, size + (next->header & IS_FREE ? take_from_bin(heap, next) : 0));
    }
}

static void trim(struct heap *heap, struct block *block, size_t size) {
    size_t spare = size_of(block) - size;
    if (spare >= LEAST_BLOCK_BYTES) {
        set_size(block, size);
        block_at(block, size)->header = spare;
        release(heap, block_at(block, size));
    }
}

static struct block *allocate(struct heap *heap, size_t size) {
    struct block *block = find_free(heap, size);
    if (block) {
        heap->used_bytes += take_from_bin(heap, block);
        trim(heap, block, size);
        return block;
    }
    block = heap->top;
    if (!raise_top(heap, size)) {
        return NULL;
    }
    block->header = size;
    return block;
}

/* It may come out larger than was asked. */
static bool grow_in_place(struct heap *heap, struct block *block, size_t size) {
    struct block *next = block_at(block, size_of(block));
    size_t more = size - size_of(block);
    if (next != heap->top && next->header & IS_FREE && size_of(next) >= more) {
        more = take_from_bin(heap, next);
        heap->used_bytes += more;
    } else if (next != heap->top || !raise_top(heap, more)) {
        return false;
    }
    set_size(block, size_of(block) + more);
    return true;
}

void *heap_resize(struct heap *heap, void *memory, size_t size) {
    struct block *old = memory ? (void *)word_before(memory) : NULL;
    struct block *block = NULL;
    if (size > heap->mapped_bytes) {
        return NULL;
    }
    if (size > 0) {
        size = size_max(round_up(size + HEADER_BYTES, ALIGNMENT), LEAST_BLOCK_BYTES);
        if (old && (size <= size_of(old) || grow_in_place(heap, old, size))) {
            trim(heap, old, size);
            return memory;
        }
        block = allocate(heap, size);
        if (!block) {
            return NULL;
        }
    }
    if (old && block) {
        memcpy(block_at(block, HEADER_BYTES), memory, size_of(old) - HEADER_BYTES);
    }
    if (old) {
        release(heap, old);
    }
    return block ? block_at(block, HEADER_BYTES) : NULL;
}

/* ---- The whole ---- */

struct heap *heap_open(size_t most_bytes, struct credit credit) {
    size_t mapped_bytes = most_bytes / STEP_BYTES * STEP_BYTES;
    if (!credit.take(credit.context, STEP_BYTES)) {
        return NULL;
    }
    struct heap *heap = mmap(NULL, mapped_bytes, PROT_READ | PROT_WRITE,
                             MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (heap == MAP_FAILED) {
        credit.give_back(credit.context, STEP_BYTES);
        return NULL;
    }
    madvise(heap, mapped_bytes, MADV_NOHUGEPAGE);
    heap->credit = credit;
    heap->mapped_bytes = mapped_bytes;
    heap->held_bytes = STEP_BYTES;
    heap->top = block_at(heap, round_up(sizeof *heap, ALIGNMENT) + ALIGNMENT - HEADER_BYTES);
    return heap;
}

void heap_close(struct heap *heap) {
    if (heap) {
        heap->credit.give_back(heap->credit.context, heap->held_bytes);
        munmap(heap, heap->mapped_bytes);
    }
}

size_t heap_used_bytes(const struct heap *heap) {
    return heap->used_bytes;
}

size_t heap_held_bytes(const struct heap *heap) {
    return heap->held_bytes;
}
