/* The store under test, its clock, and numbered keys with values that can be checked. */
#ifndef LARDER_TESTS_UNIT_STORE_FIXTURE_H
#define LARDER_TESTS_UNIT_STORE_FIXTURE_H

#include "store/store.h"
#include "tests/unit/fake_clock.h"
#include "tests/unit/unit.h"

#define SECOND_MS ((uint64_t)1000)
#define MINUTE_MS (60 * SECOND_MS)
#define HOUR_MS (60 * MINUTE_MS)
#define LONGEST_TEST_VALUE (16 * MIB)

extern struct store *store;
extern struct fake_clock test_clock;

/* Redis's defaults, with defrag off and the clock frozen. */
struct store_options default_options(void);
void open_store(enum store_policy policy, size_t max_bytes);
void open_unlimited(void);
/* Empties the store, and expects every figure to be back at 0 before it closes. */
void close_store(void);

#define CONFIGURE(field, value)                             \
    do {                                                    \
        struct store_config changed = *store_config(store); \
        changed.field = (value);                            \
        store_configure(store, &changed);                   \
    } while (0)

struct store_stats stats(void);
/* The resident bytes that hold nothing. */
size_t waste(void);
/* What a few size classes leave in their last slabs if pages are large; otherwise 0. */
size_t large_slab_waste(void);
bool on_jemalloc(void);

/* ---- Time ---- */

/* Moves the clock, with no housekeeping. */
void pass_time(uint64_t milliseconds);
/* Does housekeeping as an event loop would, waiting as long as it is told to. */
void run_for(uint64_t milliseconds);
/* Does housekeeping until it asks for a wait, and returns the number of slices. */
unsigned settle(void);

/* ---- Keys and values ---- */

/* All are of one length. The bytes hold until the next call. */
struct bytes key_for(unsigned key);
unsigned key_number(struct bytes key);
/* Arbitrary bytes, that differ from one `variant` to the next. */
struct bytes value_for(unsigned variant, size_t length);

/* The value written is value_for(key + version, length). */
struct sample {
    unsigned key;
    size_t length;
    uint64_t ttl_ms; /* 0 for none */
    unsigned version;
};

struct store_draft *draft_of(struct store_outline outline, struct bytes value);
struct store_write write_of(struct sample sample);
/* One call of store_commit, which must not take the store beyond its limit. */
enum store_status commit_once(struct store_write *writes, size_t count, struct store_claim *claim);
/* Repeats while the store is busy, and discards the drafts if it refuses. */
enum store_status commit(struct store_write *writes, size_t count);
enum store_status put_sample(struct sample sample);
enum store_status set_deadline(unsigned key, uint64_t deadline_ms);

#define TRY_PUT(...) put_sample((struct sample){__VA_ARGS__})
#define PUT(...) EXPECT_EQUAL(TRY_PUT(__VA_ARGS__), STORE_OK)
/* Writes `count` keys from `.key` on. */
#define PUT_MANY(count, ...) put_many(count, (struct sample){__VA_ARGS__})
void put_many(unsigned count, struct sample first);
/* Writes keys from `first` on until one is refused or evicted, and returns how many it stored. */
unsigned fill(unsigned first, size_t length, uint64_t ttl_ms);

bool has(unsigned key);
unsigned count_present(unsigned first, unsigned count);
/* The key must be there. */
struct store_item item_at(unsigned key);
void touch(unsigned key);
void delete_many(unsigned first, unsigned count);

#define HOLDS(...) holds((struct sample){__VA_ARGS__})
bool holds(struct sample sample);

#endif
