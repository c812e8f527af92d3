/* Active defrag. Under the sanitizers it runs on the holes that allocator_plain.c makes up. */
#include "tests/unit/store/fixture.h"

#define KEYS 20000U
#define KEPT_EVERY 5U
#define LENGTH 400

static void thin_out(void) {
    for (unsigned key = 0; key < KEYS; key++) {
        if (key % KEPT_EVERY != 0) {
            store_delete(store, key_for(key));
        }
    }
    store_purge(store);
}

static void open_fragmented(void) {
    open_unlimited();
    PUT_MANY(KEYS, .length = LENGTH, .ttl_ms = HOUR_MS);
    thin_out();
    EXPECT_AT_LEAST(waste(), 5 * MIB);
    CONFIGURE(defrag.enabled, true);
    CONFIGURE(defrag.ignore_bytes, 100 * KIB);
}

static uint64_t looked_at(void) {
    return stats().counters.defrag_hits + stats().counters.defrag_misses;
}

TEST(defrag_gives_back_pages_and_keeps_values_and_deadlines) {
    open_fragmented();
    uint64_t deadline_ms = item_at(0).deadline_ms;
    size_t entry_bytes = stats().entry_bytes;
    test_clock.step_us = 10;
    run_for(5 * SECOND_MS);
    EXPECT_AT_MOST(waste(), stats().used_bytes / 10 + large_slab_waste());
    EXPECT_AT_LEAST(stats().counters.defrag_hits, KEYS / KEPT_EVERY / 2);
    EXPECT_EQUAL(stats().defrag_effort, 0);
    EXPECT_EQUAL(stats().entry_bytes, entry_bytes);
    for (unsigned key = 0; key < KEYS; key += KEPT_EVERY) {
        EXPECT(HOLDS(.key = key, .length = LENGTH));
        EXPECT_EQUAL(item_at(key).deadline_ms, deadline_ms);
    }
    pass_time(HOUR_MS);
    run_for(SECOND_MS);
    EXPECT_EQUAL(stats().keys, 0);
    close_store();
}

TEST_EACH(each_setting_can_hold_defrag_off, 3) {
    open_fragmented();
    struct store_config usual = *store_config(store);
    if (row == 0) {
        CONFIGURE(defrag.enabled, false);
    } else if (row == 1) {
        CONFIGURE(defrag.ignore_bytes, 100 * MIB);
    } else {
        CONFIGURE(defrag.threshold_lower, 1000);
    }
    run_for(SECOND_MS);
    EXPECT_EQUAL(looked_at(), 0);
    store_configure(store, &usual);
    run_for(SECOND_MS);
    EXPECT(looked_at() > 0);
    close_store();
}

static const struct {
    unsigned threshold_lower;
    unsigned threshold_upper;
    unsigned least;
    unsigned most;
} EFFORTS[] = {{10, 100, 12, 12}, {10, 700, 5, 8}, {200, 100000, 2, 2}};

/* The waste is between three and four times the data. */
TEST_EACH(the_effort_follows_the_waste_and_is_a_share_of_the_tick, COUNT_OF(EFFORTS)) {
    open_fragmented();
    CONFIGURE(active_rehashing, false);
    CONFIGURE(defrag.cycle_min, 2);
    CONFIGURE(defrag.cycle_max, 12);
    CONFIGURE(defrag.threshold_lower, EFFORTS[row].threshold_lower);
    CONFIGURE(defrag.threshold_upper, EFFORTS[row].threshold_upper);
    test_clock.step_us = 50;
    unsigned slices = settle();
    unsigned effort = stats().defrag_effort;
    EXPECT_BETWEEN(effort, EFFORTS[row].least, EFFORTS[row].most);
    EXPECT_EQUAL(stats().counters.defrag_us, effort * 1000);
    EXPECT_EQUAL(slices, effort * 2);

    uint64_t before = looked_at();
    CONFIGURE(defrag.enabled, false);
    EXPECT_EQUAL(stats().defrag_effort, 0);
    run_for(SECOND_MS);
    EXPECT_EQUAL(looked_at(), before);
    close_store();
}

