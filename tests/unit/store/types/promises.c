/* The store's promises about memory, for collections. */
#include "store/tree/nodes.h"
#include "tests/unit/faults.h"
#include "tests/unit/store/types/collections.h"

#define LARGE 20000U

static const enum store_type TYPES[] = {STORE_HASH, STORE_LIST, STORE_SET, STORE_SORTED_SET};

static size_t length_of(unsigned key) {
    struct collection collection = collection_under(key);
    return collection_length(&collection);
}

static size_t usage_of(unsigned key) {
    return store_usage(store, item_at(key).entry).memory_bytes;
}

/* Removes the last `count` elements. */
static enum store_status shorten(unsigned key, enum store_type type, size_t count) {
    struct edit *edit = open_edit(key, type, EDIT_SHRINK);
    struct collection *collection = edit_collection(edit);
    if (type == STORE_LIST || type == STORE_SORTED_SET) {
        edit_cut(edit, collection_length(collection) - count, count);
    }
    for (size_t i = 0; (type == STORE_HASH || type == STORE_SET) && i < count; i++) {
        edit_remove(edit, collection_at(collection, collection_length(collection) - 1).name);
        EXPECT_AT_MOST(store_used_bytes(store) + edit_bytes(edit),
                       store_config(store)->max_bytes + 64 * KIB);
    }
    return finish(edit);
}

TEST_EACH(a_collection_is_counted_to_the_byte, COUNT_OF(TYPES)) {
    open_unlimited();
    build(1, TYPES[row], LARGE);
    struct store_stats now = stats();
    EXPECT_EQUAL(now.transit_bytes, 0);
    EXPECT_EQUAL(now.keys_of_type[TYPES[row]], 1);
    EXPECT_BETWEEN(usage_of(1), now.entry_bytes, now.entry_bytes + 32);
    EXPECT_BETWEEN(now.entry_bytes, LARGE * 14, LARGE * 64);
    close_store();
}

TEST_EACH(a_full_cache_refuses_growth_and_allows_removal, COUNT_OF(TYPES)) {
    open_store(STORE_NOEVICTION, MIB);
    PUT_MANY(100, .key = 100, .length = 1000);
    unsigned count = 0;
    for (unsigned step = 512; step > 0; step /= 8) {
        for (; add_elements(1, TYPES[row], count, step) == STORE_OK; count += step) {
        }
    }
    EXPECT_AT_LEAST(store_used_bytes(store), MIB - 20 * KIB);
    uint64_t before = fingerprint(collection_under(1));
    EXPECT_EQUAL(add_elements(1, TYPES[row], count, 300), STORE_FULL);
    EXPECT_EQUAL(fingerprint(collection_under(1)), before);
    EXPECT_EQUAL(stats().transit_bytes, 0);
    EXPECT_EQUAL(shorten(1, TYPES[row], 1), STORE_OK);
    EXPECT_EQUAL(shorten(1, TYPES[row], count / 2), STORE_OK);
    EXPECT_EQUAL(length_of(1), count - 1 - count / 2);
    EXPECT_EQUAL(add_elements(1, TYPES[row], count, 300), STORE_OK);
    EXPECT_EQUAL(count_present(100, 100), 100);
    close_store();
}

TEST_EACH(every_policy_evicts_collections_whole, STORE_POLICY_COUNT - 1) {
    open_store((enum store_policy)(row + 1), MIB);
    for (unsigned key = 0; key < 60; key++) {
        enum store_type type = TYPES[key % COUNT_OF(TYPES)];
        build(key, type, 20);
        EXPECT_EQUAL(set_deadline(key, store_now_ms(store) + HOUR_MS + key), STORE_OK);
        for (unsigned done = 20; done < 1000; done += 20) {
            EXPECT_EQUAL(add_elements(key, type, done, 20), STORE_OK);
        }
    }
    EXPECT_BETWEEN(stats().counters.evicted_keys, 10, 50);
    for (unsigned key = 0; key < 60; key++) {
        EXPECT(!has(key) || length_of(key) == 1000);
    }
    close_store();
}

TEST(a_collection_that_outgrows_the_cache_is_refused_and_stays) {
    open_store(STORE_ALLKEYS_LRU, 256 * KIB);
    unsigned count = 0;
    enum store_status status;
    for (; (status = add_elements(1, STORE_LIST, count, 50)) == STORE_OK; count += 50) {
    }
    EXPECT_EQUAL(status, STORE_TOO_LARGE);
    EXPECT_EQUAL(length_of(1), count);
    close_store();
}

