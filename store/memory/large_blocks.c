/* Takes pages from the spares first and from free space second, and keeps the spares few. */
#include "store/memory/large_blocks.h"

#define USED_BYTES_A_SPARE_BYTE 16
#define LEAST_SPARE_BYTES MIB
#define MOST_SHARE_BYTES (8 * MIB)
/* With pages of 64 KiB, one slab can be over a mebibyte. */
#define LEAST_SPARE_PAGES 32
#define MOST_EARNED_BYTES (16 * MIB)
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

/* Many uploads that end together free many blocks, which the next ones need at once. So pages that
 * were dropped, and are then missed, raise the allowance. Spares that merely do not fit earn none.
 */
static void note_miss(struct large_blocks *large, size_t bytes) {
    size_t regretted = size_min(bytes, large->dropped_bytes);
    large->dropped_bytes -= regretted;
    large->earned_bytes = size_min(large->earned_bytes + regretted, MOST_EARNED_BYTES);
}

void *large_blocks_get(struct large_blocks *large, size_t size) {
    note_miss(large, size_over(size, large->spare_bytes));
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
    size_t least = size_max(LEAST_SPARE_BYTES, LEAST_SPARE_PAGES * kernel_page_bytes());
    if (large->keeps_few_spares) {
        return least;
    }
    size_t share = size_min(large->used_bytes / USED_BYTES_A_SPARE_BYTE, MOST_SHARE_BYTES);
    return size_max(least, share) + large->earned_bytes;
}

void large_blocks_put(struct large_blocks *large, void *block, size_t size) {
    large->used_bytes -= size;
    size_t allowed = allowed_spare_bytes(large);
    large->dropped_bytes += size > allowed ? size : size_over(large->spare_bytes + size, allowed);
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

void large_blocks_drop_some_spares(struct large_blocks *large, size_t bytes) {
    size_t kept = size_over(large->spare_bytes, bytes);
    while (large->spare_bytes > kept) {
        trim_oldest(large, large->spare_bytes - kept);
    }
    /* What is left stays allowed, or the next block that is freed would drop it all at once. */
    large->earned_bytes = size_min(large->earned_bytes, kept);
    large->dropped_bytes = 0;
}

void large_blocks_drop_spares(struct large_blocks *large) {
    large_blocks_drop_some_spares(large, large->spare_bytes);
}
