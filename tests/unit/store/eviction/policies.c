/* Which keys each policy evicts. */
#include "tests/unit/store/fixture.h"

#define GROUP 1000U
#define NEW_KEYS 100000U
#define LENGTH 200

/* Four groups of keys, each of which some policy would pick first. */
enum group {
    STALE = 0,        /* used often, but longest ago */
    RARE = GROUP,     /* never read */
    SOON = 2 * GROUP, /* due first */
    FAVOURED = 3 * GROUP,
};

static void use_group(unsigned first, unsigned times) {
    for (unsigned key = first; key < first + GROUP; key++) {
        for (unsigned time = 0; time < times; time++) {
            touch(key);
        }
    }
}

static void put_groups(void) {
    PUT_MANY(GROUP, .key = STALE, .length = LENGTH, .ttl_ms = 2 * HOUR_MS);
    use_group(STALE, 3);
    PUT_MANY(GROUP, .key = RARE, .length = LENGTH, .ttl_ms = 2 * HOUR_MS);
    PUT_MANY(GROUP, .key = SOON, .length = LENGTH, .ttl_ms = HOUR_MS);
    PUT_MANY(GROUP, .key = FAVOURED, .length = LENGTH, .ttl_ms = 2 * HOUR_MS);
    use_group(SOON, 3);
    use_group(FAVOURED, 3);
}

static void evict(unsigned count) {
    CONFIGURE(max_bytes, store_used_bytes(store));
    uint64_t wanted = stats().counters.evicted_keys + count;
    for (unsigned key = NEW_KEYS + (unsigned)wanted; stats().counters.evicted_keys < wanted;) {
        PUT(.key = key++, .length = LENGTH, .ttl_ms = 3 * HOUR_MS);
    }
}

static unsigned lost(unsigned group) {
    return GROUP - count_present(group, GROUP);
}

static const struct {
    enum store_policy policy;
    enum group victims;
    unsigned least; /* of 400 evictions */
} CHOICES[] = {
    {STORE_ALLKEYS_LRU, STALE, 390}, {STORE_VOLATILE_LRU, STALE, 350},
    {STORE_ALLKEYS_LFU, RARE, 390},  {STORE_VOLATILE_LFU, RARE, 350},
    {STORE_VOLATILE_TTL, SOON, 400},
};

TEST_EACH(a_policy_evicts_what_its_name_says, COUNT_OF(CHOICES)) {
    open_store(CHOICES[row].policy, 0);
    put_groups();
    evict(400);
    EXPECT_AT_LEAST(lost(CHOICES[row].victims), CHOICES[row].least);
    close_store();
}

TEST_EACH(a_new_policy_judges_keys_by_their_whole_past, COUNT_OF(CHOICES)) {
    open_store(STORE_ALLKEYS_RANDOM, 0);
    put_groups();
    evict(20);
    unsigned lost_before = lost(CHOICES[row].victims);
    CONFIGURE(policy, CHOICES[row].policy);
    evict(400);
    EXPECT_AT_LEAST(lost(CHOICES[row].victims) - lost_before, CHOICES[row].least);
    close_store();
}

TEST_EACH(a_random_policy_has_no_favourites, 2) {
    open_store(row ? STORE_VOLATILE_RANDOM : STORE_ALLKEYS_RANDOM, 0);
    put_groups();
    evict(1000);
    for (unsigned group = STALE; group <= FAVOURED; group += GROUP) {
        EXPECT_BETWEEN(lost(group), 170, 275); /* 1000 (1 - e^-0.25), and four deviations */
    }
    close_store();
}

TEST(policies_have_their_names) {
    static const char *const NAMES[STORE_POLICY_COUNT] = {
        "noeviction",   "allkeys-lru",     "allkeys-lfu",  "allkeys-random",  "volatile-lru",
        "volatile-lfu", "volatile-random", "volatile-ttl", "allkeys-adaptive"};
    for (enum store_policy policy = 0; policy < STORE_POLICY_COUNT; policy++) {
        EXPECT_TEXT(store_policy_name(policy), NAMES[policy]);
        EXPECT_EQUAL(store_policy_is_volatile(policy), NAMES[policy][0] == 'v');
    }
}

TEST_EACH(a_volatile_policy_never_takes_a_key_without_a_deadline, 4) {
    open_store(STORE_ALLKEYS_LRU, MIB);
    unsigned lasting = fill(0, LENGTH, 0); /* which leaves some of them as candidates */
    for (unsigned key = lasting / 2; key < lasting; key++) {
        store_delete(store, key_for(key));
    }
    unsigned kept = count_present(0, lasting);
    CONFIGURE(policy, (enum store_policy)(STORE_VOLATILE_LRU + row));
    PUT_MANY(5000, .key = NEW_KEYS, .length = LENGTH, .ttl_ms = HOUR_MS);

    unsigned reprieved = 0;
    for (unsigned key = NEW_KEYS; key < NEW_KEYS + 5000; key += 2) {
        reprieved += set_deadline(key, STORE_NO_DEADLINE) == STORE_OK;
    }
    unsigned added = 0;
    while (TRY_PUT(.key = 2 * NEW_KEYS + added, .length = LENGTH) == STORE_OK) {
        added++;
    }
    EXPECT(reprieved > 0 && added > 0);
    CONFIGURE(max_bytes, MIB / 2);
    settle();
    EXPECT_EQUAL(stats().expires, 0);
    EXPECT_EQUAL(stats().keys, kept + reprieved + added);
    EXPECT_EQUAL(count_present(0, lasting), kept);
    close_store();
}

TEST(a_candidate_that_is_used_again_is_spared) {
    open_store(STORE_ALLKEYS_LRU, 0);
    PUT_MANY(2 * GROUP, .length = LENGTH);
    evict(100);
    unsigned kept = 0;
    for (unsigned key = 0; key < GROUP; key++) {
        if (has(key)) {
            touch(key);
            kept++;
        }
    }
    CONFIGURE(samples, 64);
    evict(100);
    EXPECT_EQUAL(count_present(0, GROUP), kept);
    close_store();
}

/* How many keys of the older half outlive the eviction of half of all keys. */
static unsigned lru_mistakes(unsigned samples) {
    open_store(STORE_ALLKEYS_LRU, 0);
    CONFIGURE(samples, samples);
    PUT_MANY(4 * GROUP, .length = LENGTH);
    evict(2 * GROUP);
    unsigned mistakes = count_present(0, 2 * GROUP);
    close_store();
    return mistakes;
}

TEST(more_samples_come_closer_to_true_lru) {
    EXPECT_AT_LEAST(lru_mistakes(1), 450);
    EXPECT_BETWEEN(lru_mistakes(5), 100, 350);
    EXPECT_AT_MOST(lru_mistakes(64), 40);
}

TEST_EACH(a_write_never_evicts_the_key_that_it_replaces, STORE_POLICY_COUNT - 1) {
    open_store((enum store_policy)(row + 1), MIB);
    PUT(.key = 0, .length = LENGTH, .ttl_ms = MINUTE_MS);
    PUT_MANY(3000, .key = 1, .length = LENGTH, .ttl_ms = HOUR_MS);
    struct store_write write = write_of((struct sample){.key = 0, .length = 880 * KIB});
    EXPECT_EQUAL(commit(&write, 1), STORE_OK);
    EXPECT(write.replaced);
    EXPECT_AT_LEAST(stats().counters.evicted_keys, 2000);
    close_store();
}