TEST_EACH(a_large_collection_is_freed_in_slices, 4) {
    open_store(STORE_ALLKEYS_LRU, 0);
    build(1, STORE_HASH, 3 * LARGE);
    size_t bytes = usage_of(1);
    if (row == 0) {
        EXPECT(store_delete(store, key_for(1)));
    } else if (row == 1) {
        EXPECT_EQUAL(set_deadline(1, store_now_ms(store) + 1), STORE_OK);
        pass_time(2);
        EXPECT(!has(1));
    } else if (row == 2) {
        PUT(.key = 1, .length = 10);
    } else {
        EXPECT_EQUAL(store_flush(store), STORE_OK);
    }
    EXPECT_AT_LEAST(stats().pending_bytes + store_departing_bytes(store), bytes - KIB);
    test_clock.step_us = 100;
    EXPECT_AT_LEAST(settle(), 8);
    EXPECT_EQUAL(stats().pending_bytes + stats().transit_bytes, 0);
    close_store();
}

TEST(a_pinned_version_costs_only_what_has_changed_since) {
    open_unlimited();
    build(1, STORE_HASH, LARGE);
    struct store_entry *entry = item_at(1).entry;
    struct collection pinned = collection_under(1);
    uint64_t before = fingerprint(pinned);
    size_t bytes = usage_of(1);
    EXPECT(store_pin(entry));
    EXPECT_EQUAL(add_elements(1, STORE_HASH, LARGE, 1), STORE_OK);
    EXPECT_BETWEEN(stats().transit_bytes, KIB, 4 * KIB);
    EXPECT_EQUAL(store_pinned_bytes(store, entry), stats().transit_bytes);
    EXPECT(store_delete(store, key_for(1)));
    settle();
    EXPECT_BETWEEN(stats().transit_bytes, bytes - 32, bytes);
    EXPECT_EQUAL(stats().entry_bytes + stats().pending_bytes, 0);
    EXPECT_EQUAL(fingerprint(pinned), before);
    store_unpin(store, entry);
    close_store();
}

TEST(an_edit_takes_no_more_than_its_scratch_and_the_room_that_it_has_made) {
    open_store(STORE_ALLKEYS_LRU, 2 * MIB);
    fill(100, 1000, 0);
    enum store_status status;
    unsigned tries = 0;
    do {
        struct edit *edit = open_edit(1, STORE_SET, EDIT_REPLACE);
        for (unsigned i = 0; i < LARGE; i++) {
            edit_put(edit, element_for(i, 0));
            EXPECT_AT_MOST(store_used_bytes(store) + store_transit_bytes(store),
                           2 * MIB + 64 * KIB);
        }
        status = finish(edit);
    } while (status == STORE_BUSY && ++tries < 100);
    EXPECT_EQUAL(status, STORE_OK);
    EXPECT_AT_LEAST(tries, 1);
    EXPECT_EQUAL(length_of(1), LARGE);
    EXPECT_AT_LEAST(store_used_bytes(store), 2 * MIB - usage_of(1) / 4);
    close_store();
}

static enum store_status add_as_foreseen(enum store_type type, unsigned first, unsigned count) {
    enum store_status status;
    do {
        struct edit *edit = open_edit(1, type, EDIT_CHANGE);
        edit_foresee(edit, count, (size_t)count * (type == STORE_HASH ? 35 : 15));
        for (unsigned i = 0; i < count; i++) {
            edit_put(edit, element_for(first + i, 20));
            EXPECT_AT_MOST(store_used_bytes(store) + store_transit_bytes(store),
                           store_config(store)->max_bytes + 64 * KIB);
        }
        status = finish(edit);
    } while (status == STORE_BUSY);
    return status;
}

TEST(a_foreseen_write_makes_room_for_its_growth_and_not_for_a_copy) {
    static const enum store_type NAMED[] = {STORE_HASH, STORE_SET, STORE_SORTED_SET};
    FOR_EACH(type, NAMED) {
        open_unlimited();
        build(1, *type, LARGE);
        size_t bytes = usage_of(1);
        CONFIGURE(max_bytes, bytes + bytes / 2);
        CONFIGURE(policy, STORE_ALLKEYS_LRU);
        while (store_used_bytes(store) + 20 * KIB < store_config(store)->max_bytes) {
            PUT(.key = 100 + (unsigned)stats().keys, .length = 1000);
        }
        size_t keys = stats().keys;
        EXPECT_EQUAL(add_as_foreseen(*type, LARGE, 6000), STORE_TOO_LARGE);
        EXPECT_EQUAL(stats().keys, keys);
        EXPECT_EQUAL(length_of(1), LARGE);
        EXPECT_EQUAL(add_as_foreseen(*type, LARGE, 600), STORE_OK);
        EXPECT_EQUAL(length_of(1), LARGE + 600);
        EXPECT_AT_LEAST(stats().keys, keys / 3);
        close_store();
    }
}

