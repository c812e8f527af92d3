/* Commits of several writes. */
#include "tests/unit/store/fixture.h"

TEST(a_batch_may_grow_table_and_index_by_many_steps) {
    static struct store_write writes[5000];
    open_unlimited();
    PUT_MANY(100, .length = 5);
    for (unsigned key = 0; key < COUNT_OF(writes); key++) {
        writes[key] = write_of((struct sample){.key = key, .length = 20, .ttl_ms = 1 + key});
    }
    EXPECT_EQUAL(commit(writes, COUNT_OF(writes)), STORE_OK);
    for (unsigned key = 0; key < COUNT_OF(writes); key++) {
        EXPECT(HOLDS(.key = key, .length = 20));
        EXPECT_EQUAL(item_at(key).deadline_ms, store_now_ms(store) + 1 + key);
        EXPECT_EQUAL(writes[key].replaced, key < 100);
    }
    close_store();
}

/* The bits of `shape` say whether the key is there before, and which values have a deadline. */
TEST(of_several_writes_to_one_key_the_last_wins) {
    for (unsigned shape = 0; shape < 32; shape++) {
        open_unlimited();
        bool existed = shape & 16;
        if (existed) {
            PUT(.key = 1, .ttl_ms = shape & 8);
        }
        struct store_write writes[3];
        for (unsigned i = 0; i < 3; i++) {
            writes[i] = write_of((struct sample){1, 10, shape & 1U << i, i});
        }
        EXPECT_EQUAL(commit(writes, 3), STORE_OK);
        EXPECT(writes[0].replaced == existed && writes[1].replaced && writes[2].replaced);
        EXPECT(HOLDS(.key = 1, .length = 10, .version = 2));
        EXPECT_EQUAL(item_at(1).deadline_ms, writes[2].deadline_ms);
        EXPECT_EQUAL(stats().keys, 1);
        EXPECT_EQUAL(stats().expires, (shape & 4) != 0);
        close_store();
    }
}

static const struct {
    struct sample last;
    enum store_status status;
} SPOILERS[] = {
    {{.key = 2, .length = 500 * KIB}, STORE_FULL},
    {{.key = 2, .length = MIB}, STORE_TOO_LARGE},
    {{.key = 2, .ttl_ms = STORE_MAX_DEADLINE_MS}, STORE_INVALID},
};

TEST_EACH(one_refused_write_stops_the_whole_batch, COUNT_OF(SPOILERS)) {
    open_store(STORE_NOEVICTION, MIB);
    PUT(.key = 0, .length = 300 * KIB);
    PUT(.key = 9, .length = 300 * KIB);
    size_t used = store_used_bytes(store);
    struct store_write writes[] = {
        write_of((struct sample){.key = 0, .length = 300 * KIB, .version = 1}),
        write_of((struct sample){.key = 1, .ttl_ms = 5}),
        write_of(SPOILERS[row].last),
    };
    EXPECT_EQUAL(commit(writes, COUNT_OF(writes)), SPOILERS[row].status);
    EXPECT(HOLDS(.key = 0, .length = 300 * KIB));
    EXPECT_EQUAL(stats().keys, 2);
    EXPECT_EQUAL(store_used_bytes(store), used);
    close_store();
}

TEST(a_batch_evicts_none_of_its_own_keys) {
    struct store_write writes[200];
    open_store(STORE_ALLKEYS_LRU, MIB);
    PUT_MANY(4000, .length = 200);
    for (unsigned key = 0; key < COUNT_OF(writes); key++) {
        writes[key] = write_of((struct sample){.key = key, .length = 4000});
    }
    test_clock.step_us = 10;
    EXPECT_EQUAL(commit(writes, COUNT_OF(writes)), STORE_OK);
    for (unsigned key = 0; key < COUNT_OF(writes); key++) {
        EXPECT(writes[key].replaced && HOLDS(.key = key, .length = 4000));
    }
    EXPECT_AT_LEAST(stats().counters.evicted_keys, 2500);
    close_store();
}
