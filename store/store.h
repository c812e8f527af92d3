/* The cache as a library: keys, deadlines, eviction and memory accounting.
 *
 * A store belongs to one thread. It is handed its clock, its seed and a way to start a helper
 * thread, and knows no I/O.
 *
 * Time stands still between calls of store_advance, so a sequence of calls sees one instant and is
 * atomic. No call runs much longer than one time slice: work that needs more either answers
 * STORE_BUSY, to be called again, or is left to store_maintain.
 *
 *     entry      one key with its value and labels, in one allocation; an item is a view of one
 *     label      a value's content type or content encoding
 *     digest     a hash of value and labels, from which ETags are made
 *     deadline   the instant at which a key expires; from then on it is due, and counts as missing
 *     outline    what is known of a write before its value arrives
 *     draft      an entry that is being filled, and that no reader sees until it is committed
 *     pin        a hold that keeps an entry's bytes in place, even after its key is removed
 *     transit    memory that does not count against max_bytes: drafts, and old values that are
 *                pinned or still being freed
 *     claim      the room that a waiting write has made so far, which other writes leave alone
 *     footprint  an entry's memory, with its share of the table and of the deadline index
 *     resident   in physical memory: whole pages, with the holes between entries
 *     ghost      four bytes that allkeys-adaptive remembers of an evicted key
 *     dictionary what zstd has learned from the stored values, and compresses each one against
 *     slice      the longest stretch of work in one call, as a rule half a millisecond
 *     tick       one period of housekeeping, of which there are `hz` a second */
#ifndef LARDER_STORE_STORE_H
#define LARDER_STORE_STORE_H

#include <stdint.h>

#include "store/bytes.h"

#define STORE_MAX_KEY_BYTES ((size_t)2048)
#define STORE_MAX_VALUE_BYTES GIB
#define STORE_MAX_LABEL_BYTES ((size_t)255) /* a content type or a content encoding */
#define STORE_DEFAULT_CONTENT_TYPE "application/octet-stream"

/* Only values of these lengths are ever compressed. Dictionaries are numbered from 0. */
#define STORE_LEAST_COMPRESSIBLE_BYTES ((size_t)32)
#define STORE_MAX_COMPRESSIBLE_BYTES (64 * KIB)
#define STORE_MAX_DICTIONARY_BYTES (128 * KIB)
#define STORE_DICTIONARIES 16U

/* Deadlines are milliseconds on the store's clock, as told by store_now_ms. */
#define STORE_NO_DEADLINE ((uint64_t)0)
#define STORE_MAX_DEADLINE_MS (((uint64_t)1 << 48) - 1)

struct store;
struct store_entry;
struct store_draft;

enum store_status {
    STORE_OK,
    STORE_MISSING,   /* no such key */
    STORE_BUSY,      /* a slice went into making room: call again with the same claim */
    STORE_FULL,      /* the policy cannot make room */
    STORE_TOO_LARGE, /* it would not fit in an empty store */
    STORE_NO_MEMORY, /* the system refused an allocation */
    STORE_INVALID,   /* an argument is outside the limits above */
    STORE_WRONG_TYPE,
};

/* Any type but the first is a collection: see collection.h. */
enum store_type {
    STORE_STRING,
    STORE_HASH,
    STORE_LIST,
    STORE_SET,
    STORE_SORTED_SET,
    STORE_STREAM,
    STORE_TYPE_COUNT,
};

/* As Redis's TYPE gives it. */
const char *store_type_name(enum store_type type);

/* ---- Setting up ---- */

enum store_policy {
    STORE_NOEVICTION,
    STORE_ALLKEYS_LRU,
    STORE_ALLKEYS_LFU,
    STORE_ALLKEYS_RANDOM,
    STORE_VOLATILE_LRU,
    STORE_VOLATILE_LFU,
    STORE_VOLATILE_RANDOM,
    STORE_VOLATILE_TTL,
    STORE_ALLKEYS_ADAPTIVE,
    STORE_POLICY_COUNT,
};

const char *store_policy_name(enum store_policy policy);
/* Whether the policy evicts only keys that have a deadline. */
bool store_policy_is_volatile(enum store_policy policy);