TEST_EACH(a_group_keeps_the_keys_that_it_has_used, 2) {
    open_store(row ? STORE_ALLKEYS_RANDOM : STORE_VOLATILE_TTL, 320 * KIB);
    PUT_MANY(20, .length = 1000, .ttl_ms = MINUTE_MS);
    PUT_MANY(200, .key = 100, .length = 1000, .ttl_ms = HOUR_MS);
    test_clock.step_us = 100;
    store_begin_group(store, true);
    for (unsigned key = 0; key < 20; key++) {
        touch(key);
    }
    unsigned written = 0;
    while (TRY_PUT(.key = 1000 + written, .length = 1000, .ttl_ms = MINUTE_MS) == STORE_OK) {
        written++;
    }
    EXPECT_AT_LEAST(written, 190);
    EXPECT_EQUAL(count_present(0, 20) + count_present(1000, written), 20 + written);
    store_end_group(store);
    PUT(.key = 5000, .length = 1000, .ttl_ms = MINUTE_MS);
    close_store();
}

TEST(defrag_packs_a_large_collection_a_few_elements_at_a_time) {
    open_unlimited();
    for (unsigned done = 0; done < LARGE; done += 40) {
        for (unsigned key = 0; key < 8; key++) {
            EXPECT_EQUAL(add_elements(key, STORE_LIST, done, 40), STORE_OK);
        }
    }
    uint64_t before = fingerprint(collection_under(0));
    delete_many(2, 6);
    settle();
    store_purge(store);
    size_t wasted = waste();
    CONFIGURE(defrag, ((struct store_defrag_config){true, 0, 10, 100, 50, 50, 100}));
    test_clock.step_us = 500;
    for (unsigned i = 0; i < 5000; i++) {
        struct store_counters last = stats().counters;
        test_clock.now_us += store_maintain(store);
        struct store_counters now = stats().counters;
        EXPECT_AT_MOST(now.defrag_hits + now.defrag_misses - last.defrag_hits - last.defrag_misses,
                       20);
    }
    EXPECT_AT_MOST(waste(), wasted / 3 + large_slab_waste());
    EXPECT_EQUAL(fingerprint(collection_under(0)), before);
    close_store();
}

TEST(the_holes_in_a_collection_make_room_for_its_copy) {
    open_store(STORE_NOEVICTION, 0);
    for (unsigned done = 0; done < 2 * LARGE; done += 40) {
        for (unsigned key = 0; key < 4; key++) {
            EXPECT_EQUAL(add_elements(key, STORE_LIST, done, 40), STORE_OK);
        }
    }
    delete_many(1, 3);
    settle();
    CONFIGURE(defrag.enabled, true);
    store_limit_resident(store, 3 * store_used_bytes(store) + large_slab_waste());
    char name[32];
    struct bytes from = key_for(0);
    from.data = memcpy(name, from.data, from.length);
    enum store_status status;
    do {
        status = store_copy(store, from, key_for(1), (struct store_room){&test_claim, 0});
    } while (status == STORE_BUSY);
    EXPECT_EQUAL(status, STORE_OK);
    EXPECT_EQUAL(fingerprint(collection_under(1)), fingerprint(collection_under(0)));
    close_store();
}

static void count_visit(void *context, const struct store_element *element) {
    unsigned char *visits = context;
    visits[(size_t)element->score]++;
}

TEST(a_scan_visits_once_what_stays_while_the_rest_changes) {
    static unsigned char visits[LARGE + 1];
    open_unlimited();
    struct edit *edit = open_edit(1, STORE_SORTED_SET, EDIT_CHANGE);
    for (unsigned i = 0; i < LARGE; i++) {
        edit_put(edit, (struct store_element){element_for(i, 0).name, .score = i});
    }
    EXPECT_EQUAL(finish(edit), STORE_OK);
    uint64_t cursor = 0;
    unsigned steps = 0;
    do {
        struct collection collection = collection_under(1);
        cursor = collection_scan(&collection, cursor, 10, count_visit, visits);
        edit = open_edit(1, STORE_SORTED_SET, EDIT_CHANGE);
        edit_remove(edit, element_for(2 * steps + 1, 0).name);
        edit_put(edit,
                 (struct store_element){element_for(LARGE + steps++, 0).name, .score = LARGE});
        EXPECT_EQUAL(finish(edit), STORE_OK);
    } while (cursor != 0);
    EXPECT_AT_LEAST(steps, LARGE / 12);
    for (unsigned i = 0; i < LARGE; i++) {
        EXPECT_BETWEEN(visits[i], i % 2 == 0, 1);
    }
    close_store();
}

/* The edits unpack one collection, and split, merge and cut the leaves of another, which is pinned.
 */
