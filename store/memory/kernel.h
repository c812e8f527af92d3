/* Asking the kernel for address space and pages. */
#ifndef LARDER_STORE_MEMORY_KERNEL_H
#define LARDER_STORE_MEMORY_KERNEL_H

#include "store/bytes.h"

/* Where the system limits address space, the store leaves this much to the rest of the process,
 * which must still be able to serve reads and deletions. */
#define KERNEL_MARGIN_BYTES (8 * MIB)

/* A range of addresses. */
struct span {
    char *start;
    size_t size;
};

size_t kernel_page_bytes(void);
size_t kernel_whole_pages(size_t size);

/* Fresh pages, or NULL. The alignment is a power of two, from a page up to the margin. */
void *kernel_map(size_t size, size_t alignment);
/* Fetches the pages for a part that is about to be written, and some beyond it. */
void kernel_populate(struct span span, size_t offset, size_t length);
/* Returns the pages to the system and keeps their addresses. This never splits a mapping. */
void kernel_discard(struct span span);
/* False, with nothing changed, if it would split a mapping beyond vm.max_map_count. */
bool kernel_unmap(struct span span);

/* How many of the two pages beside the span are mapped. */
unsigned kernel_count_neighbours(struct span span);
/* Whether the process is at vm.max_map_count. */
bool kernel_is_out_of_mappings(void);

#endif
