#include "store/mappings.h"

#include <sys/mman.h>

#define USED_BYTES_A_SPARE_BYTE 16
/* So that dropping them all is a short pause. */
#define MOST_SPARE_BYTES (8 * MIB)

static void unmap(struct span mapping) {
    if (!space_unmap(mapping)) {
        space_discard(mapping);
    }
}

/* A single byte, so that neighbours stay apart in the set. */
static struct span mark_of(void *block) {
    return (struct span){block, 1};
}

static struct span take_spare(struct mappings *mappings) {
    struct span spare = mappings->spares[--mappings->spare_count];
    mappings->spare_bytes -= spare.size;
    return spare;
}

static void *reuse_spare(struct mappings *mappings, size_t size) {
    struct span spare = take_spare(mappings);
    void *block =
        spare.size == size ? spare.start : mremap(spare.start, spare.size, size, MREMAP_MAYMOVE);
    if (block == MAP_FAILED) {
        unmap(spare);
        return NULL;
    }
    return block;
}

void *mappings_get(struct mappings *mappings, size_t size) {
    void *block = mappings->spare_count > 0 ? reuse_spare(mappings, size) : NULL;
    block = block ? block : space_map(size, space_page_bytes());
    if (!block) {
        return NULL;
    }
    if (!spans_add(&mappings->starts, mark_of(block))) {
        unmap((struct span){block, size});
        return NULL;
    }
    mappings->used_bytes += size;
    return block;
}

bool mappings_have(const struct mappings *mappings, const void *block) {
    return spans_size_at(&mappings->starts, block) > 0;
}

size_t mappings_count(const struct mappings *mappings) {
    return mappings->starts.count;
}

void mappings_forget(struct mappings *mappings, void *block, size_t size) {
    spans_remove(&mappings->starts, mark_of(block));
    mappings->used_bytes -= size;
}

void mappings_put(struct mappings *mappings, void *block, size_t size) {
    mappings_forget(mappings, block, size);
    size_t allowed = size_min(mappings->used_bytes / USED_BYTES_A_SPARE_BYTE, MOST_SPARE_BYTES);
    if (mappings->spare_count < MAPPINGS_MOST_SPARES && mappings->spare_bytes + size <= allowed) {
        mappings->spares[mappings->spare_count++] = (struct span){block, size};
        mappings->spare_bytes += size;
        return;
    }
    unmap((struct span){block, size});
    while (mappings->spare_bytes > allowed) {
        unmap(take_spare(mappings));
    }
}

void *mappings_resize(struct mappings *mappings, void *block, size_t old_size, size_t new_size) {
    void *moved = mremap(block, old_size, new_size, MREMAP_MAYMOVE);
    if (moved == MAP_FAILED) {
        return NULL;
    }
    spans_move(&mappings->starts, block, moved);
    mappings->used_bytes += new_size - old_size;
    return moved;
}

void mappings_drop_spares(struct mappings *mappings) {
    while (mappings->spare_count > 0) {
        unmap(take_spare(mappings));
    }
}
