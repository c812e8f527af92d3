/* What the files of store/ share. Nothing outside store/ includes this. */
#ifndef LARDER_STORE_INTERNAL_H
#define LARDER_STORE_INTERNAL_H

#include "store/eviction/curve.h"
#include "store/eviction/hit_density.h"
#include "store/eviction/use_counter.h"
#include "store/index/deadlines.h"
#include "store/index/table.h"

#define EVICTION_POOL_SIZE 16
/* The length of a slice of any work but eviction, whose slices the tenacity sets. */
#define SLICE_US ((uint64_t)500)

/* Large entries that are gone from the table, and are being released a part at a time. */
struct release_queue {
    struct store_entry *first;
    size_t count;
    size_t bytes;
};

struct reclaim {
    struct release_queue counted;   /* against max_bytes */
    struct release_queue departing; /* as transit */
    struct flushed *flushed;
    size_t flushed_count;
    size_t flushed_bytes;
};

struct defrag {
    bool running;
    unsigned effort;
    uint64_t cursor;
    size_t next_chunk;
    size_t first_waste;    /* the waste when this pass began */
    int64_t gained_bytes;  /* pages that this pass has emptied */
    size_t stubborn_bytes; /* the waste that the last fruitless pass left */
};

/* What is still to be freed since the system refused a block. */
struct relief {
    size_t wanted_size;
    size_t owed_bytes;
    size_t shortfall;        /* the least so far, as allocator_shortfall gives it */
    unsigned vain_evictions; /* since it last fell */
    uint64_t steps;
    bool may_evict;
    bool has_room; /* for the block; what is still owed is for the next ones */
};

#define ADAPTIVE_EPOCHS 256

struct adaptive {
    struct chunks ghosts;
    /* A ghost has no room for the time of its eviction, only for the epoch. */
    uint8_t epoch;
    size_t epoch_evictions_left;
    uint64_t epoch_uses[ADAPTIVE_EPOCHS];
    uint64_t learned_at;
    struct hit_density density;
};

/* What is left of this tick's time, for each kind of housekeeping that is rationed. */
struct tick {
    uint64_t next_us;
    uint64_t expire_us;
    uint64_t rehash_us;
    uint64_t defrag_us;
    uint64_t stamp; /* last_stamp at the tick's start, to tell whether the store is idle */
    bool purged;
    unsigned turn;
};

struct store {
    struct store_config config;
    struct store_clock clock;
    uint64_t opened_us;
    uint64_t now_us; /* since opened_us */
    uint64_t last_stamp;
    uint64_t random;
    uint64_t sampling_seed;

    struct allocator *allocator;
    struct table table;
    struct deadlines deadlines;
    uint64_t prefetched[2]; /* the hashes of the latest keys announced, the older first */

    size_t entry_bytes;
    size_t volatile_bytes; /* the part of entry_bytes that has a deadline */
    size_t held_bytes;     /* drafts, and pinned entries that are no longer stored */
    size_t claimed_bytes;
    size_t limit; /* max_bytes, or while catching up with a lowered one, the level reached */
    size_t resident_limit;
    size_t leeway_bytes; /* beyond both limits, while restoring */

    struct store_entry *pool[EVICTION_POOL_SIZE];
    size_t pool_count;

    store_observer *observer;
    void *observer_context;
    store_recorder *recorder;
    void *recorder_context;
    bool restoring;
    bool expiry_held;
    bool eviction_held;

    struct reclaim reclaim;
    struct defrag defrag;
    struct relief relief;
    uint64_t futile_until_us; /* no key is evicted for a block that needs one free piece */
    struct tick tick;
    struct store_counters counters;

    struct use_counter use_counter;
    struct adaptive adaptive;
    struct curve curve;
};

/* ---- store.c ---- */

/* The clock itself, for timing slices. */
uint64_t store_elapsed_us(const struct store *store);

/* For ghosts and the curve. Quicker than the table's, since a collision here costs only accuracy.
 */
uint64_t store_sampling_hash(const struct store *store, struct bytes key);

static inline void store_tell(const struct store *store, enum store_event event, struct bytes key) {
    if (store->observer) {
        store->observer(store->observer_context, event, key);
    }
}

/* ---- keys.c: the only ways into and out of the table ---- */

bool keys_is_due(const struct store *store, const struct store_entry *entry);
/* The entry, unless it is missing or due; one that is due is removed. */
struct store_entry *keys_find(struct store *store, struct bytes key, uint64_t hash);
/* Stores a held entry, in the place of `old` if that is not NULL. The table and the deadline index
 * must have been reserved. */
void keys_install(struct store *store, struct store_entry *entry, struct store_entry *old,
                  uint64_t hash, uint64_t deadline_ms);
void keys_set_deadline(struct store *store, struct store_entry *entry, uint64_t deadline_ms);
void keys_remove(struct store *store, struct store_entry *entry, enum store_removal why);
/* Tells the journal, if there is one. The entry is NULL for a flush. */
void keys_record(const struct store *store, enum store_change change, struct store_entry *entry);
/* Each does one step, and says whether there was one to do. */
bool keys_expire_one(struct store *store);
bool keys_shrink_table(struct store *store, enum table_fit fit);

/* ---- draft.c ---- */

