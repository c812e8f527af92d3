/* Addressing, chains of buckets, splitting and merging, and the ways to walk the table. */
#include "store/index/table.h"

#include <sodium/crypto_shorthash_siphash24.h>

#include "store/base/random.h"
#include "store/index/bucket.h"

#define SEGMENT_BUCKETS ((size_t)64)
/* Entries a bucket: above the first the table grows, and below the others it shrinks. */
#define FULL_LOAD 7
#define TIGHT_LOAD 5
#define LOOSE_LOAD 2
#define SQUEEZED_LOAD 12
/* Hardly any chain is longer than the first. At the loosest fit, a pick takes 16 tries. */
#define PICK_SLOTS ((size_t)32)
#define PICK_TRIES 1000
#define MERGE_SPARES (TABLE_SHRINK_BYTES / sizeof(struct bucket))

static_assert(TABLE_HASH_KEY_BYTES == crypto_shorthash_siphash24_KEYBYTES, "SipHash's key");

/* ---- Addressing ----
 *
 * With n buckets and 2^k the largest power of two not above n, the first n - 2^k buckets have been
 * split, and go by k + 1 bits of the hash together with their upper halves. The rest go by k. */

static uint64_t base_of(size_t buckets) {
    return (uint64_t)1 << (63 - __builtin_clzll(buckets));
}

static uint64_t mask_for(const struct table *table, uint64_t hash) {
    uint64_t base = base_of(table->buckets);
    return (hash & (base - 1)) < table->buckets - base ? 2 * base - 1 : base - 1;
}

static struct bucket *bucket_at(const struct table *table, size_t index) {
    struct bucket *segment = table->segments.list[index / SEGMENT_BUCKETS];
    return &segment[index % SEGMENT_BUCKETS];
}

static struct bucket *chain_for(const struct table *table, uint64_t hash) {
    return bucket_at(table, hash & mask_for(table, hash));
}

static uint8_t tag_of(uint64_t hash) {
    return (uint8_t)(hash >> 56);
}

static size_t divide_up(size_t number, size_t divisor) {
    return (number + divisor - 1) / divisor;
}

uint64_t table_hash(const struct table *table, struct bytes key) {
    uint64_t hash;
    crypto_shorthash_siphash24((unsigned char *)&hash, (const unsigned char *)key.data, key.length,
                               table->hash_key);
    return hash;
}

/* ---- Memory ---- */

void table_init(struct table *table, struct allocator *allocator, const unsigned char *hash_key) {
    *table = (struct table){.segments = {.allocator = allocator,
                                         .chunk_bytes = SEGMENT_BUCKETS * sizeof(struct bucket)}};
    memcpy(table->hash_key, hash_key, sizeof table->hash_key);
}

size_t table_bytes(const struct table *table) {
    return table->segments.bytes + table->overflow_buckets * sizeof(struct bucket);
}

size_t table_bytes_for(size_t count) {
    return (SEGMENT_BUCKETS + MERGE_SPARES + 1 + 2 * count) * sizeof(struct bucket);
}

static void push_spare(struct table *table, struct bucket *bucket) {
    bucket->slots[0] = pack_pointer(table->spares);
    table->spares = bucket;
    table->spare_count++;
}

static struct bucket *pop_spare(struct table *table) {
    struct bucket *bucket = table->spares;
    assert(bucket);
    table->spares = unpack_pointer(bucket->slots[0]);
    table->spare_count--;
    *bucket = (struct bucket){0};
    return bucket;
}

static bool gather_spares(struct table *table, size_t count) {
    while (table->spare_count < count) {
        struct bucket *bucket = allocator_get(table->segments.allocator, sizeof *bucket);
        if (!bucket) {
            return false;
        }
        table->overflow_buckets++;
        push_spare(table, bucket);
    }
    return true;
}

static size_t segments_needed(const struct table *table) {
    size_t wanted = table->promised ? divide_up(table->count + table->promised, FULL_LOAD) : 0;
    return divide_up(size_max(table->buckets, wanted), SEGMENT_BUCKETS);
}

