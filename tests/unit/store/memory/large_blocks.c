/* Large blocks, and the free space that they are cut from. */
#include "store/memory/large_blocks.h"

#include "store/base/random.h"
#include "tests/unit/unit.h"

static struct free_space space;
static struct large_blocks large = {.space = &space};

static void mark_pages(struct span block, char mark) {
    for (size_t offset = 0; offset < block.size; offset += kernel_page_bytes()) {
        block.start[offset] = mark;
    }
}

static void expect_marks(struct span block, char mark) {
    for (size_t offset = 0; offset < block.size; offset += kernel_page_bytes()) {
        EXPECT(block.start[offset] == mark);
    }
}

TEST(runs_never_overlap_and_merge_again_when_freed) {
    struct span blocks[100] = {0};
    uint64_t random = 1;
    for (unsigned done = 0; done < 2000; done++) {
        size_t index = random_next(&random) % COUNT_OF(blocks);
        struct span *block = &blocks[index];
        size_t size = kernel_whole_pages(1 + random_next(&random) % (100 * KIB));
        expect_marks(*block, (char)(index + 1));
        if (!block->start) {
            *block = (struct span){large_blocks_get(&large, size), size};
        } else if (done % 2 == 0 && large_blocks_resize(&large, block->start, block->size, size)) {
            block->size = size;
        } else {
            large_blocks_put(&large, block->start, block->size);
            *block = (struct span){0};
        }
        mark_pages(*block, (char)(index + 1));
        EXPECT_AT_MOST(large.spare_bytes, MIB);
        EXPECT_EQUAL(large.used_bytes + large.spare_bytes + space.gaps.bytes, 64 * MIB);
    }
    for (size_t index = 0; index < COUNT_OF(blocks); index++) {
        if (blocks[index].start) {
            large_blocks_put(&large, blocks[index].start, blocks[index].size);
        }
    }
    large_blocks_drop_spares(&large);
    EXPECT_EQUAL(span_set_largest(&space.gaps).size, 64 * MIB);
    free_space_close(&space);
}

TEST(a_freed_run_is_reused_while_it_is_resident) {
    char *first = large_blocks_get(&large, 256 * KIB);
    char *second = large_blocks_get(&large, 256 * KIB);
    large_blocks_put(&large, first, 256 * KIB);
    large_blocks_drop_spares(&large);
    large_blocks_put(&large, second, 256 * KIB);
    EXPECT(large_blocks_get(&large, 192 * KIB) == second);
    EXPECT_EQUAL(large.spare_bytes, 64 * KIB);
    free_space_close(&space);
}

TEST(spares_that_have_joined_are_dropped_a_part_at_a_time) {
    char *block = large_blocks_get(&large, 200 * MIB);
    for (size_t freed = 0; freed < 20; freed++) {
        size_t before = large.spare_bytes;
        large_blocks_put(&large, block + freed * MIB, MIB);
        EXPECT_BETWEEN(large.spare_bytes, before, 8 * MIB);
    }
    free_space_close(&space);
}

TEST(an_aligned_block_leaves_the_pages_before_it) {
    size_t page = kernel_page_bytes();
    EXPECT(free_space_grow(&space, page));
    EXPECT(free_space_take(&space, MIB, MIB) && free_space_take(&space, page, page));
    EXPECT_EQUAL((uintptr_t)free_space_take(&space, MIB, MIB) % MIB, 0);
    EXPECT_EQUAL(space.gaps.bytes, 62 * MIB - page);
    EXPECT(!free_space_take(&space, 62 * MIB, page));
    free_space_close(&space);
}

/* Gets `count` blocks and frees them together. Returns how many were on resident pages. */
static size_t upload_together(size_t count, size_t size) {
    char *blocks[40];
    size_t reused = 0;
    for (size_t i = 0; i < count; i++) {
        blocks[i] = large_blocks_get(&large, size);
        reused += large.last_reused.start == blocks[i] && large.last_reused.size == size;
    }
    for (size_t i = 0; i < count; i++) {
        large_blocks_put(&large, blocks[i], size);
    }
    return reused;
}

TEST_EACH(pages_that_were_missed_are_kept_the_next_time, 12) {
    size_t count = (size_t)row + 1;
    size_t size = kernel_whole_pages(MIB + 1);
    EXPECT_EQUAL(upload_together(count, size), 0);
    EXPECT_AT_MOST(large.spare_bytes, 2 * MIB);
    upload_together(count, size);
    EXPECT_EQUAL(upload_together(count, size), count);
    large_blocks_drop_spares(&large);
    upload_together(count, size);
    EXPECT_AT_MOST(large.spare_bytes, 2 * MIB);
    free_space_close(&space);
}

TEST(what_is_kept_has_a_limit_and_can_be_dropped_in_steps) {
    for (unsigned round = 0; round < 4; round++) {
        upload_together(40, MIB);
    }
    EXPECT_BETWEEN(large.spare_bytes, 16 * MIB, 18 * MIB);
    size_t before = large.spare_bytes;
    large_blocks_drop_some_spares(&large, 8 * MIB);
    upload_together(1, MIB);
    EXPECT_EQUAL(large.spare_bytes, before - 8 * MIB);
    free_space_close(&space);
}