static void pin_all(struct store_entry **entries) {
    for (unsigned i = 0; i < KEYS / KEPT_EVERY; i++) {
        entries[i] = item_at(i * KEPT_EVERY).entry;
        EXPECT(store_pin(entries[i]));
    }
}

static void unpin_all(struct store_entry **entries) {
    for (unsigned i = 0; i < KEYS / KEPT_EVERY; i++) {
        EXPECT(item_at(i * KEPT_EVERY).entry == entries[i]);
        store_unpin(store, entries[i]);
    }
}

TEST(defrag_leaves_pinned_entries_and_stops_without_progress) {
    static struct store_entry *entries[KEYS / KEPT_EVERY];
    open_fragmented();
    pin_all(entries);
    run_for(SECOND_MS);
    uint64_t before = looked_at();
    EXPECT_BETWEEN(before, COUNT_OF(entries), 2 * COUNT_OF(entries));
    EXPECT_EQUAL(stats().counters.defrag_hits, 0);
    EXPECT_EQUAL(stats().defrag_effort, 0);
    run_for(MINUTE_MS);
    EXPECT_EQUAL(looked_at(), before);
    unpin_all(entries);
    close_store();
}

TEST(waste_made_near_the_end_of_a_pass_gets_a_pass_of_its_own) {
    open_unlimited();
    PUT_MANY(KEYS, .length = LENGTH);
    delete_many(1, 4);
    CONFIGURE(defrag.enabled, true);
    CONFIGURE(defrag.ignore_bytes, 1);
    CONFIGURE(defrag.threshold_lower, 0);
    test_clock.step_us = 100;
    for (unsigned calls = 0; looked_at() < KEYS - 100; calls++) {
        EXPECT_AT_MOST(calls, KEYS);
        test_clock.now_us += store_maintain(store);
    }
    thin_out();
    run_for(30 * SECOND_MS);
    EXPECT_AT_MOST(waste(), stats().used_bytes / 10 + large_slab_waste());
    close_store();
}

/* Values grow through four sizes while every tenth key stays in use, and housekeeping never gets a
 * turn. Returns the peak of the resident bytes. */
static size_t shift_sizes(bool defrag, size_t max_bytes) {
    static const size_t LENGTHS[] = {200, 700, 3000, 12000};
    open_store(STORE_ALLKEYS_LRU, max_bytes);
    CONFIGURE(defrag.enabled, defrag);
    test_clock.step_us = 1;
    size_t peak = 0;
    unsigned key = 0;
    for (size_t phase = 0; phase < COUNT_OF(LENGTHS); phase++) {
        size_t count = max_bytes / 10 * 9 / LENGTHS[phase];
        for (size_t i = 0; i < count; i++) {
            PUT(.key = key++, .length = LENGTHS[phase]);
            peak = size_max(peak, stats().resident_bytes);
            for (unsigned hot = 0; i % (count / 4) == 0 && hot < key; hot += 10) {
                if (has(hot)) {
                    touch(hot);
                }
            }
        }
    }
    close_store();
    return peak;
}

TEST(writers_pay_for_the_defrag_that_they_need) {
    const size_t max_bytes = 16 * MIB;
    size_t without = shift_sizes(false, max_bytes);
    size_t with = shift_sizes(true, max_bytes);
    EXPECT_AT_MOST(with, max_bytes / 10 * 13);
    EXPECT_AT_LEAST(without, with);
}

TEST(a_write_pays_its_defrag_in_slices) {
    open_fragmented();
    CONFIGURE(max_bytes, 4 * MIB);
    size_t waste_before = waste();
    test_clock.step_us = 10;
    struct store_claim claim = {0};
    struct store_write write = write_of((struct sample){.key = 1, .length = MIB});
    unsigned turns = 0;
    for (uint64_t before_us = test_clock.now_us; commit_once(&write, 1, &claim) == STORE_BUSY;) {
        EXPECT_AT_MOST(test_clock.now_us - before_us, 510);
        before_us = test_clock.now_us;
        turns++;
    }
    EXPECT_BETWEEN(turns, 10, 1000);
    EXPECT(HOLDS(.key = 1, .length = MIB));
    store_purge(store);
    EXPECT_AT_MOST(waste(), waste_before / 4);
    close_store();
}
