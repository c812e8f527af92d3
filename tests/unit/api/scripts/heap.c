/* The scripts' heap, against a model. */
#include "api/scripts/heap.h"

#include "api/scripts/share.h"
#include "store/base/random.h"
#include "tests/unit/unit.h"

struct held {
    unsigned char *memory;
    size_t size;
    unsigned char mark;
};

static void expect_marked(const struct held *held, size_t size) {
    EXPECT(size == 0 ||
           (held->memory[0] == held->mark && !memcmp(held->memory, held->memory + 1, size - 1)));
}

static size_t random_size(uint64_t *random) {
    return random_next(random) % 4 ? random_next(random) % (2U << random_next(random) % 16) : 0;
}

TEST_EACH(blocks_keep_their_bytes_and_merge_again, 4) {
    struct share share = {.limit = MIB};
    struct heap *heap = heap_open(share_heap_limit(&share), share_credit(&share));
    struct held blocks[400] = {{0}};
    uint64_t random = (uint64_t)row;
    unsigned refusals = 0;
    for (unsigned i = 0; i < 20000; i++) {
        struct held *held = &blocks[random_next(&random) % COUNT_OF(blocks)];
        size_t size = random_size(&random);
        expect_marked(held, held->size);
        unsigned char *memory = heap_resize(heap, held->memory, size);
        if (!memory && size > 0) {
            EXPECT(size > held->size);
            refusals++;
            continue;
        }
        held->memory = memory;
        expect_marked(held, size_min(size, held->size));
        *held = (struct held){memory, size, (unsigned char)i};
        EXPECT_EQUAL((uintptr_t)memory % 16, 0);
        if (memory) {
            memset(memory, held->mark, size);
        }
        EXPECT_BETWEEN(share.taken_bytes, heap_used_bytes(heap), share_heap_limit(&share));
    }
    EXPECT_BETWEEN(refusals, 1, 4000);
    FOR_EACH(held, blocks) {
        expect_marked(held, held->size);
        EXPECT(!heap_resize(heap, held->memory, 0));
    }
    EXPECT_EQUAL(heap_used_bytes(heap), 0);
    EXPECT(heap_resize(heap, NULL, share_heap_limit(&share) - 8 * KIB));
    heap_close(heap);
    EXPECT_EQUAL(share.taken_bytes, 0);
}

TEST(it_grows_only_as_far_as_its_credit) {
    struct share share = {.limit = MIB, .unwritten_bytes = MIB / 2};
    struct heap *heap = heap_open(share_heap_limit(&share), share_credit(&share));
    EXPECT(!heap_resize(heap, NULL, SIZE_MAX));
    EXPECT(!heap_resize(heap, NULL, MIB / 2));
    EXPECT(heap_resize(heap, NULL, MIB / 2 - 8 * KIB));
    EXPECT_EQUAL(heap_held_bytes(heap), MIB / 2);
    EXPECT(!heap_open(MIB, share_credit(&share)));
    heap_close(heap);
}
