/* The sizes to which blocks are rounded up. Both allocators charge by these.
 *
 *     up to 256 bytes   every 8 bytes
 *     up to 2 KiB       sixteen to each doubling
 *     up to ten pages   ten to each doubling: its first quarter in four steps, the rest in six
 *     beyond            whole pages
 *
 * From 88 bytes on, rounding thus takes at most an eleventh of a block. The short steps come just
 * after a power of two, where a value of a round size lands with its key and header. */
#ifndef LARDER_STORE_MEMORY_SIZE_CLASSES_H
#define LARDER_STORE_MEMORY_SIZE_CLASSES_H

#include <stdint.h>

#include "store/memory/kernel.h"

#define SIZE_CLASS_LEAST_STEP ((size_t)8)
#define SIZE_CLASS_MOST_PAGES 10
/* Numbers for the classes up to ten pages of 64 KiB. Some are not used. */
#define SIZE_CLASS_NUMBERS 212

/* The largest power of two below the size, as an exponent. Up to 256 bytes it counts as 128. */
static inline unsigned size_class_doubling(size_t size) {
    return 63 - (unsigned)__builtin_clzll((uint64_t)(size - 1) | 128);
}

/* Whether the size has a class, and is not rounded to whole pages. No page is under 4 KiB. */
static inline bool size_class_covers(size_t size) {
    return size <= SIZE_CLASS_MOST_PAGES * (4 * KIB) ||
           size <= SIZE_CLASS_MOST_PAGES * size_min(kernel_page_bytes(), 64 * KIB);
}

/* What a block of any size takes, from one byte up. */
static inline size_t size_class_round(size_t size) {
    if (!size_class_covers(size)) {
        return kernel_whole_pages(size);
    }
    size_t base = (size_t)1 << size_class_doubling(size);
    size_t step = base >= 2 * KIB && size > base + base / 4 ? base / 8 : base / 16;
    return (size + step - 1) & ~(step - 1);
}

/* The main classes are four to each doubling, and 16 bytes apart at least. This is the first of
 * them that holds the size, or whole pages if those are less. */
static inline size_t size_class_round_to_main(size_t size) {
    size_t step = size <= 128 ? 16 : (size_t)1 << (size_class_doubling(size) - 2);
    return size_min((size + step - 1) & ~(step - 1), kernel_whole_pages(size));
}

/* The number of the class whose blocks take `cost` bytes. */
static inline size_t size_class_number(size_t cost) {
    unsigned doubling = size_class_doubling(cost);
    return 16 * (size_t)(doubling - 7) + ((cost - 1) >> (doubling - 4));
}

#endif
