/* Refusals by the system that do not pass by themselves. */
#include "tests/unit/faults.h"
#include "tests/unit/store/fixture.h"

#define KEYS 2000U
#define LENGTH 3000

static void relent_on_eviction(void *context, enum store_event event, struct bytes key) {
    (void)context, (void)key;
    if (event == STORE_EVENT_EVICT) {
        faults_refuse_from(0);
    }
}

static void open_refusing(enum store_policy policy, uint64_t ttl_ms) {
    open_store(policy, 0);
    PUT_MANY(KEYS, .length = LENGTH, .ttl_ms = ttl_ms);
    faults_refuse_from(LENGTH);
}

static enum store_status try_draft(void) {
    struct store_outline outline = {.key = key_for(KEYS), .value_length = LENGTH};
    struct store_draft *draft = NULL;
    enum store_status status = store_draft_open(store, &outline, &draft);
    store_draft_discard(store, draft);
    return status;
}

TEST(a_refused_draft_evicts_a_little_and_succeeds) {
    open_refusing(STORE_ALLKEYS_LRU, 0);
    store_observe(store, relent_on_eviction, NULL);
    PUT(.key = KEYS, .length = LENGTH);
    EXPECT_EQUAL(stats().counters.evicted_keys, 1);
    EXPECT_EQUAL(stats().counters.refusals, 1);
    CONFIGURE(defrag.enabled, true);
    settle();
    EXPECT_BETWEEN(stats().keys, KEYS / 4 * 3, KEYS - 10);
    close_store();
}

TEST(so_does_a_refused_commit) {
    open_refusing(STORE_ALLKEYS_LRU, 0);
    store_observe(store, relent_on_eviction, NULL);
    PUT(.key = KEYS, .length = 1, .ttl_ms = HOUR_MS); /* the first chunk of deadlines is refused */
    EXPECT_EQUAL(stats().counters.evicted_keys, 1);
    close_store();
}

TEST(a_draft_keeps_the_labels_of_an_entry_that_is_evicted_for_it) {
    open_store(STORE_VOLATILE_TTL, 0);
    struct store_outline outline = {.key = bytes_of("k"), .content_type = "text/x-rare"};
    struct store_write write = {.draft = draft_of(outline, value_for(0, 100 * KIB)),
                                .deadline_ms = store_now_ms(store) + 1};
    EXPECT_EQUAL(commit(&write, 1), STORE_OK);
    PUT_MANY(KEYS, .length = LENGTH, .ttl_ms = HOUR_MS);
    struct store_item item;
    EXPECT(store_find(store, bytes_of("k"), &item));
    store_observe(store, relent_on_eviction, NULL);
    faults_refuse_from(LENGTH);
    outline = (struct store_outline){.key = item.key, .content_type = item.content_type};
    write = (struct store_write){.draft = draft_of(outline, value_for(0, LENGTH))};
    EXPECT_EQUAL(commit(&write, 1), STORE_OK);
    EXPECT(!write.replaced && store_find(store, bytes_of("k"), &item));
    EXPECT_TEXT(item.content_type, "text/x-rare");
    close_store();
}

TEST(a_passing_fault_costs_no_key) {
    open_store(STORE_ALLKEYS_LRU, 0);
    PUT_MANY(KEYS, .length = LENGTH);
    faults_arm(2, FAULT_ONCE);
    EXPECT_EQUAL(try_draft(), STORE_NO_MEMORY);
    EXPECT(faults_disarm());
    settle();
    EXPECT_EQUAL(stats().keys, KEYS);
    EXPECT_EQUAL(stats().counters.refusals, 1);
    close_store();
}

TEST(a_refusal_that_eviction_does_not_end_leaves_most_keys) {
    open_refusing(STORE_ALLKEYS_LRU, 0);
    faults_refuse_from(0);
    PUT_MANY(4 * KEYS, .key = KEYS + 1, .length = 2000);
    CONFIGURE(defrag.enabled, true);
    faults_refuse_from(LENGTH);
    test_clock.step_us = 100;
    EXPECT_EQUAL(try_draft(), STORE_NO_MEMORY);
    EXPECT_BETWEEN(stats().counters.evicted_keys, 1, 20);
    EXPECT_AT_LEAST(settle(), 10);
    EXPECT_BETWEEN(stats().keys, 3 * KEYS, 5 * KEYS - 500);
    faults_refuse_from(0);
    close_store();
}

TEST_EACH(keys_that_may_not_be_evicted_stay, 3) {
    static const enum store_policy POLICIES[] = {STORE_NOEVICTION, STORE_VOLATILE_LRU,
                                                 STORE_ALLKEYS_LRU};
    open_refusing(POLICIES[row], 0);
    store_hold_eviction(store, row == 2);
    EXPECT_EQUAL(try_draft(), STORE_NO_MEMORY);
    settle();
    EXPECT_EQUAL(stats().keys, KEYS);
    faults_refuse_from(0);
    close_store();
}

TEST(keys_that_are_due_go_under_any_policy) {
    open_refusing(STORE_NOEVICTION, SECOND_MS);
    pass_time(HOUR_MS);
    EXPECT_EQUAL(try_draft(), STORE_NO_MEMORY);
    EXPECT_AT_LEAST(stats().counters.expired_keys, 100);
    faults_refuse_from(0);
    close_store();
}
