/* Maps, resizes and unmaps huge blocks, and tells them from other blocks by their address. */
#include "store/memory/huge_blocks.h"

#include <sys/mman.h>

#define USED_BYTES_A_SPARE_BYTE 16
/* So that dropping them all is a short pause. */
#define MOST_SPARE_BYTES (8 * MIB)

static void unmap(struct span mapping) {
    if (!kernel_unmap(mapping)) {
        kernel_discard(mapping);
    }
}

/* What stands for a block in `starts`: its first byte only, so that neighbours do not merge. */
static struct span first_byte_of(void *block) {
    return (struct span){block, 1};
}

static struct span take_spare(struct huge_blocks *huge) {
    struct span spare = huge->spares[--huge->spare_count];
    huge->spare_bytes -= spare.size;
    return spare;
}

static void *reuse_spare(struct huge_blocks *huge, size_t size) {
    struct span spare = take_spare(huge);
    void *block =
        spare.size == size ? spare.start : mremap(spare.start, spare.size, size, MREMAP_MAYMOVE);
    if (block == MAP_FAILED) {
        unmap(spare);
        return NULL;
    }
    return block;
}

void *huge_blocks_get(struct huge_blocks *huge, size_t size) {
    void *block = huge->spare_count > 0 ? reuse_spare(huge, size) : NULL;
    block = block ? block : kernel_map(size, kernel_page_bytes());
    if (!block) {
        return NULL;
    }
    if (!span_set_add(&huge->starts, first_byte_of(block))) {
        unmap((struct span){block, size});
        return NULL;
    }
    huge->used_bytes += size;
    return block;
}

bool huge_blocks_have(const struct huge_blocks *huge, const void *block) {
    return span_set_size_at(&huge->starts, block) > 0;
}

size_t huge_blocks_count(const struct huge_blocks *huge) {
    return huge->starts.count;
}

void huge_blocks_forget(struct huge_blocks *huge, void *block, size_t size) {
    span_set_remove(&huge->starts, first_byte_of(block));
    huge->used_bytes -= size;
}

void huge_blocks_put(struct huge_blocks *huge, void *block, size_t size) {
    huge_blocks_forget(huge, block, size);
    size_t allowed = size_min(huge->used_bytes / USED_BYTES_A_SPARE_BYTE, MOST_SPARE_BYTES);
    if (huge->spare_count < HUGE_BLOCKS_MOST_SPARES && huge->spare_bytes + size <= allowed) {
        huge->spares[huge->spare_count++] = (struct span){block, size};
        huge->spare_bytes += size;
        return;
    }
    unmap((struct span){block, size});
    while (huge->spare_bytes > allowed) {
        unmap(take_spare(huge));
    }
}

void *huge_blocks_resize(struct huge_blocks *huge, void *block, size_t old_size, size_t new_size) {
    void *moved = mremap(block, old_size, new_size, MREMAP_MAYMOVE);
    if (moved == MAP_FAILED) {
        return NULL;
    }
    span_set_move(&huge->starts, block, moved);
    huge->used_bytes += new_size - old_size;
    return moved;
}

void huge_blocks_drop_spares(struct huge_blocks *huge) {
    while (huge->spare_count > 0) {
        unmap(take_spare(huge));
    }
}
