/* Makes the reserve from one mapping, by giving every other page another protection. */
#include "store/memory/mapping_reserve.h"

#include <sys/mman.h>

static size_t full_bytes(void) {
    return RESERVE_MAPPINGS * kernel_page_bytes();
}

bool mapping_reserve_is_full(const struct mapping_reserve *reserve) {
    return reserve->pages.size == full_bytes();
}

/* Neighbours differ in their protection, or they would be one mapping. */
static bool split_into_pages(struct span span) {
    size_t page = kernel_page_bytes();
    for (size_t offset = 0; offset < span.size; offset += 2 * page) {
        if (mprotect(span.start + offset, page, PROT_READ) != 0) {
            return false;
        }
    }
    return true;
}

void mapping_reserve_fill(struct mapping_reserve *reserve) {
    if (mapping_reserve_is_full(reserve)) {
        return;
    }
    struct span pages = {mmap(NULL, full_bytes(), PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0),
                         full_bytes()};
    if (pages.start == MAP_FAILED) {
        return;
    }
    if (split_into_pages(pages)) {
        mapping_reserve_close(reserve);
        reserve->pages = pages;
    } else {
        kernel_unmap(pages);
    }
}

/* Two at a time: a new mapping counts until it has merged, and trimming it can take another. */
void mapping_reserve_draw(struct mapping_reserve *reserve) {
    struct span *pages = &reserve->pages;
    size_t pair = 2 * kernel_page_bytes();
    while (pages->size > 0 && kernel_is_out_of_mappings() &&
           kernel_unmap((struct span){pages->start + pages->size - pair, pair})) {
        pages->size -= pair;
        reserve->is_drawn = true;
    }
}

void mapping_reserve_close(struct mapping_reserve *reserve) {
    if (reserve->pages.size > 0) {
        kernel_unmap(reserve->pages);
    }
    *reserve = (struct mapping_reserve){0};
}
