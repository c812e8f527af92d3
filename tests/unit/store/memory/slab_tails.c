/* The untouched ends of slabs. */
#include "store/memory/slab_tails.h"

#include "tests/unit/unit.h"

#define SLAB_BYTES (192 * KIB)
#define BLOCK_BYTES (48 * KIB)

TEST(a_tail_shrinks_with_each_new_block_and_goes_with_its_slab) {
    struct slab_tails tails = {0};
    char *slab = kernel_map(2 * SLAB_BYTES, kernel_page_bytes());
    memset(slab, 1, SLAB_BYTES);
    struct span first = {slab, BLOCK_BYTES};
    struct span elsewhere = {slab + SLAB_BYTES, BLOCK_BYTES};
    slab_tails_note_get(&tails, first, SLAB_BYTES);
    EXPECT_EQUAL(tails.dirty_bytes, SLAB_BYTES - kernel_whole_pages(BLOCK_BYTES));
    slab_tails_note_get(&tails, (struct span){slab + BLOCK_BYTES, BLOCK_BYTES}, 0);
    slab_tails_note_get(&tails, first, 0);
    slab_tails_note_get(&tails, elsewhere, 0);
    slab_tails_note_freed_slab(&tails, elsewhere);
    EXPECT_EQUAL(tails.bytes, SLAB_BYTES - kernel_whole_pages(2 * BLOCK_BYTES));

    slab_tails_purge(&tails);
    EXPECT_EQUAL(tails.dirty_bytes, 0);
    EXPECT(slab[2 * BLOCK_BYTES - 1] == 1 && slab[SLAB_BYTES - 1] == 0);
    slab_tails_note_freed_slab(&tails, first);
    EXPECT_EQUAL(tails.bytes, 0);
}
