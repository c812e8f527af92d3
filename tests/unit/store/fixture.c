/* Opens the store under test, and writes and checks its numbered keys. */
#include "tests/unit/store/fixture.h"

#include <sys/mman.h>

#include "store/base/random.h"
#include "store/memory/kernel.h"

#define KEY_DIGITS 8
#define VARIANTS 4093
/* More calls than any test needs: reaching it means that the store is going round in circles. */
#define MOST_CALLS 5000000

struct store *store;
struct fake_clock test_clock;

struct store_options default_options(void) {
    return (struct store_options){
        .config = {.samples = 5,
                   .tenacity = 10,
                   .lfu_log_factor = 10,
                   .lfu_decay_minutes = 1,
                   .hz = 10,
                   .expire_effort = 1,
                   .active_rehashing = true,
                   .defrag = {.ignore_bytes = MIB,
                              .threshold_lower = 10,
                              .threshold_upper = 100,
                              .cycle_min = 1,
                              .cycle_max = 25}},
        .clock = {fake_clock_read, &test_clock},
        .seed = "the same in every test.",
    };
}

void open_store(enum store_policy policy, size_t max_bytes) {
    test_clock = (struct fake_clock){.now_us = 7000 * SECOND_MS};
    struct store_options options = default_options();
    options.config.policy = policy;
    options.config.max_bytes = max_bytes;
    store = store_open(&options);
    EXPECT(store);
}

void open_unlimited(void) {
    open_store(STORE_NOEVICTION, 0);
}

void close_store(void) {
    EXPECT_EQUAL(store_flush(store), STORE_OK);
    settle();
    store_purge(store);
    struct store_stats left = stats();
    EXPECT_EQUAL(left.used_bytes, 0);
    EXPECT_EQUAL(left.transit_bytes, 0);
    EXPECT_EQUAL(left.pending_objects, 0);
    EXPECT_EQUAL(left.resident_bytes, 0);
    store_close(store);
    store = NULL;
}

struct store_stats stats(void) {
    return store_stats(store);
}

size_t waste(void) {
    struct store_stats now = stats();
    return now.resident_bytes - now.used_bytes - now.transit_bytes - now.record_bytes;
}

size_t large_slab_waste(void) {
    return kernel_page_bytes() > 4 * KIB ? 3 * kernel_page_bytes() : 0;
}

bool on_jemalloc(void) {
    struct store_allocator_stats allocator = store_allocator_stats(store);
    return bytes_start_with(bytes_of(allocator.name), bytes_of("jemalloc-"));
}

void pass_time(uint64_t milliseconds) {
    test_clock.now_us += milliseconds * 1000;
    store_advance(store);
}

void run_for(uint64_t milliseconds) {
    uint64_t end_us = test_clock.now_us + milliseconds * 1000;
    for (unsigned calls = 0; test_clock.now_us < end_us; calls++) {
        EXPECT(calls < MOST_CALLS);
        uint64_t wait_us = store_maintain(store);
        test_clock.now_us += size_min(wait_us, size_over(end_us, test_clock.now_us));
    }
    store_advance(store);
}

unsigned settle(void) {
    unsigned slices = 0;
    while (store_maintain(store) == 0) {
        slices++;
        EXPECT(slices < MOST_CALLS);
    }
    return slices;
}

struct bytes key_for(unsigned key) {
    static char digits[KEY_DIGITS];
    for (size_t place = KEY_DIGITS; place > 0; place--, key /= 10) {
        digits[place - 1] = (char)('0' + key % 10);
    }
    return (struct bytes){digits, KEY_DIGITS};
}

unsigned key_number(struct bytes key) {
    EXPECT_EQUAL(key.length, KEY_DIGITS);
    unsigned number = 0;
    for (size_t place = 0; place < key.length; place++) {
        number = number * 10 + (unsigned)(key.data[place] - '0');
    }
    return number;
}

/* Mapped, because LeakSanitizer would read through a static array at the end of every test. */
static uint64_t *noise;

