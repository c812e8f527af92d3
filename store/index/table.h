/* The hash table: linear hashing over buckets of one cache line.
 *
 * It grows by splitting one bucket and shrinks by merging two, so it is never rebuilt, never holds
 * two copies of itself, and costs about 11 bytes a key at every size. It does not own its entries.
 */
#ifndef LARDER_STORE_INDEX_TABLE_H
#define LARDER_STORE_INDEX_TABLE_H

#include "store/index/entry.h"
#include "store/memory/chunks.h"

#define TABLE_HASH_KEY_BYTES 16
#define TABLE_BYTES_EACH ((size_t)11) /* on average */
/* The most that one table_shrink can allocate. */
#define TABLE_SHRINK_BYTES ((size_t)128)

struct table {
    struct chunks segments;
    unsigned char hash_key[TABLE_HASH_KEY_BYTES];
    size_t count;
    size_t buckets;
    size_t overflow_buckets; /* in chains and spare */
    struct bucket *spares;   /* overflow buckets in no chain */
    size_t spare_count;
    bool keeps_spare;   /* the last insert left a spare, which is kept for the next */
    size_t promised;    /* inserts that must not fail */
    size_t hand_bucket; /* where table_sample goes on */
    size_t hand_slot;
};

void table_init(struct table *table, struct allocator *allocator, const unsigned char *hash_key);

size_t table_bytes(const struct table *table);
/* The most that a table of `count` entries takes once table_shrink has nothing left to do. */
size_t table_bytes_for(size_t count);

uint64_t table_hash(const struct table *table, struct bytes key);

/* Hashes the key unless `known` has the hash. One that happens to be 0 is computed each time. */
static inline uint64_t table_hash_once(const struct table *table, struct bytes key,
                                       struct store_hash *known) {
    if (known->value == 0) {
        known->value = table_hash(table, key);
    }
    return known->value;
}

struct store_entry *table_find(const struct table *table, struct bytes key, uint64_t hash);

/* Allocates what `inserts` calls of table_insert need. Follow it with table_settle, which frees
 * what was not used, whether or not it succeeded. */
bool table_reserve(struct table *table, size_t inserts);
void table_settle(struct table *table);

/* Hints to the processor, for a search that is to come. */
void table_prefetch_bucket(const struct table *table, uint64_t hash);
void table_prefetch_entry(const struct table *table, uint64_t hash);

/* The key must be absent. */
void table_insert(struct table *table, struct store_entry *entry, uint64_t hash);
/* `old` must be present. */
void table_replace(struct table *table, const struct store_entry *old, struct store_entry *entry,
                   uint64_t hash);
void table_remove(struct table *table, const struct store_entry *entry, uint64_t hash);

/* Takes out any entry, NULL at the end. After the first call, the table allows no other use. */
struct store_entry *table_dismantle(struct table *table);

enum table_fit {
    TABLE_LOOSE, /* what removals keep up, so that sampling and scanning stay quick */
    TABLE_TIGHT,
};

/* The bytes that shrinking to this fit would give back, roughly; 0 if it fits. */
size_t table_surplus(const struct table *table, enum table_fit fit);
/* Merges one pair of buckets. False if it could not, for want of memory or of buckets. */
bool table_shrink(struct table *table, bool may_allocate);

/* One step towards the size for this many entries, which is cheap while few of them are there. */
void table_grow_towards(struct table *table, size_t count);
/* Gives back some bytes at the cost of longer chains, which inserts shorten again. False once that
 * would cost too much. */
bool table_squeeze(struct table *table);

/* The next entry under a hand that goes round the table, which must not be empty. The hash has
 * shuffled the entries, so this is a fair random sample without repeats. */
struct store_entry *table_sample(struct table *table);

/* Any entry, with equal odds, whatever was picked before. The table must not be empty. */
struct store_entry *table_pick(struct table *table, uint64_t *random);

/* As store_scan: one bucket a call. */
typedef void table_visitor(void *context, struct store_entry *entry);
uint64_t table_scan(const struct table *table, uint64_t cursor, table_visitor *visit,
                    void *context);

uint64_t table_cursor_of(uint64_t hash);

/* A scan that offers each entry to `move`, which returns its address from then on, and that lets
 * the allocator relocate the table's own small blocks. */
typedef struct store_entry *table_mover(void *context, struct store_entry *entry);
uint64_t table_relocate(struct table *table, uint64_t cursor, table_mover *move, void *context);

#endif