/* Why an entry left the store. */
enum store_removal {
    STORE_EVICTED,
    STORE_EXPIRED,
    STORE_REPLACED,
    STORE_DELETED,
    STORE_REMOVAL_COUNT,
};

/* Waste is what the pages in use hold beyond their blocks. */
struct store_defrag_config {
    bool enabled;
    size_t ignore_bytes;      /* less waste than this is left alone */
    unsigned threshold_lower; /* percent of waste at which work starts, at cycle_min */
    unsigned threshold_upper; /* percent of waste at which it reaches cycle_max */
    unsigned cycle_min;       /* percent of a tick */
    unsigned cycle_max;
    unsigned max_scan_fields; /* of a collection in one step; 0 is 1,000 */
};

/* Whatever the mode, values that are already compressed stay so, and can be read. */
enum store_compression {
    STORE_COMPRESSION_NO,
    STORE_COMPRESSION_AUTO, /* once the values, if plain, would fill a quarter of the limit */
    STORE_COMPRESSION_YES,
};

/* Everything here may change while the store runs. */
struct store_config {
    size_t max_bytes; /* limits used_bytes of store_stats; 0 is no limit */
    enum store_policy policy;
    unsigned samples;           /* 1 to 64 keys looked at for each eviction */
    unsigned tenacity;          /* 0 to 100: the length of a slice of eviction; 10 is 500 us */
    unsigned lfu_log_factor;    /* the higher, the more hits a step of the counter takes */
    unsigned lfu_decay_minutes; /* the counter loses one in each such period; 0 never */
    unsigned hz;                /* 1 to 500 ticks of housekeeping a second */
    unsigned expire_effort;     /* 1 to 10: expiry may take 25% to 43% of a tick */
    bool active_rehashing;      /* shrink the table to a tight fit in the background */
    bool lazy_free[STORE_REMOVAL_COUNT]; /* release values of 1 MiB or more in slices */
    struct store_defrag_config defrag;
    enum store_compression compression;
};

struct store_clock {
    uint64_t (*microseconds)(void *context); /* never runs backwards */
    void *context;
};

/* Training a dictionary takes too long for a slice. `start` has another thread call work(argument),
 * and returns at once; false if it cannot. store_close waits until that call has been made. Without
 * `start`, the store's own thread trains, for tens of milliseconds at a time. */
struct store_helper {
    bool (*start)(void *context, void (*work)(void *argument), void *argument);
    void *context;
};

struct store_options {
    struct store_config config;
    struct store_clock clock;
    unsigned char seed[24]; /* keep it secret: it keys the hash */
    struct store_helper helper;
};

/* NULL when memory is short. */
struct store *store_open(const struct store_options *options);
/* Accepts NULL. Drafts must have been discarded and pins released. */
void store_close(struct store *store);

/* A lowered max_bytes is reached by store_maintain; writes meanwhile do not add to the excess. */
void store_configure(struct store *store, const struct store_config *config);
const struct store_config *store_config(const struct store *store);

/* Limits the pages that the data keeps resident, holes included; 0 is no limit. At this limit the
 * store purges, then defragments, then evicts, then refuses. */
void store_limit_resident(struct store *store, size_t bytes);

/* ---- Time and housekeeping ---- */

/* Reads the clock, and returns the reading. Call it before each operation, or before each atomic
 * group of them. */
uint64_t store_advance(struct store *store);
/* The instant of the last store_advance; never 0. */
uint64_t store_now_ms(const struct store *store);

/* Advances, then does at most one slice of expiry, eviction, freeing, rehashing, defrag or
 * compression. Returns the microseconds until it has more to do, 0 for at once. Cheap when there is
 * nothing; call it again after any other operation, which may have made work. */
uint64_t store_maintain(struct store *store);

/* Returns the process's free pages to the system now. */
void store_purge(struct store *store);
/* Says that the system has refused memory to another part of the process. The store gives back
 * address space that it does not use, and evicts nothing. */
void store_note_refusal(struct store *store);
/* Sets aside a few mappings, which the store gives up if the process reaches vm.max_map_count.
 * store_maintain does this too, on each tick. */
