/* Takes pages from the spares first and from free space second, and keeps the spares few. */
#include "store/memory/large_blocks.h"

#define USED_BYTES_A_SPARE_BYTE 16
#define LEAST_SPARE_BYTES MIB
#define MOST_SPARE_BYTES (8 * MIB)
/* Even a small cache may keep a few blocks like those that come and go, up to this size. */
#define LEAST_SPARE_BLOCKS 4
#define MOST_SPARE_BLOCK_BYTES (MIB + 64 * KIB)
#define LEAST_TRIM_BYTES (256 * KIB)

static struct span take_spare(struct large_blocks *large, size_t index) {
    struct span spare = large->spares[index];
    large->spare_count--;
    large->spare_bytes -= spare.size;
    memmove(&large->spares[index], &large->spares[index + 1],
            (large->spare_count - index) * sizeof spare);
    return spare;
}

static void add_spare(struct large_blocks *large, struct span spare) {
    large->spares[large->spare_count++] = spare;
    large->spare_bytes += spare.size;
}

static void drop(struct large_blocks *large, struct span run) {
    kernel_discard(run);
    free_space_add(large->space, run);
}

/* Cuts a block from the smallest spare that holds it. */
static void *reuse_spare(struct large_blocks *large, size_t size) {
    size_t best = large->spare_count;
    for (size_t i = 0; i < large->spare_count; i++) {
        if (large->spares[i].size >= size &&
            (best == large->spare_count || large->spares[i].size <= large->spares[best].size)) {
            best = i;
        }
    }
    if (best == large->spare_count) {
        return NULL;
    }
    struct span spare = take_spare(large, best);
    if (spare.size > size) {
        add_spare(large, (struct span){spare.start + size, spare.size - size});
    }
    large->last_reused = (struct span){spare.start, size};
    return spare.start;
}

/* Makes a block from the largest spare that is large enough with the gap after it. */
static void *extend_spare(struct large_blocks *large, size_t size) {
    size_t best = large->spare_count;
    for (size_t i = 0; i < large->spare_count; i++) {
        struct span spare = large->spares[i];
        if ((best == large->spare_count || spare.size > large->spares[best].size) &&
            spare.size + span_set_size_at(&large->space->gaps, spare.start + spare.size) >= size) {
            best = i;
        }
    }
    if (best == large->spare_count) {
        return NULL;
    }
    struct span spare = take_spare(large, best);
    free_space_take_at(large->space, (struct span){spare.start + spare.size, size - spare.size});
    large->last_reused = spare;
    return spare.start;
}

void *large_blocks_get(struct large_blocks *large, size_t size) {
    large->last_reused = (struct span){0};
    void *block = reuse_spare(large, size);
    block = block ? block : extend_spare(large, size);
    if (!block && (span_set_largest(&large->space->gaps).size >= size ||
                   free_space_grow(large->space, size))) {
        block = free_space_take(large->space, size, kernel_page_bytes());
    }
    large->used_bytes += block ? size : 0;
    return block;
}

void large_blocks_adopt(struct large_blocks *large, size_t size) {
    large->used_bytes += size;
}

static struct span join_neighbours(struct large_blocks *large, struct span run) {
    for (size_t i = large->spare_count; i-- > 0;) {
        struct span spare = large->spares[i];
        if (spare.start + spare.size == run.start) {
            run = (struct span){spare.start, take_spare(large, i).size + run.size};
        } else if (run.start + run.size == spare.start) {
            run.size += take_spare(large, i).size;
        }
    }
    return run;
}

/* Drops only a part of a long spare, since dropping all of it would be a long pause. */
static void trim_oldest(struct large_blocks *large, size_t bytes) {
    struct span *oldest = &large->spares[0];
    if (oldest->size <= bytes) {
        drop(large, take_spare(large, 0));
        return;
    }
    oldest->size -= bytes;
    large->spare_bytes -= bytes;
    drop(large, (struct span){oldest->start + oldest->size, bytes});
}

static size_t allowed_spare_bytes(const struct large_blocks *large) {
    size_t for_use = large->keeps_few_spares ? 0 : large->used_bytes / USED_BYTES_A_SPARE_BYTE;
    size_t block_bytes = size_min(large->largest_freed, large->used_bytes);
    size_t for_blocks = LEAST_SPARE_BLOCKS * size_min(block_bytes, MOST_SPARE_BLOCK_BYTES);
    return size_min(size_max(size_max(for_use, for_blocks), LEAST_SPARE_BYTES), MOST_SPARE_BYTES);
}

void large_blocks_put(struct large_blocks *large, void *block, size_t size) {
    large->used_bytes -= size;
    large->largest_freed = size_max(large->largest_freed, size);
    size_t allowed = allowed_spare_bytes(large);
    struct span run = {block, size};
    if (size > allowed) {
        drop(large, run);
    } else {
        run = join_neighbours(large, run);
        if (large->spare_count == LARGE_BLOCKS_MOST_SPARES) {
            drop(large, take_spare(large, 0));
        }
        add_spare(large, run);
    }
    while (large->spare_bytes > allowed) {
        trim_oldest(large,
                    kernel_whole_pages(size_max(large->spare_bytes - allowed, LEAST_TRIM_BYTES)));
    }
}

bool large_blocks_resize(struct large_blocks *large, void *block, size_t old_size,
                         size_t new_size) {
    if (new_size < old_size) {
        large->used_bytes -= old_size - new_size;
        drop(large, (struct span){(char *)block + new_size, old_size - new_size});
    } else if (new_size > old_size) {
        struct span added = {(char *)block + old_size, new_size - old_size};
        if (!free_space_take_at(large->space, added)) {
            return false;
        }
        large->used_bytes += added.size;
    }
    return true;
}

void large_blocks_drop_spares(struct large_blocks *large) {
    large->largest_freed = 0;
    while (large->spare_count > 0) {
        drop(large, take_spare(large, large->spare_count - 1));
    }
}
