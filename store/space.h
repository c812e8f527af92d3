/* The process's address space, as the system hands it out. A page here is the kernel's. */
#ifndef LARDER_STORE_SPACE_H
#define LARDER_STORE_SPACE_H

#include "store/bytes.h"

/* Where the system limits address space, the store leaves this much to the rest of the process,
 * which must still be able to serve reads and deletions. */
#define SPACE_MARGIN_BYTES (8 * MIB)

struct span {
    char *start;
    size_t size;
};

size_t space_page_bytes(void);
size_t space_whole_pages(size_t size);

/* Fresh pages, or NULL. The alignment is a power of two, from a page up to the margin. */
void *space_map(size_t size, size_t alignment);
/* Fetches the pages for a part that is about to be written, and some beyond it. */
void space_populate(struct span span, size_t offset, size_t length);
/* Returns the pages to the system and keeps their addresses. This never splits a mapping. */
void space_discard(struct span span);
/* False, with nothing changed, if it would split a mapping beyond vm.max_map_count. */
bool space_unmap(struct span span);

/* How many of the two pages beside the span are mapped. */
unsigned space_count_neighbours(struct span span);
/* Whether the process is at vm.max_map_count. */
bool space_is_out_of_mappings(void);

#endif
