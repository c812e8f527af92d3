/* Runs of pages, and the gaps that they are cut from. */
#include "store/runs.h"

#include "store/random.h"
#include "tests/unit/unit.h"

static struct gaps gaps;
static struct runs runs = {.gaps = &gaps};

static void mark_pages(struct span block, char mark) {
    for (size_t offset = 0; offset < block.size; offset += space_page_bytes()) {
        block.start[offset] = mark;
    }
}

static void expect_marks(struct span block, char mark) {
    for (size_t offset = 0; offset < block.size; offset += space_page_bytes()) {
        EXPECT(block.start[offset] == mark);
    }
}

TEST(runs_never_overlap_and_merge_again_when_freed) {
    struct span blocks[100] = {0};
    uint64_t random = 1;
    for (unsigned done = 0; done < 2000; done++) {
        size_t index = random_next(&random) % COUNT_OF(blocks);
        struct span *block = &blocks[index];
        size_t size = space_whole_pages(1 + random_next(&random) % (100 * KIB));
        expect_marks(*block, (char)(index + 1));
        if (!block->start) {
            *block = (struct span){runs_get(&runs, size), size};
        } else if (done % 2 == 0 && runs_resize(&runs, block->start, block->size, size)) {
            block->size = size;
        } else {
            runs_put(&runs, block->start, block->size);
            *block = (struct span){0};
        }
        mark_pages(*block, (char)(index + 1));
        EXPECT_AT_MOST(runs.spare_bytes, MIB);
        EXPECT_EQUAL(runs.used_bytes + runs.spare_bytes + gaps.spans.bytes, 64 * MIB);
    }
    for (size_t index = 0; index < COUNT_OF(blocks); index++) {
        if (blocks[index].start) {
            runs_put(&runs, blocks[index].start, blocks[index].size);
        }
    }
    runs_drop_spares(&runs);
    EXPECT_EQUAL(spans_largest(&gaps.spans).size, 64 * MIB);
    gaps_close(&gaps);
}

TEST(a_freed_run_is_reused_while_it_is_resident) {
    char *first = runs_get(&runs, 256 * KIB);
    char *second = runs_get(&runs, 256 * KIB);
    runs_put(&runs, first, 256 * KIB);
    runs_drop_spares(&runs);
    runs_put(&runs, second, 256 * KIB);
    EXPECT(runs_get(&runs, 192 * KIB) == second);
    EXPECT_EQUAL(runs.spare_bytes, 64 * KIB);
    gaps_close(&gaps);
}

TEST(spares_that_have_joined_are_dropped_a_part_at_a_time) {
    char *block = runs_get(&runs, 200 * MIB);
    for (size_t freed = 0; freed < 20; freed++) {
        size_t before = runs.spare_bytes;
        runs_put(&runs, block + freed * MIB, MIB);
        EXPECT_BETWEEN(runs.spare_bytes, before, 8 * MIB);
    }
    gaps_close(&gaps);
}

TEST(an_aligned_block_leaves_the_pages_before_it) {
    size_t page = space_page_bytes();
    EXPECT(gaps_grow(&gaps, page));
    EXPECT(gaps_take(&gaps, MIB, MIB) && gaps_take(&gaps, page, page));
    EXPECT_EQUAL((uintptr_t)gaps_take(&gaps, MIB, MIB) % MIB, 0);
    EXPECT_EQUAL(gaps.spans.bytes, 62 * MIB - page);
    EXPECT(!gaps_take(&gaps, 62 * MIB, page));
    gaps_close(&gaps);
}
