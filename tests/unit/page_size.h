/* Lets a test meet the pages of other kernels. The linker sends our own code's calls of getpagesize
 * through page_size.c. */
#ifndef LARDER_TESTS_UNIT_PAGE_SIZE_H
#define LARDER_TESTS_UNIT_PAGE_SIZE_H

#include <stddef.h>

#define PAGE_SIZE_COUNT 3

/* From now on a page is 4, 16 or 64 KiB, for a `row` of 0, 1 or 2, but never less than the real
 * one. Call it before anything is allocated. */
void page_size_pretend(int row);
size_t page_size_real(void);

#endif
