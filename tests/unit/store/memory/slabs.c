/* Slabs against a model: a list of blocks, each filled with a mark of its own. */
#include "store/memory/slabs.h"

#include <sys/mman.h>

#include "store/base/random.h"
#include "tests/unit/faults.h"
#include "tests/unit/page_size.h"
#include "tests/unit/unit.h"

#define MOST_BLOCKS 20000

static struct free_space space;
static struct slabs slabs;
static struct span blocks[MOST_BLOCKS];
static size_t allocated_bytes;

static void open_slabs(int page_row) {
    page_size_pretend(page_row);
    slabs_init(&slabs, &space);
}

static char mark_of(size_t index) {
    return (char)(index % 251 + 1);
}

static bool try_get(size_t index, size_t size) {
    char *start = slabs_get(&slabs, size);
    if (start) {
        EXPECT_EQUAL((uintptr_t)start % (size % 64 ? 8 : 64), 0);
        blocks[index] = (struct span){memset(start, mark_of(index), size), size};
        allocated_bytes += size_class_round(size);
    }
    return start != NULL;
}

static void get_many(size_t first, size_t count, size_t size) {
    for (size_t index = first; index < first + count; index++) {
        EXPECT(try_get(index, size));
    }
}

static void put(size_t index) {
    struct span block = blocks[index];
    if (block.start) {
        EXPECT(block.start[0] == mark_of(index));
        EXPECT(memcmp(block.start, block.start + 1, block.size - 1) == 0);
        slabs_put(&slabs, block.start, block.size);
        allocated_bytes -= size_class_round(block.size);
        blocks[index] = (struct span){0};
    }
}

static bool relocate(size_t index) {
    struct span *block = &blocks[index];
    char *moved = block->start ? slabs_relocate(&slabs, block->start, block->size) : NULL;
    block->start = moved ? moved : block->start;
    return moved != NULL;
}

/* Passes over all blocks, in an order that has nothing to do with their places, until none moves.
 */
static void defragment(void) {
    bool moved = true;
    for (unsigned passes = 0; moved; passes++) {
        EXPECT_AT_MOST(passes, 20);
        moved = false;
        for (size_t i = 0; i < MOST_BLOCKS; i++) {
            moved |= relocate(i * 7919 % MOST_BLOCKS);
        }
    }
}

static size_t waste(void) {
    struct allocator_pages pages = slabs_pages(&slabs);
    EXPECT_EQUAL(pages.allocated, allocated_bytes);
    EXPECT_AT_LEAST(pages.active, pages.allocated);
    return pages.active - pages.allocated;
}

static const struct slab_class *class_for(size_t size) {
    return &slabs.classes[size_class_number(size_class_round(size))];
}

static void close_slabs(void) {
    for (size_t index = 0; index < MOST_BLOCKS; index++) {
        put(index);
    }
    slabs_purge(&slabs);
    struct allocator_pages pages = slabs_pages(&slabs);
    EXPECT_EQUAL(pages.allocated | pages.active | pages.dirty | pages.records, 0);
    free_space_close(&space);
}

/* Mostly near one size, so that some classes are crowded while others have a few guests. */
static size_t size_near(size_t usual, uint64_t *random) {
    size_t least = random_next(random) % 4 ? usual : (size_t)1 << random_next(random) % 15;
    return least + random_next(random) % least;
}

TEST_EACH(blocks_keep_their_bytes_and_the_figures_add_up, 2 * PAGE_SIZE_COUNT) {
    open_slabs(row / 2);
    uint64_t random = (uint64_t)row;
    for (size_t usual = 16; usual <= 4 * kernel_page_bytes(); usual *= 4) {
        size_t count = size_min(3000, 8 * MIB / usual);
        for (size_t done = 0; done < 5 * count; done++) {
            size_t index = random_next(&random) % count;
            if (row % 2 && done % 3 == 0) {
                faults_arm(1 + random_next(&random) % 2, FAULT_FROM_THEN_ON);
            }
            bool is_refused = false;
            if (!blocks[index].start) {
                is_refused = !try_get(index, size_near(usual, &random));
            } else if (random_next(&random) % 2) {
                put(index);
            } else {
                relocate(index);
            }
            EXPECT(faults_disarm() || !is_refused);
            EXPECT_AT_MOST(waste(), slabs.runs.used_bytes);
        }
        defragment();
    }
    close_slabs();
}