/* As store_draft_open and store_draft_append, but they seek no relief. */
enum store_status draft_open(struct store *store, const struct store_outline *outline,
                             struct store_draft **draft);
enum store_status draft_append(struct store *store, struct store_draft *draft, struct bytes piece);
/* Makes the draft's entry final, with or without room for a deadline. May be repeated. */
enum store_status draft_seal(struct store *store, struct store_draft *draft, bool expires);
struct store_entry *draft_entry(const struct store_draft *draft);
uint64_t draft_hash(struct store_draft *draft, const struct table *table);
/* Frees the draft and leaves its entry. */
void draft_consume(struct store_draft *draft);
/* A held copy of a short value under a plan of its own, or NULL. */
struct store_entry *draft_copy(struct store *store, const struct store_entry *entry,
                               size_t value_length, bool has_position);

/* ---- usage.c ---- */

/* Starts the record of a new entry, carrying on from the one it replaces, if any. */
void usage_begin(struct store *store, struct store_entry *entry, const struct store_entry *old);
/* Tells the curve of an entry that has just been written. */
void usage_written(struct store *store, const struct store_entry *entry);
/* The stamp of its last use, with the bits that the entry has no room for. */
uint64_t usage_stamp(const struct store *store, const struct store_entry *entry);
uint64_t usage_idle_us(const struct store *store, const struct store_entry *entry);
unsigned usage_frequency(const struct store *store, const struct store_entry *entry);

/* ---- adaptive.c: all but adaptive_score may be called under any policy ---- */

void adaptive_init(struct store *store);
/* When the policy is chosen. */
void adaptive_start(struct store *store);
/* Before the entry is stamped anew. */
void adaptive_hit(struct store *store, struct store_entry *entry);
void adaptive_miss(struct store *store, struct bytes key);
/* For a key that was not there. */
void adaptive_admit(struct store *store, struct store_entry *entry);
void adaptive_retire(struct store *store, const struct store_entry *entry, bool evicted);
uint64_t adaptive_score(struct store *store, const struct store_entry *entry);

/* The ghosts follow the number of keys, a chunk at a time. This is 0 if they need not grow. */
size_t adaptive_growth_bytes(const struct store *store);
void adaptive_grow(struct store *store);
bool adaptive_has_surplus(const struct store *store);
bool adaptive_shrink(struct store *store);

/* ---- eviction.c ---- */

/* Evicts one entry that is not shielded. `shielded` says how many the policy must pass over. */
bool eviction_step(struct store *store, size_t shielded);
/* Tells the pool that an entry has moved, or with `now` NULL that it may no longer be chosen. */
void eviction_follow(struct store *store, const struct store_entry *was, struct store_entry *now);

/* ---- room.c ---- */

/* What a write would change. Its shielded entries are those that go out. */
struct demand {
    size_t used_before;    /* before the table and the index were reserved */
    size_t reserved_bytes; /* what that took */
    size_t writes;
    size_t incoming_bytes;
    size_t outgoing_bytes;
    size_t outgoing_count;
    size_t outgoing_volatile_bytes;
    size_t outgoing_volatile_count;
    bool only_deadline;
};

enum store_status room_make(struct store *store, const struct demand *demand,
                            struct store_claim *claim);
/* To be called when max_bytes or the leeway has changed. */
void room_reset_limit(struct store *store);
/* Lets the ghosts grow, if they need to and there is room. */
void room_give_to_ghosts(struct store *store);
/* Whether the store is over one of its limits, and one step towards them. */
bool room_is_short(struct store *store);
bool room_step(struct store *store);
uint64_t room_slice_us(const struct store *store);

/* ---- reclaim.c ---- */

enum reclaim_way {
    RECLAIM_AT_ONCE,
    RECLAIM_LAZILY,
    RECLAIM_LAZILY_IN_TRANSIT,
};

/* Disposes of an entry that has left the table and entry_bytes. */
void reclaim_entry(struct store *store, struct store_entry *entry, enum reclaim_way way);
/* Disposes of an entry in held_bytes. */
void reclaim_held(struct store *store, struct store_entry *entry);
/* One step of freeing what counts against max_bytes; false if there is none. */
bool reclaim_counted_step(struct store *store);
/* The same for all that is waiting to be freed. */
bool reclaim_step(struct store *store);
bool reclaim_is_pending(const struct store *store);
/* Frees all that the store holds, at once. */
void reclaim_everything(struct store *store);

/* ---- relief.c ---- */

/* Call it when an allocation for a write has failed, and no entry is shielded. It may remove and
 * move entries, for a slice. True if the write is worth trying again at once. */
bool relief_seek(struct store *store);
/* One step of what that left to do; false if there is none. */
bool relief_step(struct store *store);

/* ---- defrag.c ---- */

/* Starts or stops background defrag, and sets its effort. Called once a tick. */
void defrag_review(struct store *store);
/* Looks at a few entries; false if defrag is not running. */
bool defrag_step(struct store *store);
/* Starts defrag whatever the thresholds, if it is enabled and can still gain something. */
bool defrag_insist(struct store *store);
/* How many steps a write of this size owes, so that defrag keeps up with the writers. */
size_t defrag_debt(struct store *store, size_t written_bytes);

#endif
