/* Every allocation fails in turn, alone and together with all that follow it. */
#include "tests/unit/faults.h"
#include "tests/unit/store/fixture.h"

#define OLD_LENGTH 30
#define MOST_WRITES 3U

static const struct scene {
    unsigned keys; /* there before, each with a deadline */
    unsigned first_key;
    unsigned writes;
    size_t length;
    bool chunked;
    unsigned least_faults; /* shows that each kind of allocation is really intercepted */
} SCENES[] = {
    {0, 0, 1, 10, false, 8},                  /* the first of everything */
    {10, 0, 1, 10, false, 3},                 /* a copy to make room for the deadline */
    {0, 0, 1, 2 * MIB, false, 8},             /* mapped and hashed */
    {10, 0, 1, 2 * MIB, false, 2},            /* hashed, in pages that are mapped already */
    {10, 0, 1, 10, true, 4},                  /* shrinks to a short entry */
    {10, 0, 1, 3 * MIB, true, 7},             /* copied, mapped, remapped and trimmed */
    {7168, 7167, MOST_WRITES, 10, false, 13}, /* more of the table, its list, and the index */
};

/* Each write is sent in pieces of growing size. One that is refused is sent again. */
static enum store_status gather(const struct scene *scene, unsigned key,
                                struct store_write *write) {
    struct store_outline outline = {
        .key = key_for(key), .value_length = scene->chunked ? STORE_UNKNOWN_LENGTH : scene->length};
    enum store_status status = store_draft_open(store, &outline, &write->draft);
    struct bytes value = value_for(key + 1, scene->length);
    for (size_t sent = 0; status == STORE_OK && sent < value.length;) {
        struct bytes piece = {value.data + sent, size_min(5 * sent + 5000, value.length - sent)};
        if (store_draft_append(store, write->draft, piece) != STORE_OK) {
            status = store_draft_append(store, write->draft, piece);
        }
        sent += piece.length;
    }
    write->deadline_ms = STORE_MAX_DEADLINE_MS;
    return status;
}

static enum store_status play(const struct scene *scene) {
    struct store_write writes[MOST_WRITES] = {0};
    struct store_claim claim = {0};
    enum store_status status = STORE_OK;
    for (unsigned i = 0; i < scene->writes && status == STORE_OK; i++) {
        status = gather(scene, scene->first_key + i, &writes[i]);
    }
    if (status == STORE_OK) {
        status = store_commit(store, writes, scene->writes, &claim);
    }
    for (unsigned i = 0; i < scene->writes; i++) {
        store_draft_discard(store, writes[i].draft);
    }
    return status;
}

static void expect_outcome(const struct scene *scene, enum store_status status) {
    for (unsigned key = scene->first_key; key < scene->first_key + scene->writes; key++) {
        if (status == STORE_OK) {
            EXPECT(HOLDS(.key = key, .length = scene->length, .version = 1));
        } else if (key < scene->keys) {
            EXPECT(HOLDS(.key = key, .length = OLD_LENGTH));
            EXPECT_EQUAL(item_at(key).deadline_ms, store_now_ms(store) + HOUR_MS);
        } else {
            EXPECT(!has(key));
        }
    }
}

TEST_EACH(a_write_is_whole_or_leaves_the_old_value, COUNT_OF(SCENES) * FAULT_KIND_COUNT) {
    const struct scene *scene = &SCENES[row / FAULT_KIND_COUNT];
    unsigned faults = 0;
    for (bool fired = true; fired; faults += fired) {
        open_unlimited();
        PUT_MANY(scene->keys, .length = OLD_LENGTH, .ttl_ms = HOUR_MS);
        size_t entry_bytes = stats().entry_bytes;
        faults_arm(faults + 1, (enum fault_kind)(row % FAULT_KIND_COUNT));
        enum store_status status = play(scene);
        fired = faults_disarm();
        EXPECT(status == STORE_OK || (fired && status == STORE_NO_MEMORY));
        EXPECT(status == STORE_OK || stats().entry_bytes == entry_bytes);
        expect_outcome(scene, status);
        close_store();
    }
    EXPECT_AT_LEAST(faults, scene->least_faults);
}

TEST(opening_fails_cleanly) {
    struct store_options options = default_options();
    unsigned faults = 0;
    for (bool fired = true; fired; faults += fired) {
        faults_arm(faults + 1, FAULT_ONCE);
        store = store_open(&options);
        fired = faults_disarm();
        EXPECT((store == NULL) == fired);
    }
    EXPECT_EQUAL(faults, 2);
    close_store();
}

TEST(a_failed_first_deadline_leaves_the_key_as_it_was) {
    open_unlimited();
    PUT(.key = 1, .length = OLD_LENGTH);
    size_t used = store_used_bytes(store);
    unsigned faults = 0;
    for (bool fired = true; fired; faults += fired) {
        EXPECT_EQUAL(item_at(1).deadline_ms, STORE_NO_DEADLINE);
        EXPECT_EQUAL(store_used_bytes(store), used);
        faults_arm(faults + 1, FAULT_ONCE);
        enum store_status status = set_deadline(1, STORE_MAX_DEADLINE_MS);
        fired = faults_disarm();
        EXPECT_EQUAL(status, fired ? STORE_NO_MEMORY : STORE_OK);
        EXPECT(HOLDS(.key = 1, .length = OLD_LENGTH));
    }
    EXPECT_EQUAL(faults, 3);
    close_store();
}

TEST(a_failed_flush_keeps_the_keys) {
    open_unlimited();
    PUT_MANY(10, .length = OLD_LENGTH);
    faults_arm(1, FAULT_ONCE);
    EXPECT_EQUAL(store_flush(store), STORE_NO_MEMORY);
    EXPECT(faults_disarm());
    EXPECT_EQUAL(count_present(0, 10), 10);
    close_store();
}

TEST(removing_and_housekeeping_need_no_memory) {
    open_store(STORE_ALLKEYS_LRU, 0);
    CONFIGURE(defrag.enabled, true);
    CONFIGURE(lazy_free[STORE_DELETED], true);
    for (unsigned key = 0; key < 20000; key++) {
        PUT(.key = key, .length = key == 1 ? 6 * MIB : 300, .ttl_ms = key % 2 ? HOUR_MS : 5);
    }
    faults_arm(1, FAULT_FROM_THEN_ON);
    delete_many(0, 5000);
    run_for(SECOND_MS);
    EXPECT_EQUAL(stats().keys, 7500);
    EXPECT_EQUAL(stats().pending_objects, 0);
    for (unsigned key = 5001; key < 20000; key += 2) {
        EXPECT(HOLDS(.key = key, .length = 300));
    }
    CONFIGURE(max_bytes, 1);
    settle();
    EXPECT_EQUAL(stats().used_bytes, 0);
    EXPECT(faults_disarm());
    close_store();
}
