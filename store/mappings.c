#include "store/mappings.h"

#include <sys/mman.h>

#define USED_BYTES_A_SPARE_BYTE 16
/* So that dropping them all is a short pause. */
#define MOST_SPARE_BYTES (8 * MIB)
#define FAULT_STEP_BYTES (128 * KIB)

/* Unmapping fails if it would split a mapping beyond vm.max_map_count. */
static void unmap(struct mapping mapping) {
    if (munmap(mapping.start, mapping.size) != 0) {
        madvise(mapping.start, mapping.size, MADV_DONTNEED);
    }
}

static struct mapping take_spare(struct mappings *mappings) {
    struct mapping spare = mappings->spares[--mappings->spare_count];
    mappings->spare_bytes -= spare.size;
    return spare;
}

static void *reuse_spare(struct mappings *mappings, size_t size) {
    struct mapping spare = take_spare(mappings);
    void *block =
        spare.size == size ? spare.start : mremap(spare.start, spare.size, size, MREMAP_MAYMOVE);
    if (block == MAP_FAILED) {
        unmap(spare);
    }
    return block;
}

void *mappings_get(struct mappings *mappings, size_t size) {
    void *block = mappings->spare_count > 0 ? reuse_spare(mappings, size) : MAP_FAILED;
    if (block == MAP_FAILED) {
        block = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (block == MAP_FAILED) {
            return NULL;
        }
        /* Neighbouring mappings merge, and a huge page across them would outlive its owner. */
        madvise(block, size, MADV_NOHUGEPAGE);
    }
    mappings->used_bytes += size;
    return block;
}

void mappings_put(struct mappings *mappings, void *block, size_t size) {
    mappings->used_bytes -= size;
    size_t allowed = size_min(mappings->used_bytes / USED_BYTES_A_SPARE_BYTE, MOST_SPARE_BYTES);
    if (mappings->spare_count < MAPPINGS_MOST_SPARES && mappings->spare_bytes + size <= allowed) {
        mappings->spares[mappings->spare_count++] = (struct mapping){block, size};
        mappings->spare_bytes += size;
        return;
    }
    unmap((struct mapping){block, size});
    while (mappings->spare_bytes > allowed) {
        unmap(take_spare(mappings));
    }
}

void *mappings_resize(struct mappings *mappings, void *block, size_t old_size, size_t new_size) {
    void *moved = mremap(block, old_size, new_size, MREMAP_MAYMOVE);
    if (moved == MAP_FAILED) {
        return NULL;
    }
    mappings->used_bytes += new_size - old_size;
    return moved;
}

/* One call for many pages costs about half as much as a fault for each. Before Linux 5.14 the call
 * fails, and the pages come one by one. */
void mappings_prepare(void *block, size_t size, size_t offset, size_t length) {
#ifdef MADV_POPULATE_WRITE
    size_t start = (offset + FAULT_STEP_BYTES - 1) / FAULT_STEP_BYTES * FAULT_STEP_BYTES;
    for (; start < offset + length; start += FAULT_STEP_BYTES) {
        madvise((char *)block + start, size_min(FAULT_STEP_BYTES, size - start),
                MADV_POPULATE_WRITE);
    }
#endif
}

void mappings_drop_spares(struct mappings *mappings) {
    while (mappings->spare_count > 0) {
        unmap(take_spare(mappings));
    }
}