TEST_EACH(defrag_leaves_any_class_about_one_slab_of_holes, PAGE_SIZE_COUNT) {
    open_slabs(row);
    uint64_t random = 1;
    for (size_t size = 24; size_class_covers(size); size = size_class_round(size + size / 3)) {
        const struct slab_class *class = class_for(size);
        size_t count = size_min(MOST_BLOCKS, class->few_blocks + 12 * (size_t) class->slab_blocks);
        get_many(0, count, size);
        for (size_t index = 0; index < count; index++) {
            if (random_next(&random) % 3) {
                put(index);
            }
        }
        defragment();
        EXPECT_AT_MOST(waste(),
                       class->slab_bytes / 4 * 5 + class_for(class->host_bytes)->slab_bytes);
        for (size_t index = 0; index < count; index++) {
            put(index);
        }
    }
    close_slabs();
}

TEST_EACH(no_class_leaves_much_of_its_slabs_over, PAGE_SIZE_COUNT) {
    open_slabs(row);
    for (size_t cost = 8; size_class_covers(cost); cost = size_class_round(cost + 1)) {
        const struct slab_class *class = class_for(cost);
        EXPECT_BETWEEN(class->slab_blocks * cost, class->slab_bytes / 32 * 31, class->slab_bytes);
        EXPECT_AT_MOST(class->slab_bytes, 20 * kernel_page_bytes());
    }
}

TEST_EACH(a_rare_size_gets_no_slab_of_its_own_and_gives_one_up, PAGE_SIZE_COUNT) {
    open_slabs(row);
    const size_t size = 1200;
    const struct slab_class *class = class_for(size);
    get_many(0, 1, class->host_bytes);
    get_many(1, 1, size);
    EXPECT(blocks[1].start == blocks[0].start + class->host_bytes);

    get_many(2, 1000, size);
    EXPECT(blocks[1000].start == blocks[999].start + class->block_bytes ||
           blocks[1001].start == blocks[1000].start + class->block_bytes);
    for (size_t index = 1; index <= 1000; index++) {
        put(index);
    }
    defragment();
    EXPECT(slab_map_find(&slabs.map, blocks[1001].start) ==
           slab_map_find(&slabs.map, blocks[0].start));
    close_slabs();
}

TEST(a_block_is_a_guest_where_the_system_refuses_it_a_slab) {
    open_slabs(0);
    const struct slab_class *class = class_for(1200);
    size_t count = class->few_blocks;
    get_many(0, count, 1200);
    if (class_for(class->host_bytes)->free_blocks == 0) {
        get_many(count++, 1, class->host_bytes);
    }
    size_t host_room = class_for(class->host_bytes)->free_blocks;
    free_space_close(&space);
    faults_refuse_from(MIB);
    get_many(count, host_room, 1200);
    EXPECT(!try_get(count + host_room, 1200));
    faults_refuse_from(0);
    close_slabs();
}

static size_t resident_bytes(struct span span) {
    static unsigned char is_resident[256];
    size_t page = page_size_real();
    EXPECT(span.size / page <= sizeof is_resident);
    EXPECT_EQUAL(mincore(span.start, span.size, is_resident), 0);
    size_t bytes = 0;
    for (size_t i = 0; i < span.size / page; i++) {
        bytes += is_resident[i] & 1 ? page : 0;
    }
    return bytes;
}

TEST(the_end_of_a_slab_is_counted_once_it_may_be_resident) {
    open_slabs(0);
    const size_t size = kernel_page_bytes() / 4 * 7;
    get_many(0, 1, size);
    struct span slab = {blocks[0].start, class_for(size)->slab_bytes};
    for (size_t index = 1; index < 4; index++) {
        EXPECT_EQUAL(slabs_pages(&slabs).active, resident_bytes(slab));
        get_many(index, 1, size);
    }
    for (size_t index = 0; index < 4; index++) {
        put(index);
    }
    get_many(0, 1, size);
    EXPECT_EQUAL(slabs_pages(&slabs).active, slab.size);
    EXPECT_EQUAL(resident_bytes(slab), slab.size);
    close_slabs();
}
