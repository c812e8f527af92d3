/* Random operations, settings and allocation failures, against an array that says what each key
 * holds. The model does not predict which keys are evicted; it checks that each one that went was
 * counted, and was the policy's to take. The row is the seed. In the later rows most values are
 * documents, and compression is among the settings. */
#include "store/base/random.h"
#include "tests/unit/faults.h"
#include "tests/unit/store/compression/documents.h"

#define PLAIN_SEEDS 12
#define SEEDS 21
#define OPERATIONS 20000
#define MOST_KEYS 4000U
#define MOST_WRITES 4U
#define VARIANTS 100000U

static const char *const TYPES[] = {STORE_DEFAULT_CONTENT_TYPE, "text/plain", "x/spelled-out"};

struct record {
    bool present;
    unsigned variant; /* of value and content type */
    size_t length;
    uint64_t deadline_ms;
};

/* A commit, which stays here for as long as the store is busy. */
struct writer {
    size_t count;
    unsigned keys[MOST_WRITES];
    struct record records[MOST_WRITES];
    struct store_write writes[MOST_WRITES];
    struct store_claim claim;
};

struct reader {
    struct store_item item;
    struct record record; /* present while the item is pinned */
};

static struct model {
    uint64_t random;
    unsigned key_count;
    bool has_documents;
    unsigned shape;
    size_t most_compressed;
    struct record records[MOST_KEYS];
    struct writer writers[3];
    struct reader readers[8];
    size_t ceiling; /* max_bytes, or what was in use when it was set */
    uint64_t evicted;
    unsigned answers[STORE_INVALID + 1];
} model;

static unsigned below(size_t bound) {
    return (unsigned)(random_next(&model.random) % bound);
}

static bool one_in(unsigned odds) {
    return below(odds) == 0;
}

static bool is_live(const struct record *record) {
    return record->present &&
           (record->deadline_ms == STORE_NO_DEADLINE || record->deadline_ms > store_now_ms(store));
}

/* A variant decides the shape too, so that it changes over time. */
static struct bytes value_of(const struct record *record) {
    if (!model.has_documents || record->length > LONGEST_DOCUMENT || record->variant % 8 == 0) {
        return value_for(record->variant, record->length);
    }
    return document_text((struct document){
        .key = record->variant, .length = record->length, .shape = record->variant / VARIANTS});
}

static void expect_match(const struct store_item *item, const struct record *record) {
    EXPECT(bytes_equal(expanded(*item).value, value_of(record)));
    EXPECT_TEXT(item->content_type, TYPES[record->variant % COUNT_OF(TYPES)]);
    EXPECT_EQUAL(item->deadline_ms, record->deadline_ms);
}

/* ---- Checking ---- */

static void note_key(void *context, const struct store_item *item) {
    bool *seen = context;
    unsigned key = key_number(item->key);
    EXPECT(!seen[key] && is_live(&model.records[key]));
    EXPECT_EQUAL(item->deadline_ms, model.records[key].deadline_ms);
    seen[key] = true;
}

static void compare_keys(void) {
    bool seen[MOST_KEYS] = {false};
    uint64_t cursor = 0;
    do {
        cursor = store_scan(store, cursor, note_key, seen);
    } while (cursor != 0);
    enum store_policy policy = store_config(store)->policy;
    for (unsigned key = 0; key < model.key_count; key++) {
        struct record *record = &model.records[key];
        if (is_live(record) && !seen[key]) {
            EXPECT(policy != STORE_NOEVICTION);
            EXPECT(!store_policy_is_volatile(policy) || record->deadline_ms != STORE_NO_DEADLINE);
            record->present = false;
            model.evicted++;
        }
    }
    EXPECT_EQUAL(stats().counters.evicted_keys, model.evicted);
}

static void check(void) {
    if (stats().counters.evicted_keys != model.evicted || one_in(500)) {
        compare_keys();
    }
    model.most_compressed = size_max(model.most_compressed, stats().compression.keys);
    EXPECT_AT_MOST(store_used_bytes(store), model.ceiling);
    EXPECT_AT_LEAST(stats().resident_bytes, store_used_bytes(store) + store_transit_bytes(store));
}