void store_fill_reserve(struct store *store);

/* A random number below `bound`, which must not be 0. It follows from the seed, and is no secret.
 */
size_t store_random_below(struct store *store, size_t bound);

/* ---- Reading ---- */

/* A view of an entry. It holds until the next call that is handed the store as non-const, except
 * store_touch and store_miss; pin the entry to keep key, value and labels beyond that. */
struct store_item {
    struct store_entry *entry;
    struct bytes key;
    struct bytes value; /* of a compressed value, only the length: its data is NULL */
    const char *content_type;
    const char *content_encoding; /* "" for none */
    uint64_t deadline_ms;
    struct bytes compressed; /* a zstd frame without its magic number; empty for a plain value */
    unsigned dictionary;     /* that the frame needs */
    enum store_type type;    /* a collection has an empty value, and the default labels */
};

static inline bool store_is_compressed(const struct store_item *item) {
    return item->compressed.length > 0;
}

/* Writes a compressed value to `space`, which has room for value.length bytes, and points the
 * item's value to that. It cannot fail. */
void store_decompress(const struct store *store, struct store_item *item, char *space);

/* Says that the key will soon be asked for, so that its memory is fetched meanwhile. This works in
 * stages: it pays to stay STORE_PREFETCH_LEAD keys ahead, or more. */
#define STORE_PREFETCH_LEAD ((size_t)4)
void store_prefetch(struct store *store, struct bytes key);

/* Does not count as use of the key. An expired key is removed and reported missing. */
bool store_find(struct store *store, struct bytes key, struct store_item *item);
/* A client's read, which hit or missed. A hit is a use of the key; both teach allkeys-adaptive and
 * the prediction of hit ratios. */
void store_touch(struct store *store, struct store_entry *entry);
void store_miss(struct store *store, struct bytes key);

/* A hash of value, content type and content encoding: the same in every process and release. */
struct store_digest {
    unsigned char bytes[16];
};

/* The digest of a value of this length or more is kept with it. A shorter one is hashed each time,
 * and one that has been patched on the first time after that. */
#define STORE_LONG_VALUE_BYTES ((size_t)4096)

/* The item's value must be whole. Decompressing it first spares this call from doing so again. For
 * a collection it is quick too: equal digests mean equal elements, but not the other way round. */
struct store_digest store_item_digest(const struct store *store, const struct store_item *item);
/* The same, for a string that is not compressed. */
struct store_digest store_digest(const struct store_entry *entry);

struct store_usage {
    size_t memory_bytes; /* the allocation, and the entry's share of table and deadline index */
    uint64_t idle_ms;
    unsigned frequency; /* the logarithmic counter, after decay */
};

struct store_usage store_usage(const struct store *store, const struct store_entry *entry);

/* Keeps an entry's bytes where they are, even if the key is replaced or removed; they then count as
 * transit_bytes and not against max_bytes. False if the entry has 32,767 pins already. */
bool store_pin(struct store_entry *entry);
void store_unpin(struct store *store, struct store_entry *entry);
/* One pin's equal share of the entry's transit_bytes: 0 while the entry is still stored. */
size_t store_pin_share(const struct store_entry *entry);
/* The same, but closer for a large collection, which may share nearly all with its next version. It
 * is still too high if several such versions are pinned. */
size_t store_pinned_bytes(const struct store *store, const struct store_entry *entry);

/* Visits a few live entries and returns the next cursor. Start with 0; 0 comes back at the end. A
 * key that is present throughout is visited exactly once, however the table resizes meanwhile. The
 * visitor must not change the store. */
typedef void store_visitor(void *context, const struct store_item *item);
uint64_t store_scan(const struct store *store, uint64_t cursor, store_visitor *visit,
                    void *context);

/* The cursor from which a scan would go on with this key, for stopping within a step. */
uint64_t store_cursor_of(const struct store *store, struct bytes key);

/* ---- Writing ----
 *
 * A value is gathered in a draft, which is its final allocation and counts as transit_bytes, and
 * then committed.
 *
 * If the system keeps refusing memory for a write, the store frees and evicts as the policy allows.
 * What takes more than a slice is left to store_maintain, and the answer is STORE_NO_MEMORY. */