/* Frees what neither the entries nor the promised inserts need. */
static void trim(struct table *table) {
    while (table->spare_count > size_max(table->promised, table->keeps_spare && table->count > 0)) {
        allocator_put(table->segments.allocator, pop_spare(table), sizeof(struct bucket));
        table->overflow_buckets--;
    }
    if (table->count == 0 && table->promised == 0) {
        table->buckets = 0;
    }
    chunks_shrink(&table->segments, segments_needed(table));
}

bool table_reserve(struct table *table, size_t inserts) {
    table->promised = inserts;
    if (!chunks_grow(&table->segments, segments_needed(table))) {
        return false;
    }
    if (table->buckets == 0 && inserts > 0) {
        *bucket_at(table, 0) = (struct bucket){0};
        table->buckets = 1;
    }
    return gather_spares(table, inserts);
}

void table_settle(struct table *table) {
    table->promised = 0;
    trim(table);
}

/* ---- Chains ---- */

static size_t chain_length(const struct bucket *bucket) {
    size_t length = 0;
    for (; bucket; bucket = bucket_next(bucket)) {
        length += bucket->count;
    }
    return length;
}

/* Takes a spare if the chain is full. */
static void chain_push(struct table *table, struct bucket *bucket, uint8_t tag,
                       struct packed slot) {
    while (bucket->linked) {
        bucket = bucket_next(bucket);
    }
    if (bucket->count == BUCKET_SLOTS) {
        struct bucket *overflow = pop_spare(table);
        bucket_push(overflow, bucket->tags[BUCKET_LINK_SLOT], bucket->slots[BUCKET_LINK_SLOT]);
        bucket_link(bucket, overflow);
        bucket = overflow;
    }
    bucket_push(bucket, tag, slot);
}

struct place {
    struct bucket *bucket;
    unsigned slot;
};

static struct place chain_locate(struct bucket *bucket, const struct store_entry *entry) {
    for (;; bucket = bucket_next(bucket)) {
        assert(bucket);
        for (unsigned slot = 0; slot < bucket->count; slot++) {
            if (unpack_pointer(bucket->slots[slot]) == entry) {
                return (struct place){bucket, slot};
            }
        }
    }
}

/* Fills the hole with the chain's last entry. */
static void chain_remove(struct table *table, struct bucket *last, struct place hole) {
    struct bucket *previous = NULL;
    while (last->linked) {
        previous = last;
        last = bucket_next(last);
    }
    last->count--;
    hole.bucket->tags[hole.slot] = last->tags[last->count];
    hole.bucket->slots[hole.slot] = last->slots[last->count];
    if (previous && last->count == 1) {
        previous->linked = 0;
        bucket_push(previous, last->tags[0], last->slots[0]);
        push_spare(table, last);
    }
}

/* Empties a chain into `target`, or if that is NULL to where each entry's hash now points. Overflow
 * buckets become spares as they empty, so a split needs no memory and a merge two buckets at most.
 */
static void chain_pour(struct table *table, struct bucket *source, struct bucket *target) {
    struct bucket bucket = *source;
    *source = (struct bucket){0};
    for (;;) {
        if (!target) {
            bucket_prefetch_entries(&bucket);
        }
        for (unsigned slot = 0; slot < bucket.count; slot++) {
            const struct store_entry *entry = unpack_pointer(bucket.slots[slot]);
            chain_push(table,
                       target ? target : chain_for(table, table_hash(table, entry_key(entry))),
                       bucket.tags[slot], bucket.slots[slot]);
        }
        struct bucket *next = bucket_next(&bucket);
        if (!next) {
            return;
        }
        bucket = *next;
        push_spare(table, next);
    }
}

/* ---- Resizing ---- */

static void split(struct table *table) {
    size_t lower = table->buckets - base_of(table->buckets);
    *bucket_at(table, table->buckets++) = (struct bucket){0};
    chain_pour(table, bucket_at(table, lower), NULL);
    /* The next split will need the keys of the next bucket. */
    for (const struct bucket *next = bucket_at(table, lower + 1); next; next = bucket_next(next)) {
        bucket_prefetch_entries(next);
    }
}

size_t table_surplus(const struct table *table, enum table_fit fit) {
    size_t wanted = 1 + table->count / (fit == TABLE_TIGHT ? TIGHT_LOAD : LOOSE_LOAD);
    return size_over(table->buckets, wanted) * sizeof(struct bucket);
}

