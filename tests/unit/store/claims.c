/* Writes that need more than one slice to make their room. */
#include "tests/unit/store/fixture.h"

#define LENGTH 200
#define LARGE_KEY 900000U
#define NEW_KEYS 100000U

struct writer {
    struct store_write write;
    struct store_claim claim;
    enum store_status status;
};

static void open_full(enum store_policy policy, uint64_t ttl_ms) {
    open_store(policy, 4 * MIB);
    fill(0, LENGTH, ttl_ms);
    test_clock.step_us = 10;
}

static struct writer writer_of(unsigned key, size_t length, uint64_t ttl_ms) {
    return (struct writer){.write = write_of((struct sample){key, length, ttl_ms, 0}),
                           .status = STORE_BUSY};
}

/* Whether the writer is still waiting after one more turn. */
static bool take_turn(struct writer *writer) {
    if (writer->status == STORE_BUSY) {
        writer->status = commit_once(&writer->write, 1, &writer->claim);
    }
    return writer->status == STORE_BUSY;
}

TEST(a_large_write_makes_its_room_in_slices) {
    open_full(STORE_ALLKEYS_LRU, 0);
    struct writer writer = writer_of(LARGE_KEY, 2 * MIB, 0);
    unsigned turns = 0;
    for (uint64_t before_us = test_clock.now_us; take_turn(&writer); turns++) {
        EXPECT_AT_MOST(test_clock.now_us - before_us, 510);
        EXPECT(writer.claim.bytes > 0 && !has(LARGE_KEY));
        before_us = test_clock.now_us;
    }
    EXPECT_EQUAL(writer.status, STORE_OK);
    EXPECT_EQUAL(writer.claim.bytes, 0);
    EXPECT_BETWEEN(turns, 150, 200);
    EXPECT(HOLDS(.key = LARGE_KEY, .length = 2 * MIB));
    close_store();
}

TEST(small_writes_neither_starve_a_large_one_nor_wait_for_it) {
    open_full(STORE_ALLKEYS_LRU, 0);
    struct writer large = writer_of(LARGE_KEY, 2 * MIB, 0);
    unsigned key = NEW_KEYS;
    for (unsigned turns = 0; take_turn(&large); turns++) {
        EXPECT_AT_MOST(turns, 200);
        for (unsigned i = 0; i < 100; i++) {
            struct writer small = writer_of(key++, LENGTH, 0);
            EXPECT(!take_turn(&small) && small.status == STORE_OK);
        }
    }
    EXPECT_EQUAL(large.status, STORE_OK);
    close_store();
}

TEST(a_claim_covers_the_growth_of_the_deadline_index) {
    open_full(STORE_ALLKEYS_LRU, 0);
    CONFIGURE(tenacity, 0);
    struct writer first_to_expire = writer_of(LARGE_KEY, 20 * KIB, HOUR_MS);
    for (unsigned turns = 0; take_turn(&first_to_expire); turns++) {
        EXPECT_AT_MOST(turns, 250);
        PUT_MANY(2, .key = NEW_KEYS + 2 * turns, .length = LENGTH);
    }
    EXPECT_EQUAL(first_to_expire.status, STORE_OK);
    close_store();
}

TEST_EACH(large_writes_that_cannot_fit_together_all_get_their_turn, 2) {
    open_full(row ? STORE_VOLATILE_LRU : STORE_ALLKEYS_LRU, HOUR_MS);
    struct writer writers[3];
    for (unsigned i = 0; i < COUNT_OF(writers); i++) {
        writers[i] = writer_of(LARGE_KEY + i, 3 * MIB, HOUR_MS);
    }
    for (unsigned turns = 0, waiting = 1; waiting > 0; turns++) {
        EXPECT_AT_MOST(turns, 200);
        waiting = 0;
        for (unsigned i = 0; i < COUNT_OF(writers); i++) {
            waiting += take_turn(&writers[i]);
        }
    }
    for (unsigned i = 0; i < COUNT_OF(writers); i++) {
        EXPECT_EQUAL(writers[i].status, STORE_OK);
    }
    EXPECT_EQUAL(count_present(LARGE_KEY, 3), 1);
    close_store();
}

TEST(a_dropped_claim_leaves_its_room_to_others) {
    open_full(STORE_ALLKEYS_LRU, 0);
    struct writer writer = writer_of(LARGE_KEY, 2 * MIB, 0);
    while (writer.claim.bytes < MIB) {
        EXPECT(take_turn(&writer));
    }
    store_drop_claim(store, &writer.claim);
    store_draft_discard(store, writer.write.draft);
    uint64_t evicted = stats().counters.evicted_keys;
    PUT(.key = NEW_KEYS, .length = 800 * KIB);
    EXPECT_EQUAL(stats().counters.evicted_keys, evicted);
    close_store();
}

TEST(a_write_claims_only_pages_that_are_free) {
    open_store(STORE_ALLKEYS_LRU, 0);
    PUT_MANY(400, .length = 20 * KIB);
    store_limit_resident(store, stats().resident_bytes);
    CONFIGURE(max_bytes, 64 * MIB);
    test_clock.step_us = 50;
    struct writer large = writer_of(LARGE_KEY, 6 * MIB, 0);
    EXPECT(take_turn(&large));
    struct writer small = writer_of(NEW_KEYS, LENGTH, 0);
    EXPECT(!take_turn(&small) && small.status == STORE_OK);
    for (unsigned turns = 0; take_turn(&large); turns++) {
        EXPECT_AT_MOST(turns, 100);
    }
    EXPECT_EQUAL(large.status, STORE_OK);
    close_store();
}