#define STORE_UNKNOWN_LENGTH SIZE_MAX

struct store_outline {
    struct bytes key;
    size_t value_length;          /* or STORE_UNKNOWN_LENGTH */
    const char *content_type;     /* NULL for the default */
    const char *content_encoding; /* NULL for none */
    bool expires;                 /* a hint that saves a copy: a deadline will be given */
};

/* The transit_bytes that opening a draft for this valid outline would take. */
size_t store_outline_bytes(const struct store_outline *outline);
/* Its footprint once stored, and how many bytes of footprints fit within a max_bytes. */
size_t store_outline_footprint(const struct store_outline *outline);
size_t store_footprint_capacity(size_t max_bytes);
/* False if an entry of this many bytes would be STORE_TOO_LARGE. */
bool store_could_hold(const struct store *store, size_t entry_bytes);

enum store_status store_draft_open(struct store *store, const struct store_outline *outline,
                                   struct store_draft **draft);
/* The transit_bytes that the draft would take with `extra` more bytes of value. */
size_t store_draft_bytes(const struct store_draft *draft, size_t extra);
/* On failure the draft is as it was. */
enum store_status store_draft_append(struct store *store, struct store_draft *draft,
                                     struct bytes piece);
/* For reading a value of known length straight into its draft: where the next `length` bytes go, or
 * NULL if they do not fit. store_draft_advance then says how many of them have been written. */
char *store_draft_space(struct store_draft *draft, size_t length);
void store_draft_advance(struct store_draft *draft, size_t length);
/* Accepts NULL. */
void store_draft_discard(struct store *store, struct store_draft *draft);

/* Start it zeroed; the fields are the store's own. It is dropped by any answer but STORE_BUSY; a
 * caller that gives up must drop it. */
struct store_claim {
    size_t bytes;
    size_t defrag_debt;
    bool assessed;
};

void store_drop_claim(struct store *store, struct store_claim *claim);

struct store_write {
    struct store_draft *draft; /* complete; consumed and set to NULL on success */
    uint64_t deadline_ms;
    bool replaced;              /* result: the key was there before */
    struct store_digest digest; /* result, except while restoring */
    uint64_t hash;              /* the store's own, during a commit */
};

/* Stores all of the writes or none; of two to one key the later wins. Each counts as use of its
 * key. A refusal leaves old values and deadlines as they were, and evicts nothing. */
enum store_status store_commit(struct store *store, struct store_write *writes, size_t count,
                               struct store_claim *claim);

/* Sets or clears a deadline; one that has passed removes the key. A key's first deadline takes a
 * little memory, so this can answer as store_commit does. Does not count as use. */
enum store_status store_set_deadline(struct store *store, struct bytes key, uint64_t deadline_ms,
                                     struct store_claim *claim);

/* Whether the key was there. */
bool store_delete(struct store *store, struct bytes key);

/* Empties the store at once, and forgets what its dictionaries have learned; store_maintain frees
 * the memory. Fails only with STORE_NO_MEMORY. */
enum store_status store_flush(struct store *store);

/* Until store_end_group, no key that is touched or written is evicted. If the group is `unbroken`,
 * writes make their room however long that takes: after STORE_BUSY, they can be repeated at once.
 */
void store_begin_group(struct store *store, bool unbroken);
void store_end_group(struct store *store);

/* ---- Hashing a key only once ----
 *
 * A caller that names one key in several calls can keep a store_hash beside the key. The first call
 * that needs the hash fills it in, and the others use it. Start it zeroed. It holds for as long as
 * the store is open, and must never be given with another key or to another store. */

struct store_hash {
    uint64_t value; /* the store's own */
};

/* Each is the same as the function without _hashed. */
void store_prefetch_hashed(struct store *store, struct bytes key, struct store_hash *hash);
bool store_find_hashed(struct store *store, struct bytes key, struct store_hash *hash,
                       struct store_item *item);