/* The resident limit is the exception: nobody can tell beforehand which pages would come free. */
static void note_answer(enum store_status status, bool fault_fired) {
    model.answers[status]++;
    EXPECT(status != STORE_INVALID && (status != STORE_NO_MEMORY || fault_fired));
    if (status != STORE_OK && status != STORE_BUSY && stats().resident_limit == 0) {
        EXPECT_EQUAL(stats().counters.evicted_keys, model.evicted);
    }
}

/* ---- Operations ---- */

static void maybe_arm_fault(void) {
    if (one_in(20)) {
        faults_arm(1 + below(3), (enum fault_kind)below(FAULT_KIND_COUNT));
    }
}

static size_t any_length(void) {
    if (one_in(600)) {
        return below(4 * MIB);
    }
    return one_in(20) ? below(20 * KIB) : below(300);
}

static uint64_t any_deadline(void) {
    return one_in(2) ? STORE_NO_DEADLINE : store_now_ms(store) + below(one_in(3) ? 50 : MINUTE_MS);
}

static void begin_writes(struct writer *writer) {
    writer->count = one_in(5) ? 1 + below(MOST_WRITES) : 1;
    for (size_t i = 0; i < writer->count; i++) {
        writer->keys[i] = i > 0 && one_in(3) ? writer->keys[0] : below(model.key_count);
        struct record *record = &writer->records[i];
        record->present = true;
        record->variant = model.shape * VARIANTS + below(VARIANTS);
        record->length = any_length();
        record->deadline_ms = any_deadline();
        struct store_outline outline = {.key = key_for(writer->keys[i]),
                                        .content_type = TYPES[record->variant % COUNT_OF(TYPES)]};
        outline.value_length = one_in(4) ? STORE_UNKNOWN_LENGTH : record->length;
        outline.expires = one_in(2);
        struct store_write *write = &writer->writes[i];
        write->deadline_ms = record->deadline_ms;
        EXPECT_EQUAL(store_draft_open(store, &outline, &write->draft), STORE_OK);
        EXPECT_EQUAL(store_draft_append(store, write->draft, value_of(record)), STORE_OK);
    }
}

static void end_writes(struct writer *writer) {
    for (size_t i = 0; i < writer->count; i++) {
        store_draft_discard(store, writer->writes[i].draft);
    }
    store_drop_claim(store, &writer->claim);
    writer->count = 0;
}

static void write_keys(void) {
    struct writer *writer = &model.writers[below(COUNT_OF(model.writers))];
    if (writer->count == 0) {
        begin_writes(writer);
    }
    maybe_arm_fault();
    enum store_status status = store_commit(store, writer->writes, writer->count, &writer->claim);
    note_answer(status, faults_disarm());
    for (size_t i = 0; i < writer->count && status == STORE_OK; i++) {
        struct record *record = &model.records[writer->keys[i]];
        EXPECT_EQUAL(writer->writes[i].replaced, is_live(record));
        *record = writer->records[i];
    }
    if (status != STORE_BUSY || one_in(50)) {
        end_writes(writer);
    }
}

static void release_reader(struct reader *reader) {
    if (reader->record.present) {
        expect_match(&reader->item, &reader->record);
        store_unpin(store, reader->item.entry);
        reader->record.present = false;
    }
}

static void read_key(void) {
    unsigned key = below(model.key_count);
    struct reader *reader = &model.readers[below(COUNT_OF(model.readers))];
    bool pinning = one_in(10);
    if (pinning) {
        release_reader(reader);
    }
    struct store_item item;
    bool found = store_find(store, key_for(key), &item);
    EXPECT_EQUAL(found, is_live(&model.records[key]));
    if (found) {
        expect_match(&item, &model.records[key]);
        store_touch(store, item.entry);
    }
    if (found && pinning) {
        EXPECT(store_pin(item.entry));
        *reader = (struct reader){item, model.records[key]};
    }
}

static void delete_key(void) {
    unsigned key = below(model.key_count);
    maybe_arm_fault();
    EXPECT_EQUAL(store_delete(store, key_for(key)), is_live(&model.records[key]));
    faults_disarm();
    model.records[key].present = false;
}

