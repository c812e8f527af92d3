/* Compression at the store's limits: it comes before evicting and refusing, and costs no key. */
#include "store/compression/plan.h"
#include "tests/unit/store/compression/documents.h"

#define LIMIT (4 * MIB)
#define LENGTH 400

/* With no housekeeping, as for a writer that leaves it no time. */
static unsigned fill_with_documents(unsigned first) {
    uint64_t evicted = stats().counters.evicted_keys;
    unsigned key = first;
    while (put_document((struct document){.key = key, .length = LENGTH}) == STORE_OK &&
           stats().counters.evicted_keys == evicted) {
        key++;
    }
    return key;
}

static unsigned open_full_of_plain(void (*open)(enum store_compression, enum store_policy, size_t),
                                   enum store_policy policy) {
    open(STORE_COMPRESSION_NO, STORE_NOEVICTION, LIMIT);
    unsigned count = fill_with_documents(0);
    CONFIGURE(policy, policy);
    CONFIGURE(compression, STORE_COMPRESSION_AUTO);
    return count;
}

TEST_EACH(a_write_to_a_full_store_compresses_before_all_else, STORE_POLICY_COUNT) {
    unsigned plain = open_full_of_plain(open_compressing, (enum store_policy)row);
    test_clock.step_us = 5;
    unsigned count = fill_with_documents(plain);
    EXPECT_AT_LEAST(count, 2 * plain);
    EXPECT_AT_LEAST(stats().compression.keys, stats().keys / 100 * 99);
    EXPECT_EQUAL(stats().compression.charged_bytes, stats().compression.memory_bytes);
    close_store();
}

TEST(a_write_waits_for_the_first_dictionary_and_others_are_served) {
    unsigned count = open_full_of_plain(open_with_helper, STORE_ALLKEYS_LRU);
    struct store_write write = document_write((struct document){.key = count, .length = LENGTH});
    struct store_claim claim = {0};
    EXPECT_EQUAL(commit_once(&write, 1, &claim), STORE_BUSY);
    EXPECT_EQUAL(commit_once(&write, 1, &claim), STORE_BUSY);
    EXPECT_DOCUMENTS(count, .length = LENGTH);
    run_helper();
    EXPECT_EQUAL(commit_once(&write, 1, &claim), STORE_OK);
    EXPECT_EQUAL(stats().counters.evicted_keys, 0);
    close_store();
}

TEST(a_full_store_takes_the_same_value_again_in_its_old_form) {
    unsigned count = fill_with_documents(open_full_of_plain(open_compressing, STORE_NOEVICTION));
    CONFIGURE(compression, STORE_COMPRESSION_NO);
    count = fill_with_documents(count);
    while (put_document((struct document){.key = count, .length = 10}) == STORE_OK) {
        count++;
    }
    for (unsigned key = 0; key < 100; key++) {
        EXPECT_EQUAL(put_document((struct document){.key = key, .length = LENGTH}), STORE_OK);
        EXPECT_EQUAL(put_document((struct document){.key = key, .length = LENGTH, .shape = 1}),
                     STORE_FULL);
    }
    EXPECT_DOCUMENTS(100, .length = LENGTH);
    close_store();
}

TEST(a_lowered_limit_is_met_by_compressing) {
    open_compressing(STORE_COMPRESSION_AUTO, STORE_ALLKEYS_LRU, 10 * LIMIT);
    PUT_DOCUMENTS(12000, .length = LENGTH);
    EXPECT(stats().used_bytes > LIMIT && stats().compression.keys == 0);
    CONFIGURE(max_bytes, LIMIT);
    finish_compressing();
    EXPECT_AT_MOST(stats().used_bytes, LIMIT);
    EXPECT_DOCUMENTS(12000, .length = LENGTH);
    close_store();
}

TEST(nothing_is_compressed_while_the_journal_cannot_take_it) {
    open_full_of_plain(open_compressing, STORE_NOEVICTION);
    store_hold_compression(store, true);
    run_for(SECOND_MS);
    EXPECT_EQUAL(stats().compression.memory_bytes, 0);
    store_hold_compression(store, false);
    store_hold_eviction(store, true);
    run_for(SECOND_MS);
    EXPECT_EQUAL(stats().compression.keys, 0);
    store_hold_eviction(store, false);
    finish_compressing();
    EXPECT_EQUAL(stats().compression.keys, stats().keys);
    close_store();
}

TEST(the_largest_value_fits_as_it_does_without_compression) {
    unsigned count = open_full_of_plain(open_compressing, STORE_ALLKEYS_LRU);
    finish_compressing();
    EXPECT_AT_LEAST(stats().compression.charged_bytes, 200 * KIB);
    PUT(.key = count, .length = LIMIT - 100 * KIB);
    close_store();
}

TEST(memory_is_given_back_when_values_stop_compressing) {
    unsigned key = open_full_of_plain(open_compressing, STORE_ALLKEYS_LRU);
    finish_compressing();
    EXPECT(stats().compression.charged_bytes > 0);
    for (size_t bytes = 0; stats().compression.memory_bytes > 0; bytes += LENGTH) {
        EXPECT_AT_MOST(bytes, 10 * LIMIT);
        PUT(.key = key++, .length = LENGTH);
        store_maintain(store);
    }
    EXPECT(!stats().compression.is_busy && stats().compression.charged_bytes == 0);
    PUT_DOCUMENTS(10000, .key = key, .length = LENGTH);
    finish_compressing();
    EXPECT(is_compressed(key + 9999));
    close_store();
}

