#include "store/runs.h"

#define USED_BYTES_A_SPARE_BYTE 16
#define LEAST_SPARE_BYTES MIB
#define MOST_SPARE_BYTES (8 * MIB)
#define LEAST_TRIM_BYTES (256 * KIB)

static struct span take_spare(struct runs *runs, size_t index) {
    struct span spare = runs->spares[index];
    runs->spare_count--;
    runs->spare_bytes -= spare.size;
    memmove(&runs->spares[index], &runs->spares[index + 1],
            (runs->spare_count - index) * sizeof spare);
    return spare;
}

static void add_spare(struct runs *runs, struct span spare) {
    runs->spares[runs->spare_count++] = spare;
    runs->spare_bytes += spare.size;
}

static void drop(struct runs *runs, struct span run) {
    space_discard(run);
    gaps_add(runs->gaps, run);
}

/* Cuts a block from the smallest spare that holds it. */
static void *reuse_spare(struct runs *runs, size_t size) {
    size_t best = runs->spare_count;
    for (size_t i = 0; i < runs->spare_count; i++) {
        if (runs->spares[i].size >= size &&
            (best == runs->spare_count || runs->spares[i].size <= runs->spares[best].size)) {
            best = i;
        }
    }
    if (best == runs->spare_count) {
        return NULL;
    }
    struct span spare = take_spare(runs, best);
    if (spare.size > size) {
        add_spare(runs, (struct span){spare.start + size, spare.size - size});
    }
    return spare.start;
}

/* Makes a block of the largest spare that the gap after it can complete. */
static void *extend_spare(struct runs *runs, size_t size) {
    size_t best = runs->spare_count;
    for (size_t i = 0; i < runs->spare_count; i++) {
        struct span spare = runs->spares[i];
        if ((best == runs->spare_count || spare.size > runs->spares[best].size) &&
            spare.size + spans_size_at(&runs->gaps->spans, spare.start + spare.size) >= size) {
            best = i;
        }
    }
    if (best == runs->spare_count) {
        return NULL;
    }
    struct span spare = take_spare(runs, best);
    gaps_take_at(runs->gaps, (struct span){spare.start + spare.size, size - spare.size});
    return spare.start;
}

void *runs_get(struct runs *runs, size_t size) {
    void *block = reuse_spare(runs, size);
    block = block ? block : extend_spare(runs, size);
    if (!block && (spans_largest(&runs->gaps->spans).size >= size || gaps_grow(runs->gaps, size))) {
        block = gaps_take(runs->gaps, size, space_page_bytes());
    }
    runs->used_bytes += block ? size : 0;
    return block;
}

void runs_adopt(struct runs *runs, size_t size) {
    runs->used_bytes += size;
}

static struct span join_neighbours(struct runs *runs, struct span run) {
    for (size_t i = runs->spare_count; i-- > 0;) {
        struct span spare = runs->spares[i];
        if (spare.start + spare.size == run.start) {
            run = (struct span){spare.start, take_spare(runs, i).size + run.size};
        } else if (run.start + run.size == spare.start) {
            run.size += take_spare(runs, i).size;
        }
    }
    return run;
}

/* Neighbours may have joined into a spare that is too long a pause to drop whole. */
static void trim_oldest(struct runs *runs, size_t bytes) {
    struct span *oldest = &runs->spares[0];
    if (oldest->size <= bytes) {
        drop(runs, take_spare(runs, 0));
        return;
    }
    oldest->size -= bytes;
    runs->spare_bytes -= bytes;
    drop(runs, (struct span){oldest->start + oldest->size, bytes});
}

void runs_put(struct runs *runs, void *block, size_t size) {
    runs->used_bytes -= size;
    size_t allowed = size_min(
        size_max(runs->used_bytes / USED_BYTES_A_SPARE_BYTE, LEAST_SPARE_BYTES), MOST_SPARE_BYTES);
    struct span run = {block, size};
    if (size > allowed) {
        drop(runs, run);
    } else {
        run = join_neighbours(runs, run);
        if (runs->spare_count == RUNS_MOST_SPARES) {
            drop(runs, take_spare(runs, 0));
        }
        add_spare(runs, run);
    }
    while (runs->spare_bytes > allowed) {
        trim_oldest(runs,
                    space_whole_pages(size_max(runs->spare_bytes - allowed, LEAST_TRIM_BYTES)));
    }
}

bool runs_resize(struct runs *runs, void *block, size_t old_size, size_t new_size) {
    if (new_size < old_size) {
        runs->used_bytes -= old_size - new_size;
        drop(runs, (struct span){(char *)block + new_size, old_size - new_size});
    } else if (new_size > old_size) {
        struct span added = {(char *)block + old_size, new_size - old_size};
        if (!gaps_take_at(runs->gaps, added)) {
            return false;
        }
        runs->used_bytes += added.size;
    }
    return true;
}

void runs_drop_spares(struct runs *runs) {
    while (runs->spare_count > 0) {
        drop(runs, take_spare(runs, runs->spare_count - 1));
    }
}