enum store_status store_set_deadline_hashed(struct store *store, struct bytes key,
                                            struct store_hash *hash, uint64_t deadline_ms,
                                            struct store_claim *claim);
bool store_delete_hashed(struct store *store, struct bytes key, struct store_hash *hash);
/* Gives store_commit the hash of the draft's key. One that is still zeroed is ignored. */
void store_draft_set_hash(struct store_draft *draft, struct store_hash hash);

/* ---- Watching ---- */

enum store_event {
    STORE_EVENT_SET,
    STORE_EVENT_DELETE,
    STORE_EVENT_EXPIRE,
    STORE_EVENT_EVICT,
    STORE_EVENT_FLUSH, /* its key has NULL data */
};

/* Is told of each change in order, from inside the call that makes it, and must not change the
 * store. There is one observer at most; NULL removes it. */
typedef void store_observer(void *context, enum store_event event, struct bytes key);
void store_observe(struct store *store, store_observer *observer, void *context);

/* ---- Keeping a copy ---- */

enum store_change {
    STORE_CHANGE_VALUE,
    STORE_CHANGE_DEADLINE,
    STORE_CHANGE_REMOVAL, /* deleted or evicted */
    STORE_CHANGE_EXPIRY,  /* follows from the deadline, so a copy can do without it */
    STORE_CHANGE_FLUSH,   /* its item is empty */
    /* The same value, compressed anew. A copy that leaves this out may not fit the same limits. */
    STORE_CHANGE_FORM,
    /* The item's value is the effects of an edit or a patch: see collection.h. Its entry is not the
     * key's. It is NULL if they are shorter than STORE_PINNABLE_EFFECTS_BYTES, and else holds them.
     */
    STORE_CHANGE_PART,
};

#define STORE_PINNABLE_EFFECTS_BYTES KIB

/* Like an observer, but told all that a copy of the store needs to know. It may pin the entry. */
typedef void store_recorder(void *context, enum store_change change, const struct store_item *item);
void store_journal(struct store *store, store_recorder *recorder, void *context);

/* A copy needs a value's dictionary before the value. A number passes to another dictionary only
 * when no entry uses it, and the serial tells the two apart. */
struct store_dictionary {
    struct bytes content; /* holds as long as an entry uses it; empty if the number is free */
    uint64_t serial;      /* never 0, unless the number is free */
};

struct store_dictionary store_dictionary(const struct store *store, unsigned number);

/* While this is held, no key is due. That is for replays, where a later change may extend a
 * deadline that has passed. */
void store_hold_expiry(struct store *store, bool hold);
/* While this is held, store_maintain evicts and compresses nothing, so that a slow journal can
 * catch up. */
void store_hold_eviction(struct store *store, bool hold);
/* While this is held, stored values are compressed only when room has to be made. */
void store_hold_sweep(struct store *store, bool hold);
/* While this is held, nothing is compressed at all. That is for the time between restoring a copy
 * and starting the journal that continues it. */
void store_hold_compression(struct store *store, bool hold);

/* ---- Restoring a copy ---- */

/* Until store_end_restoring, ghosts get no room, and the store may pass each limit by
 * `leeway_bytes`. */
void store_begin_restoring(struct store *store, size_t leeway_bytes);
/* Follow it with store_catch_up. */
void store_end_restoring(struct store *store);
/* Says how many keys will come, which saves moving them as the table grows. Each call grows the
 * table by a step, so repeat it after each key. */
void store_expect_keys(struct store *store, size_t count);
/* Makes room for a new key before its draft is opened, for when transit has no budget of its own.
 * It answers as store_commit does. */
enum store_status store_make_room(struct store *store, const struct store_outline *outline,
                                  struct store_claim *claim);
/* Gives a number this dictionary. If it had another, the keys that need that one are deleted, since
 * the store that was copied no longer had them. STORE_INVALID if zstd does not accept it. */
enum store_status store_restore_dictionary(struct store *store, unsigned number,
                                           struct bytes content);
/* Opens a complete draft from the `compressed` and `dictionary` of an item. The outline has the
 * plain length. STORE_INVALID if the dictionary is missing, or the frame does not give that many
 * bytes. */
