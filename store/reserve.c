#include "store/reserve.h"

#include <sys/mman.h>

static size_t full_bytes(void) {
    return RESERVE_MAPPINGS * space_page_bytes();
}

bool reserve_is_full(const struct reserve *reserve) {
    return reserve->pages.size == full_bytes();
}

/* Neighbours differ in their protection, or they would be one mapping. */
static bool split_into_pages(struct span span) {
    size_t page = space_page_bytes();
    for (size_t offset = 0; offset < span.size; offset += 2 * page) {
        if (mprotect(span.start + offset, page, PROT_READ) != 0) {
            return false;
        }
    }
    return true;
}

void reserve_fill(struct reserve *reserve) {
    if (reserve_is_full(reserve)) {
        return;
    }
    struct span pages = {mmap(NULL, full_bytes(), PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0),
                         full_bytes()};
    if (pages.start == MAP_FAILED) {
        return;
    }
    if (split_into_pages(pages)) {
        reserve_close(reserve);
        reserve->pages = pages;
    } else {
        space_unmap(pages);
    }
}

/* Two at a time: a new mapping counts until it has merged, and trimming it can take another. */
void reserve_draw(struct reserve *reserve) {
    struct span *pages = &reserve->pages;
    size_t pair = 2 * space_page_bytes();
    while (pages->size > 0 && space_is_out_of_mappings() &&
           space_unmap((struct span){pages->start + pages->size - pair, pair})) {
        pages->size -= pair;
        reserve->is_drawn = true;
    }
}

void reserve_close(struct reserve *reserve) {
    if (reserve->pages.size > 0) {
        space_unmap(reserve->pages);
    }
    *reserve = (struct reserve){0};
}