TEST(a_store_too_small_for_the_contexts_stays_plain) {
    open_compressing(STORE_COMPRESSION_YES, STORE_ALLKEYS_LRU, 512 * KIB);
    PUT_DOCUMENTS(3000, .length = LENGTH);
    EXPECT(!stats().compression.is_active && stats().compression.memory_bytes == 0);
    close_store();
}

TEST(contexts_shrink_with_the_limit) {
    open_compressing(STORE_COMPRESSION_YES, STORE_NOEVICTION, GIB);
    PUT_DOCUMENTS(1000, .length = LENGTH);
    PUT_DOCUMENTS(1, .key = 1000, .length = 60000);
    finish_compressing();
    size_t before = stats().compression.memory_bytes;
    CONFIGURE(max_bytes, LIMIT);
    PUT_DOCUMENTS(1000, .key = 1001, .length = LENGTH);
    finish_compressing();
    EXPECT_AT_MOST(stats().compression.memory_bytes, before - 400 * KIB);
    EXPECT_EQUAL(stats().compression.keys, 2001);
    EXPECT_DOCUMENTS(1, .key = 1000, .length = 60000);
    close_store();
}

/* ---- The resident limit ---- */

#define PAGE_LIMIT (12 * MIB)
/* A write is judged by its own bytes, and may be the one that opens a slab. */
#define SLAB_BYTES (64 * KIB + large_slab_waste())

TEST(learning_in_a_full_store_keeps_to_the_resident_limit) {
    open_compressing(STORE_COMPRESSION_NO, STORE_ALLKEYS_LRU, 0);
    store_limit_resident(store, PAGE_LIMIT);
    unsigned key = fill_with_documents(0);
    size_t plain = stats().keys;
    CONFIGURE(compression, STORE_COMPRESSION_AUTO);
    test_clock.step_us = 20;
    for (; stats().keys < 2 * plain; key++) {
        EXPECT(key < 4 * plain);
        PUT_DOCUMENTS(1, .key = key, .length = LENGTH);
        EXPECT_AT_MOST(stats().resident_bytes, PAGE_LIMIT + SLAB_BYTES);
    }
    EXPECT_AT_MOST(stats().counters.evicted_keys, plain / 5);
    close_store();
}

TEST(a_volatile_policy_makes_room_for_learning_too) {
    open_compressing(STORE_COMPRESSION_NO, STORE_VOLATILE_LRU, 0);
    store_limit_resident(store, PAGE_LIMIT);
    struct document document = {.length = LENGTH, .ttl_ms = 3600 * SECOND_MS};
    for (; stats().counters.evicted_keys == 0; document.key++) {
        EXPECT_EQUAL(put_document(document), STORE_OK);
    }
    size_t plain = stats().keys;
    CONFIGURE(compression, STORE_COMPRESSION_AUTO);
    test_clock.step_us = 20;
    for (; stats().keys < 2 * plain; document.key++) {
        EXPECT(document.key < 4 * plain);
        put_documents(1, document);
        EXPECT_AT_MOST(stats().resident_bytes, PAGE_LIMIT + SLAB_BYTES);
    }
    EXPECT_AT_MOST(stats().counters.evicted_keys, plain / 5);
    close_store();
}

TEST_EACH(learning_that_has_no_room_gets_no_write_refused, 2) {
    open_compressing(STORE_COMPRESSION_NO, row ? STORE_VOLATILE_LRU : STORE_NOEVICTION, 0);
    store_limit_resident(store, PAGE_LIMIT);
    unsigned count = fill_with_documents(0);
    store_limit_resident(store, PAGE_LIMIT + 256 * KIB);
    CONFIGURE(compression, STORE_COMPRESSION_AUTO);
    run_for(SECOND_MS);
    EXPECT_EQUAL(stats().compression.memory_bytes, 0);
    PUT_DOCUMENTS(100, .key = count, .length = LENGTH);

    store_limit_resident(store, PAGE_LIMIT + 2 * MIB);
    finish_compressing();
    EXPECT_EQUAL(stats().compression.keys, count + 100);
    close_store();
}

/* ---- What eviction knows ---- */

TEST(the_curve_goes_by_the_size_that_is_held) {
    enum {
        COUNT = 4000
    };
    open_compressing(STORE_COMPRESSION_NO, STORE_ALLKEYS_LRU, LIMIT);
    PUT_DOCUMENTS(COUNT, .length = LENGTH);
    CONFIGURE(compression, STORE_COMPRESSION_YES);
    finish_compressing();
    for (unsigned read = 0; read < 5 * COUNT; read++) {
        touch(read % COUNT);
    }
    size_t used_bytes = stats().used_bytes;
    EXPECT(store_predict_hit_ratio(store, used_bytes + used_bytes / 8) > 0.99);
    EXPECT(store_predict_hit_ratio(store, used_bytes - used_bytes / 8) < 0.01);
    close_store();
}

TEST(adaptive_keeps_the_values_that_are_small_once_compressed) {
    enum {
        COUNT = 12000
    };
    open_compressing(STORE_COMPRESSION_YES, STORE_ALLKEYS_ADAPTIVE, LIMIT);
    for (unsigned key = 0; key < 2 * COUNT; key += 2) {
        PUT_DOCUMENTS(1, .key = key, .length = LENGTH);
        PUT(.key = key + 1, .length = LENGTH);
    }
    unsigned present[2] = {0};
    for (unsigned key = 0; key < 2 * COUNT; key++) {
        present[key % 2] += has(key);
    }
    EXPECT_AT_LEAST(present[0], present[1] + present[1] / 2);
    close_store();
}
