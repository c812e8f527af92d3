/* The map from addresses to slabs. It never touches the pages, so these are made up. */
#include "store/memory/slab_map.h"

#include "tests/unit/faults.h"
#include "tests/unit/page_size.h"
#include "tests/unit/unit.h"

static struct slab_map map;

/* Five pages, of which two lie below a boundary between nodes of every level. */
static struct span pages_astride(void) {
    uintptr_t start = ((uintptr_t)kernel_page_bytes() << 29) - 2 * kernel_page_bytes();
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    return (struct span){(char *)start, 5 * kernel_page_bytes()};
}

TEST_EACH(a_slab_is_found_from_each_of_its_pages_and_no_other, PAGE_SIZE_COUNT) {
    page_size_pretend(row);
    struct span pages = pages_astride();
    struct span after = {pages.start + pages.size, kernel_page_bytes()};
    struct slab *slab = slab_map_add(&map, pages);
    struct slab *neighbour = slab_map_add(&map, after);
    EXPECT(slab && neighbour && slab != neighbour);
    for (size_t offset = 0; offset < pages.size; offset += 1000) {
        EXPECT(slab_map_find(&map, pages.start + offset) == slab);
        EXPECT(slab_map_start(&map, pages.start + offset) == pages.start);
    }
    EXPECT(!slab_map_find(&map, pages.start - 1) && !slab_map_find(&map, after.start + after.size));

    slab_map_remove(&map, pages);
    EXPECT(!slab_map_find(&map, after.start - 1) && !slab_map_find(&map, pages.start));
    EXPECT(slab_map_find(&map, after.start) == neighbour);
    slab_map_remove(&map, after);
    EXPECT_EQUAL(map.bytes, 0);
}

TEST(a_slab_that_cannot_be_added_leaves_nothing_behind) {
    struct span pages = pages_astride();
    unsigned faults = 0;
    for (bool fired = true; fired; faults += fired) {
        EXPECT(map.bytes == 0 && !slab_map_find(&map, pages.start));
        faults_arm(faults + 1, FAULT_ONCE);
        struct slab *slab = slab_map_add(&map, pages);
        fired = faults_disarm();
        EXPECT((slab == NULL) == fired);
    }
    EXPECT_EQUAL(faults, 8);
    slab_map_remove(&map, pages);
    EXPECT_EQUAL(map.bytes, 0);
}