bool table_shrink(struct table *table, bool may_allocate) {
    if (table->buckets < 2) {
        return false;
    }
    size_t last = table->buckets - 1;
    struct bucket *source = bucket_at(table, last);
    struct bucket *target = bucket_at(table, last - base_of(last));
    bool possible = chain_length(source) + chain_length(target) <= BUCKET_SLOTS ||
                    (may_allocate && gather_spares(table, table->promised + MERGE_SPARES));
    if (possible) {
        chain_pour(table, source, target);
        table->buckets--;
    }
    trim(table);
    return possible;
}

static void split_up_to(struct table *table, size_t buckets) {
    while (table->buckets < buckets) {
        split(table);
    }
    trim(table);
}

void table_grow_towards(struct table *table, size_t count) {
    size_t buckets = size_min(count / FULL_LOAD, table->buckets + SEGMENT_BUCKETS);
    if (table->count > 0 && buckets > table->buckets &&
        chunks_grow(&table->segments, divide_up(buckets, SEGMENT_BUCKETS))) {
        split_up_to(table, buckets);
    }
}

/* First spreads into the rest of the last segment, which is allocated anyway. From then on, each
 * call tries to merge away one whole segment. */
bool table_squeeze(struct table *table) {
    if (table->buckets % SEGMENT_BUCKETS != 0) {
        split_up_to(table, table->segments.count * SEGMENT_BUCKETS);
        return true;
    }
    size_t fewer = size_over(table->buckets, SEGMENT_BUCKETS);
    while (table->count <= fewer * SQUEEZED_LOAD && table->buckets > fewer &&
           table_shrink(table, true)) {
    }
    return fewer > 0 && table->buckets == fewer;
}

/* ---- Entries ---- */

struct store_entry *table_find(const struct table *table, struct bytes key, uint64_t hash) {
    if (table->count == 0) {
        return NULL;
    }
    uint8_t tag = tag_of(hash);
    for (struct bucket *bucket = chain_for(table, hash); bucket; bucket = bucket_next(bucket)) {
        for (unsigned slot = 0; slot < bucket->count; slot++) {
            if (bucket->tags[slot] == tag) {
                struct store_entry *entry = unpack_pointer(bucket->slots[slot]);
                if (bytes_equal(entry_key(entry), key)) {
                    return entry;
                }
            }
        }
    }
    return NULL;
}

void table_prefetch_bucket(const struct table *table, uint64_t hash) {
    if (table->count > 0) {
        __builtin_prefetch(chain_for(table, hash));
    }
}

void table_prefetch_entry(const struct table *table, uint64_t hash) {
    if (table->count == 0) {
        return;
    }
    const struct bucket *bucket = chain_for(table, hash);
    for (unsigned slot = 0; slot < bucket->count; slot++) {
        if (bucket->tags[slot] == tag_of(hash)) {
            const char *entry = unpack_pointer(bucket->slots[slot]);
            __builtin_prefetch(entry);
            __builtin_prefetch(entry + CACHE_LINE_BYTES);
            return;
        }
    }
    __builtin_prefetch(bucket_next(bucket));
}

void table_insert(struct table *table, struct store_entry *entry, uint64_t hash) {
    assert(table->promised > 0);
    table->promised--;
    chain_push(table, chain_for(table, hash), tag_of(hash), pack_pointer(entry));
    table->count++;
    if (table->count > table->buckets * FULL_LOAD) {
        split(table);
    }
    table->keeps_spare = table->spare_count > 0;
}

void table_replace(struct table *table, const struct store_entry *old, struct store_entry *entry,
                   uint64_t hash) {
    struct place place = chain_locate(chain_for(table, hash), old);
    place.bucket->slots[place.slot] = pack_pointer(entry);
}

void table_remove(struct table *table, const struct store_entry *entry, uint64_t hash) {
    struct bucket *chain = chain_for(table, hash);
    chain_remove(table, chain, chain_locate(chain, entry));
    table->count--;
    trim(table);
}

struct store_entry *table_dismantle(struct table *table) {
    if (table->count == 0) {
        return NULL;
    }
    while (bucket_at(table, table->buckets - 1)->count == 0) {
        table->buckets--;
    }
    struct bucket *chain = bucket_at(table, table->buckets - 1);
    struct store_entry *entry = unpack_pointer(chain->slots[0]);
    chain_remove(table, chain, (struct place){chain, 0});
    table->count--;
    trim(table);
    return entry;
}

