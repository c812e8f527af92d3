/* The stored entries: the table, the deadline index and the count of their bytes, changed together
 * so that they cannot drift apart. */
#ifndef LARDER_STORE_INDEX_KEYSPACE_H
#define LARDER_STORE_INDEX_KEYSPACE_H

#include "store/index/deadlines.h"
#include "store/index/table.h"

/* The stored values that are compressed against one dictionary. */
struct compressed_tally {
    size_t count;
    size_t plain_bytes;
    size_t frame_bytes;
};

struct keyspace {
    struct table table;
    struct deadlines deadlines;
    size_t entry_bytes;
    size_t volatile_bytes;   /* the part of entry_bytes that has a deadline */
    size_t saved_bytes;      /* how much larger entry_bytes would be if every value were plain */
    size_t collection_bytes; /* as in store_stats, and so is the next */
    size_t export_bytes;
    size_t keys_of_type[STORE_TYPE_COUNT];
    struct compressed_tally compressed[STORE_DICTIONARIES];
};

void keyspace_init(struct keyspace *keyspace, struct allocator *allocator,
                   const unsigned char *hash_key);

/* Entries, table and deadline index. */
size_t keyspace_bytes(const struct keyspace *keyspace);
/* What an entry of this cost takes, with its average share of table and deadline index. */
size_t keyspace_footprint(size_t cost, bool expires);

struct store_item keyspace_item(const struct keyspace *keyspace, struct store_entry *entry);

/* Stores an entry, in the place of `old` if that is not NULL. The table and the deadline index must
 * have been reserved. `old` is then the caller's, as after keyspace_remove. Returns the weight of
 * `entry`. */
size_t keyspace_install(struct keyspace *keyspace, struct store_entry *entry,
                        struct store_entry *old, uint64_t hash, uint64_t deadline_ms);
/* An entry has grown by so much in cost, and may have moved. */
void keyspace_follow(struct keyspace *keyspace, const struct store_entry *was,
                     struct store_entry *entry, uint64_t hash, size_t growth);
/* As entry_set_trees, for a stored entry. */
void keyspace_set_trees(struct keyspace *keyspace, struct store_entry *entry,
                        const struct store_branch trees[2]);
/* Takes an entry out, and does not free it. */
void keyspace_remove(struct keyspace *keyspace, struct store_entry *entry, uint64_t hash);
/* As deadlines_set. */
void keyspace_set_deadline(struct keyspace *keyspace, struct store_entry *entry,
                           uint64_t deadline_ms);
/* Takes out any one entry of a keyspace that is not empty. After the first call, the keyspace
 * allows no other use. */
struct store_entry *keyspace_dismantle(struct keyspace *keyspace);

#endif