static enum store_status change_two(enum store_type type) {
    struct store_room room = {&test_claim, SIZE_MAX};
    struct edit *edits[2] = {NULL, NULL};
    enum store_status status = STORE_OK;
    for (unsigned key = 0; key < 2 && status == STORE_OK; key++) {
        status = store_edit(store, key_for(key), type, EDIT_CHANGE, room, &edits[key]);
        if (status == STORE_OK) {
            edit_leave_base(edits[key]);
        }
        for (unsigned i = 0; i < 12 && status == STORE_OK; i++) {
            add_element(edits[key], element_for(LARGE + i, i == 5 ? 3000 : 200));
        }
    }
    for (unsigned i = 0; i < 4 && status == STORE_OK; i++) {
        if (type == STORE_LIST) {
            edit_cut(edits[1], 10, 300);
        } else {
            edit_remove(edits[1], element_for(i, 0).name);
        }
    }
    status = status == STORE_OK ? store_commit_edits(store, edits, 2) : status;
    edit_close(edits[0]);
    edit_close(edits[1]);
    store_drop_claim(store, &test_claim);
    return status;
}

static void ignore(void *context, enum store_change change, const struct store_item *item) {
    (void)context;
    (void)change;
    (void)item;
}

TEST_EACH(each_allocation_of_an_edit_can_fail, COUNT_OF(TYPES) * FAULT_KIND_COUNT) {
    enum store_type type = TYPES[row / FAULT_KIND_COUNT];
    open_unlimited();
    build(0, type, 120);
    build(1, type, 1500);
    store_journal(store, ignore, NULL);
    struct store_entry *pinned = item_at(1).entry;
    EXPECT(store_pin(pinned));
    uint64_t before = fingerprint(collection_under(0)) + fingerprint(collection_under(1));
    size_t used_bytes = store_used_bytes(store);
    unsigned nth = 1;
    for (;; nth++) {
        faults_arm(nth, (enum fault_kind)(row % FAULT_KIND_COUNT));
        enum store_status status = change_two(type);
        if (!faults_disarm() || status == STORE_OK) {
            EXPECT_EQUAL(status, STORE_OK);
            break;
        }
        EXPECT(status == STORE_NO_MEMORY || status == STORE_BUSY);
        EXPECT_EQUAL(fingerprint(collection_under(0)) + fingerprint(collection_under(1)), before);
        EXPECT_EQUAL(store_used_bytes(store), used_bytes);
        EXPECT_EQUAL(store_transit_bytes(store), 0);
    }
    EXPECT_AT_LEAST(nth, 40);
    EXPECT_EQUAL(length_of(0), 132);
    store_unpin(store, pinned);
    close_store();
}

/* After the renaming the two entries share a root. The first cut leaves only its first child. */
TEST(a_pinned_version_survives_a_tree_that_gets_lower) {
    open_unlimited();
    build(1, STORE_LIST, 200);
    while (inner_of(collection_under(1).trees[0].node)->branches[0].node->is_leaf) {
        EXPECT_EQUAL(add_elements(1, STORE_LIST, (unsigned)length_of(1), 1), STORE_OK);
    }
    struct store_entry *pinned = item_at(1).entry;
    EXPECT(store_pin(pinned));
    struct collection version = collection_under(1);
    uint64_t before = fingerprint(version);
    struct bytes old_key = item_at(1).key;
    EXPECT_EQUAL(store_rename(store, old_key, key_for(2), (struct store_room){&test_claim, 0}),
                 STORE_OK);
    size_t kept = inner_of(version.trees[0].node)->branches[0].count;
    struct edit *edit = open_edit(2, STORE_LIST, EDIT_SHRINK);
    edit_leave_base(edit);
    edit_cut(edit, kept, collection_length(&version) - kept);
    edit_replace(edit, 5, bytes_of("other"));
    EXPECT_EQUAL(finish(edit), STORE_OK);
    EXPECT_EQUAL(length_of(2), kept);
    EXPECT_EQUAL(fingerprint(version), before);
    store_unpin(store, pinned);
    close_store();
}

TEST_EACH(hints_change_nothing_whatever_they_name, COUNT_OF(TYPES)) {
    static const char LONG[3000];
    open_unlimited();
    build(1, TYPES[row], 200);
    EXPECT(!store_has_large_trees(store));
    build(1, TYPES[row], 3 * LARGE);
    EXPECT(store_has_large_trees(store));
    uint64_t before = fingerprint(collection_under(1));
    struct bytes words[] = {key_for(1), element_for(7, 0).name, {"", 0}, {LONG, sizeof LONG}};
    struct element_hint hints[STORE_MOST_HINTS];
    for (size_t i = 0; i < COUNT_OF(hints); i++) {
        hints[i] = (struct element_hint){words[i / 4], words[i % 4], words[(i + 1) % 4]};
    }
    store_prefetch_elements(store, hints, COUNT_OF(hints));
    EXPECT_EQUAL(fingerprint(collection_under(1)), before);
    close_store();
}