__attribute__((constructor)) static void map_noise(void) {
    noise = mmap(NULL, LONGEST_TEST_VALUE + VARIANTS + sizeof *noise, PROT_READ | PROT_WRITE,
                 MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
}

struct bytes value_for(unsigned variant, size_t length) {
    static size_t filled;
    static uint64_t state;
    EXPECT(noise != MAP_FAILED && length <= LONGEST_TEST_VALUE);
    while (filled * sizeof(uint64_t) < length + VARIANTS) {
        noise[filled++] = random_next(&state);
    }
    return (struct bytes){(const char *)noise + variant % VARIANTS, length};
}

struct store_draft *draft_of(struct store_outline outline, struct bytes value) {
    struct store_draft *draft = NULL;
    outline.value_length = value.length;
    EXPECT_EQUAL(store_draft_open(store, &outline, &draft), STORE_OK);
    EXPECT_EQUAL(store_draft_append(store, draft, value), STORE_OK);
    return draft;
}

struct store_write write_of(struct sample sample) {
    struct store_outline outline = {.key = key_for(sample.key), .expires = sample.ttl_ms > 0};
    return (struct store_write){
        .draft = draft_of(outline, value_for(sample.key + sample.version, sample.length)),
        .deadline_ms = sample.ttl_ms ? store_now_ms(store) + sample.ttl_ms : STORE_NO_DEADLINE,
    };
}

/* Above a lowered limit, a write may fill the room that it has claimed, and no more. */
static size_t most_allowed(const struct store_claim *claim) {
    size_t max_bytes = store_config(store)->max_bytes;
    return max_bytes ? size_max(max_bytes, store_used_bytes(store) + claim->bytes) : SIZE_MAX;
}

enum store_status commit_once(struct store_write *writes, size_t count, struct store_claim *claim) {
    size_t allowed = most_allowed(claim);
    enum store_status status = store_commit(store, writes, count, claim);
    EXPECT_AT_MOST(store_used_bytes(store), allowed);
    return status;
}

enum store_status commit(struct store_write *writes, size_t count) {
    struct store_claim claim = {0};
    enum store_status status = STORE_BUSY;
    for (unsigned calls = 0; status == STORE_BUSY; calls++) {
        EXPECT(calls < MOST_CALLS);
        status = commit_once(writes, count, &claim);
    }
    EXPECT_EQUAL(claim.bytes, 0);
    for (size_t i = 0; i < count; i++) {
        EXPECT((writes[i].draft == NULL) == (status == STORE_OK));
        store_draft_discard(store, writes[i].draft);
    }
    return status;
}

enum store_status put_sample(struct sample sample) {
    struct store_write write = write_of(sample);
    return commit(&write, 1);
}

enum store_status set_deadline(unsigned key, uint64_t deadline_ms) {
    struct store_claim claim = {0};
    enum store_status status = STORE_BUSY;
    for (unsigned calls = 0; status == STORE_BUSY; calls++) {
        EXPECT(calls < MOST_CALLS);
        size_t allowed = most_allowed(&claim);
        status = store_set_deadline(store, key_for(key), deadline_ms, &claim);
        EXPECT_AT_MOST(store_used_bytes(store), allowed);
    }
    return status;
}

void put_many(unsigned count, struct sample first) {
    for (unsigned i = 0; i < count; i++, first.key++) {
        EXPECT_EQUAL(put_sample(first), STORE_OK);
    }
}

unsigned fill(unsigned first, size_t length, uint64_t ttl_ms) {
    uint64_t evicted = stats().counters.evicted_keys;
    unsigned count = 0;
    while (stats().counters.evicted_keys == evicted &&
           TRY_PUT(.key = first + count, .length = length, .ttl_ms = ttl_ms) == STORE_OK) {
        count++;
    }
    EXPECT(count > 0);
    return count;
}

bool has(unsigned key) {
    struct store_item item;
    return store_find(store, key_for(key), &item);
}

unsigned count_present(unsigned first, unsigned count) {
    unsigned present = 0;
    for (unsigned key = first; key < first + count; key++) {
        present += has(key);
    }
    return present;
}

struct store_item item_at(unsigned key) {
    struct store_item item;
    EXPECT(store_find(store, key_for(key), &item));
    return item;
}

void touch(unsigned key) {
    store_touch(store, item_at(key).entry);
}

void delete_many(unsigned first, unsigned count) {
    for (unsigned key = first; key < first + count; key++) {
        EXPECT(store_delete(store, key_for(key)));
    }
}

bool holds(struct sample sample) {
    struct store_item item;
    return store_find(store, key_for(sample.key), &item) &&
           bytes_equal(item.value, value_for(sample.key + sample.version, sample.length));
}
