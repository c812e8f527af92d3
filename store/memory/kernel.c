/* The calls of mmap, munmap and madvise, and probes of what is mapped. */
#include "store/memory/kernel.h"

#include <errno.h>
#include <stdint.h>
#include <sys/mman.h>
#include <unistd.h>

#define ANONYMOUS (MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE)
#define FAULT_STEP_BYTES (128 * KIB)

size_t kernel_page_bytes(void) {
    return (size_t)getpagesize();
}

size_t kernel_whole_pages(size_t size) {
    return (size + kernel_page_bytes() - 1) & ~(kernel_page_bytes() - 1);
}

/* Maps the margin too and unmaps it again, to check that so much would be left. The kernel fills
 * the address space from the top, so we keep the upper part, which merges with the mapping before.
 */
void *kernel_map(size_t size, size_t alignment) {
    char *whole = mmap(NULL, KERNEL_MARGIN_BYTES + size, PROT_READ | PROT_WRITE, ANONYMOUS, -1, 0);
    if (whole == MAP_FAILED) {
        return NULL;
    }
    size_t above = (uintptr_t)(whole + KERNEL_MARGIN_BYTES) & (alignment - 1);
    char *start = whole + KERNEL_MARGIN_BYTES - above;
    munmap(whole, KERNEL_MARGIN_BYTES - above);
    if (above > 0) {
        munmap(start + size, above);
    }
    /* A huge page would be resident for the sake of any one block in it. */
    madvise(start, size, MADV_NOHUGEPAGE);
    return start;
}

/* One call for many pages costs about half as much as a fault for each. Before Linux 5.14 the call
 * fails, and the pages come one by one. */
void kernel_populate(struct span span, size_t offset, size_t length) {
#ifdef MADV_POPULATE_WRITE
    size_t start = (offset + FAULT_STEP_BYTES - 1) / FAULT_STEP_BYTES * FAULT_STEP_BYTES;
    for (; start < offset + length; start += FAULT_STEP_BYTES) {
        madvise(span.start + start, size_min(FAULT_STEP_BYTES, span.size - start),
                MADV_POPULATE_WRITE);
    }
#endif
}

void kernel_discard(struct span span) {
    madvise(span.start, span.size, MADV_DONTNEED);
}

bool kernel_unmap(struct span span) {
    return munmap(span.start, span.size) == 0;
}

static bool is_mapped(char *page) {
    return msync(page, kernel_page_bytes(), MS_ASYNC) == 0;
}

unsigned kernel_count_neighbours(struct span span) {
    return is_mapped(span.start - kernel_page_bytes()) + is_mapped(span.start + span.size);
}

/* Asks for a page that is taken, our stack's. The kernel counts mappings before it looks at the
 * address, and weighs its limits on bytes only after. */
bool kernel_is_out_of_mappings(void) {
    char *frame = __builtin_frame_address(0);
    size_t page = kernel_page_bytes();
    char *probe = mmap(frame - (uintptr_t)frame % page, page, PROT_NONE,
                       ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0);
    if (probe == MAP_FAILED) {
        return errno == ENOMEM;
    }
    munmap(probe, page); /* before Linux 4.17, the address is only a hint */
    return false;
}
