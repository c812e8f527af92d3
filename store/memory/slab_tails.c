/* Follows the newest slab of each size class as blocks are taken from it. */
#include "store/memory/slab_tails.h"

#include <stdint.h>

static struct tail *tail_for(struct slab_tails *tails, struct span block) {
    size_t doublings = 63 - (size_t)__builtin_clzll(block.size);
    return &tails->of_class[4 * doublings + (block.size >> (doublings - 2)) % 4];
}

/* Where the block lies in the tail's slab. For a block of another slab, the slab's size or more. */
static size_t offset_of(const struct tail *tail, struct span block) {
    return (uintptr_t)block.start - (uintptr_t)tail->slab.start;
}

static void shorten(struct slab_tails *tails, struct tail *tail, size_t size) {
    size_t lost = size_over(tail->size, size);
    tail->size -= lost;
    tails->bytes -= lost;
    tails->dirty_bytes -= tail->is_dirty ? lost : 0;
}

void slab_tails_note_get(struct slab_tails *tails, struct span block, size_t slab_bytes) {
    struct tail *tail = tail_for(tails, block);
    if (slab_bytes > 0) {
        shorten(tails, tail, 0);
        *tail = (struct tail){{block.start, slab_bytes}, slab_bytes, true};
        tails->bytes += slab_bytes;
        tails->dirty_bytes += slab_bytes;
    }
    size_t offset = offset_of(tail, block);
    if (offset < tail->slab.size) {
        shorten(tails, tail, tail->slab.size - kernel_whole_pages(offset + block.size));
    }
}

void slab_tails_note_freed_slab(struct slab_tails *tails, struct span block) {
    struct tail *tail = tail_for(tails, block);
    if (offset_of(tail, block) < tail->slab.size) {
        shorten(tails, tail, 0);
        *tail = (struct tail){0};
    }
}

void slab_tails_purge(struct slab_tails *tails) {
    for (struct tail *tail = tails->of_class; tails->dirty_bytes > 0; tail++) {
        if (tail->is_dirty && tail->size > 0) {
            kernel_discard(
                (struct span){tail->slab.start + tail->slab.size - tail->size, tail->size});
            tails->dirty_bytes -= tail->size;
            tail->is_dirty = false;
        }
    }
}