enum store_status store_draft_open_compressed(struct store *store,
                                              const struct store_outline *outline,
                                              struct bytes compressed, unsigned dictionary,
                                              struct store_draft **draft);
/* One slice of expiry and of getting within the limits, whatever the tick's shares. False once
 * there is nothing left that it can do. */
bool store_catch_up(struct store *store);

/* ---- Figures ---- */

struct store_counters {
    uint64_t expired_keys;
    uint64_t evicted_keys;
    uint64_t refused_writes; /* STORE_FULL */
    uint64_t expired_time_cap_reached;
    uint64_t expire_cycle_us;
    uint64_t lazyfreed_objects;
    uint64_t defrag_hits;   /* allocations moved */
    uint64_t defrag_misses; /* allocations looked at and left */
    uint64_t defrag_us;
    uint64_t refusals; /* of memory, by the system */
    uint64_t refusals_at_map_count;
    uint64_t trainings;        /* that have ended, whatever came of them */
    uint64_t failed_trainings; /* for want of memory or of a thread, or in zstd */
    uint64_t adopted_dictionaries;
};

struct store_compression_stats {
    size_t keys;
    size_t plain_bytes;      /* the lengths of their values */
    size_t compressed_bytes; /* and of their frames */
    size_t saved_bytes;      /* how much more memory their entries would take if plain */
    size_t dictionaries;
    size_t memory_bytes; /* dictionaries, contexts, and a training that is under way */
    /* The part of that in used_bytes. Dictionaries and contexts join it as soon as there is room,
     * so that no key is evicted for them before they have saved any. A training never does. */
    size_t charged_bytes;
    bool is_active; /* the mode, the limit and the fill call for compression */
    bool is_busy;   /* it is learning a dictionary, or going through the stored values */
};

struct store_stats {
    size_t keys; /* with those that are due and not yet removed */
    size_t expires;
    size_t used_bytes; /* what max_bytes limits: the next five, and compression.charged_bytes */
    size_t entry_bytes;
    size_t table_bytes;
    size_t deadline_bytes;
    size_t ghost_bytes;     /* what allkeys-adaptive remembers of evicted keys */
    size_t pending_bytes;   /* removed or flushed, and not yet freed */
    size_t rehashing_bytes; /* the part of table_bytes that shrinking would give back */
    size_t transit_bytes;   /* drafts, and old values that are pinned or being released */
    size_t resident_bytes;  /* the pages of all the above and of compression, and record_bytes */
    size_t record_bytes;    /* what the allocator keeps about those pages */
    size_t resident_limit;
    size_t pending_objects;
    unsigned defrag_effort; /* percent of a tick; 0 when not running */
    struct store_counters counters;
    struct store_compression_stats compression;
    size_t keys_of_type[STORE_TYPE_COUNT];
    size_t collection_bytes; /* the part of entry_bytes that collections take */
    size_t export_bytes;     /* at most what their keys and effects take in a copy */
};

struct store_stats store_stats(const struct store *store);
/* Two figures of store_stats, cheap enough for every request. */
size_t store_used_bytes(const struct store *store);
size_t store_transit_bytes(const struct store *store);
/* As cheap: the part of compression.memory_bytes that is not in used_bytes. */
size_t store_uncharged_bytes(const struct store *store);
/* The part of transit_bytes that belongs to no client: what store_maintain will release, and a
 * value that is being restored. */
size_t store_departing_bytes(const struct store *store);
/* The part of transit_bytes that large collections take for versions that are pinned and no longer
 * stored, and for open edits. */
size_t store_version_bytes(const struct store *store);

/* The hit ratio that recent reads would have had under exact LRU with another max_bytes, up to four
 * times the present one, and how many sampled reads that rests on. */
double store_predict_hit_ratio(const struct store *store, size_t max_bytes);
uint64_t store_sampled_reads(const struct store *store);

/* The allocator's view of the whole process. It takes some tens of microseconds to gather. */
struct store_allocator_stats {
    char name[32];
    size_t allocated;
    size_t active;
    size_t resident;
    size_t muzzy;
};

struct store_allocator_stats store_allocator_stats(const struct store *store);

#endif
