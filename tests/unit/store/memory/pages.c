/* resident_bytes is what the kernel finds resident. */
#include <stdio.h>
#include <stdlib.h>

#include "store/base/random.h"
#include "tests/unit/store/fixture.h"

static size_t kernel_resident_bytes(void) {
    char text[4 * KIB] = "";
    FILE *file = fopen("/proc/self/smaps_rollup", "r");
    EXPECT(file && fread(text, 1, sizeof text - 1, file) > 0 && fclose(file) == 0);
    const char *line = strstr(text, "Anonymous:");
    EXPECT(line);
    return strtoull(line + strlen("Anonymous:"), NULL, 10) * KIB;
}

/* From 8 bytes up to 256 KiB, with as many in each doubling. */
static size_t any_length(uint64_t *random) {
    size_t least = (size_t)8 << random_next(random) % 15;
    return least + random_next(random) % least;
}

/* With a `length` of 0, they are of any. Returns the next key. */
static unsigned write_bytes(unsigned key, size_t length, size_t total) {
    uint64_t random = key;
    for (size_t written = 0; written < total; key++) {
        size_t next = length ? length : any_length(&random);
        PUT(.key = key, .length = next);
        written += next;
    }
    return key;
}

static const size_t LENGTHS[] = {0, 480, 4000, 12000, 15000, 100000, 900000};

static void expect_kernel_to_agree(size_t before) {
    /* An emulator has records of its own for each page that is mapped. The other way round, the
     * unused ends of small slabs are counted. */
    size_t error = getenv("EMULATOR") ? MIB : 256 * KIB;
    store_purge(store);
    size_t counted = before + stats().resident_bytes;
    if (on_jemalloc()) {
        EXPECT_BETWEEN(kernel_resident_bytes(), counted - 256 * KIB, counted + error);
    }
}

TEST_EACH(the_kernel_agrees_with_resident_bytes, COUNT_OF(LENGTHS)) {
    open_unlimited();
    /* The process's own memory grows at first too: its code, and the curve's fixed arrays. */
    delete_many(0, write_bytes(0, 1, 20000));
    delete_many(0, write_bytes(0, LENGTHS[row], MIB));
    store_purge(store);
    size_t before = kernel_resident_bytes();
    unsigned count = write_bytes(0, LENGTHS[row], 24 * MIB);
    expect_kernel_to_agree(before);
    EXPECT_AT_MOST(stats().resident_bytes, store_used_bytes(store) / 100 * 105);
    for (unsigned key = 1; key < count; key += 1 + (key % 100 == 99)) {
        delete_many(key, 1);
    }
    expect_kernel_to_agree(before);
    close_store();
}

TEST(the_ends_of_slabs_that_were_never_used_cost_no_key) {
    open_store(STORE_ALLKEYS_LRU, 0);
    store_limit_resident(store, 768 * KIB);
    unsigned key = 0;
    for (size_t length = 1; length < 14000; length += length / 8 + 1) {
        PUT(.key = key++, .length = length);
    }
    settle();
    EXPECT_EQUAL(stats().keys, key);
    close_store();
}

/* The slack that the automatic sizes leave. */
TEST_EACH(an_eighth_more_pages_let_the_store_fill, COUNT_OF(LENGTHS)) {
    const size_t max_bytes = 15 * MIB;
    open_store(STORE_ALLKEYS_LRU, max_bytes);
    CONFIGURE(defrag.enabled, true);
    store_limit_resident(store, max_bytes / 100 * 112);
    write_bytes(0, LENGTHS[row], 2 * max_bytes);
    EXPECT_AT_LEAST(store_used_bytes(store) + size_max(LENGTHS[row], 300 * KIB), max_bytes);
    close_store();
}

TEST(records_are_not_taken_for_holes) {
    open_unlimited();
    CONFIGURE(defrag.enabled, true);
    CONFIGURE(defrag.ignore_bytes, 200 * KIB);
    CONFIGURE(defrag.threshold_lower, 1);
    write_bytes(0, 4000, 24 * MIB);
    run_for(SECOND_MS);
    EXPECT_EQUAL(stats().counters.defrag_hits + stats().counters.defrag_misses, 0);
    close_store();
}

/* The table's chunks are of one size with the large values, and grow in between them. */
TEST(the_table_keeps_no_slabs_of_departed_values_resident) {
    open_unlimited();
    for (unsigned key = 0; key < 60000; key++) {
        PUT(.key = key, .length = key % 30 ? 8 : 4000);
    }
    for (unsigned key = 0; key < 60000; key += 30) {
        delete_many(key, 1);
    }
    CONFIGURE(defrag.enabled, true);
    run_for(10 * SECOND_MS);
    EXPECT_AT_MOST(waste(), MIB);
    close_store();
}