/* ---- Walking ---- */

struct store_entry *table_sample(struct table *table) {
    for (;; table->hand_bucket++, table->hand_slot = 0) {
        if (table->hand_bucket >= table->buckets) {
            table->hand_bucket = 0;
        }
        size_t slot = table->hand_slot;
        if (slot == 0 && table->hand_bucket + 2 < table->buckets) {
            bucket_prefetch_entries(bucket_at(table, table->hand_bucket + 1));
            __builtin_prefetch(bucket_at(table, table->hand_bucket + 2));
        }
        for (struct bucket *bucket = bucket_at(table, table->hand_bucket); bucket;
             bucket = bucket_next(bucket)) {
            if (slot < bucket->count) {
                table->hand_slot++;
                return unpack_pointer(bucket->slots[slot]);
            }
            slot -= bucket->count;
        }
    }
}

/* Tries slots at random, as if all chains were of one length, so that an entry in a short chain is
 * no likelier than one in a long chain. */
struct store_entry *table_pick(struct table *table, uint64_t *random) {
    for (unsigned tries = 0; tries < PICK_TRIES; tries++) {
        struct bucket *bucket = bucket_at(table, random_next(random) % table->buckets);
        size_t slot = random_next(random) % size_max(chain_length(bucket), PICK_SLOTS);
        for (; bucket; slot -= bucket->count, bucket = bucket_next(bucket)) {
            if (slot < bucket->count) {
                return unpack_pointer(bucket->slots[slot]);
            }
        }
    }
    return table_sample(table);
}

/* A cursor is a hash with its bits reversed. In that order every bucket, split or not, covers one
 * unbroken range, so "all below the cursor has been seen" stays true through any resizing. */
static uint64_t reversed(uint64_t bits) {
    bits = (bits >> 1 & 0x5555555555555555U) | (bits & 0x5555555555555555U) << 1;
    bits = (bits >> 2 & 0x3333333333333333U) | (bits & 0x3333333333333333U) << 2;
    bits = (bits >> 4 & 0x0f0f0f0f0f0f0f0fU) | (bits & 0x0f0f0f0f0f0f0f0fU) << 4;
    return __builtin_bswap64(bits);
}

uint64_t table_cursor_of(uint64_t hash) {
    return reversed(hash);
}

/* The bits of a cursor that vary within its bucket. */
static uint64_t span_at(const struct table *table, uint64_t cursor) {
    return reversed(~mask_for(table, reversed(cursor)));
}

uint64_t table_scan(const struct table *table, uint64_t cursor, table_visitor *visit,
                    void *context) {
    if (table->count == 0) {
        return 0;
    }
    uint64_t span = span_at(table, cursor);
    bool partly_seen = (cursor & span) != 0; /* the bucket was merged since the last call */
    for (struct bucket *bucket = chain_for(table, reversed(cursor)); bucket;
         bucket = bucket_next(bucket)) {
        bucket_prefetch_entries(bucket);
        for (unsigned slot = 0; slot < bucket->count; slot++) {
            struct store_entry *entry = unpack_pointer(bucket->slots[slot]);
            if (!partly_seen || reversed(table_hash(table, entry_key(entry))) >= cursor) {
                visit(context, entry);
            }
        }
    }
    return (cursor | span) + 1;
}

uint64_t table_relocate(struct table *table, uint64_t cursor, table_mover *move, void *context) {
    if (table->count == 0) {
        return 0;
    }
    for (struct bucket *bucket = chain_for(table, reversed(cursor)); bucket;
         bucket = bucket_next(bucket)) {
        bucket_prefetch_entries(bucket);
        for (unsigned slot = 0; slot < bucket->count; slot++) {
            bucket->slots[slot] = pack_pointer(move(context, unpack_pointer(bucket->slots[slot])));
        }
        struct bucket *moved =
            bucket->linked
                ? allocator_relocate(table->segments.allocator, bucket_next(bucket), sizeof *moved)
                : NULL;
        if (moved) {
            bucket_link(bucket, moved);
        }
    }
    return (cursor | span_at(table, cursor)) + 1;
}