static void change_deadline(void) {
    unsigned key = below(model.key_count);
    uint64_t deadline_ms = any_deadline();
    struct store_claim claim = {0};
    maybe_arm_fault();
    enum store_status status = store_set_deadline(store, key_for(key), deadline_ms, &claim);
    note_answer(status, faults_disarm());
    store_drop_claim(store, &claim);
    EXPECT_EQUAL(status == STORE_MISSING, !is_live(&model.records[key]));
    if (status == STORE_OK) {
        model.records[key].deadline_ms = deadline_ms;
    }
}

static void keep_house(void) {
    pass_time(one_in(200) ? below(10 * SECOND_MS) : below(10));
    maybe_arm_fault();
    store_maintain(store);
    faults_disarm();
}

static void flush(void) {
    EXPECT_EQUAL(store_flush(store), STORE_OK);
    memset(model.records, 0, sizeof model.records);
}

static void reconfigure(void) {
    static const size_t LIMITS[] = {0, 48 * KIB, 100 * KIB, 300 * KIB, MIB, 6 * MIB};
    struct store_config config = *store_config(store);
    config.max_bytes = LIMITS[below(COUNT_OF(LIMITS))];
    config.policy = (enum store_policy)below(STORE_POLICY_COUNT);
    config.samples = 1 + below(64);
    config.tenacity = one_in(10) ? 100 : below(15);
    config.lfu_log_factor = below(20);
    config.lfu_decay_minutes = below(3);
    config.hz = 1 + below(500);
    config.expire_effort = 1 + below(10);
    config.active_rehashing = one_in(2);
    for (size_t why = 0; why < STORE_REMOVAL_COUNT; why++) {
        config.lazy_free[why] = one_in(2);
    }
    config.defrag.enabled = !one_in(4);
    config.defrag.ignore_bytes = below(64 * KIB);
    config.defrag.threshold_lower = below(20);
    if (model.has_documents) {
        config.max_bytes *= 4;
        config.compression = one_in(2) ? STORE_COMPRESSION_YES : (enum store_compression)below(2);
        model.shape += one_in(4);
    }
    store_configure(store, &config);
    store_limit_resident(store, one_in(5) ? 512 * KIB + below(4 * MIB) : 0);
    test_clock.step_us = below(50);
    /* Above its limit, the store may borrow a few buckets to shrink its table with. */
    size_t used = store_used_bytes(store);
    model.ceiling = used > config.max_bytes ? used + KIB : config.max_bytes;
    if (config.max_bytes == 0) {
        model.ceiling = SIZE_MAX;
    }
}

static void operate(void) {
    static const struct {
        unsigned weight;
        void (*run)(void);
    } MIX[] = {{2000, write_keys}, {1000, read_key},  {300, delete_key}, {400, change_deadline},
               {400, keep_house},  {10, reconfigure}, {1, flush}};
    unsigned total = 0;
    for (size_t i = 0; i < COUNT_OF(MIX); i++) {
        total += MIX[i].weight;
    }
    size_t chosen = 0;
    for (unsigned draw = below(total); draw >= MIX[chosen].weight; chosen++) {
        draw -= MIX[chosen].weight;
    }
    MIX[chosen].run();
}

TEST_EACH(the_store_agrees_with_a_simple_model, SEEDS) {
    static const unsigned KEY_COUNTS[] = {200, 1000, MOST_KEYS};
    model = (struct model){.random = (uint64_t)row,
                           .key_count = KEY_COUNTS[row % COUNT_OF(KEY_COUNTS)],
                           .has_documents = row >= PLAIN_SEEDS,
                           .ceiling = SIZE_MAX};
    open_unlimited();
    for (unsigned done = 0; done < OPERATIONS; done++) {
        operate();
        check();
    }
    compare_keys();
    EXPECT(model.evicted > 0 && stats().counters.expired_keys > 0);
    EXPECT(model.answers[STORE_BUSY] > 0 && model.answers[STORE_NO_MEMORY] > 0);
    EXPECT_EQUAL(model.most_compressed > 0, model.has_documents);
    EXPECT_EQUAL(stats().counters.refused_writes, model.answers[STORE_FULL]);
    for (size_t i = 0; i < COUNT_OF(model.writers); i++) {
        end_writes(&model.writers[i]);
    }
    for (size_t i = 0; i < COUNT_OF(model.readers); i++) {
        release_reader(&model.readers[i]);
    }
    close_store();
}
