/* The entries that take memory and are not in the keyspace: new ones until they are stored, and
 * removed ones until they are freed.
 *
 *     held        a draft's, or removed and still pinned        counts as transit
 *     departing   large, and being freed a part at a time       counts as transit
 *     pending     the same, or in a keyspace that was flushed   counts against max_bytes
 *
 * The nodes of their trees go the same ways. */
#ifndef LARDER_STORE_INDEX_DETACHED_H
#define LARDER_STORE_INDEX_DETACHED_H

#include "store/index/keyspace.h"
#include "store/tree/nodes.h"

/* Large entries that are being freed a part at a time. */
struct release_queue {
    struct store_entry *first;
    size_t count;
    size_t bytes;
};

/* Starts zeroed, but for `counters` and the allocators. */
struct detached {
    struct allocator *allocator;
    struct store_counters *counters;
    size_t held_bytes;
    struct nodes nodes;
    struct release_queue departing;
    struct release_queue pending;
    struct flushed *flushed;
    size_t flushed_count; /* of entries */
    size_t flushed_bytes;
    /* Every entry is made and freed here, so this counts them all, stored or not. */
    size_t dictionary_users[STORE_DICTIONARIES];
};

/* ---- Held entries ---- */

/* A new one, with its value still to be written; NULL if the system refuses. */
struct store_entry *detached_create(struct detached *detached, const struct entry_layout *layout);
/* A new one with the key, the labels and the first `value_length` bytes of `entry`, which must be
 * fewer than ENTRY_LONG_VALUE_BYTES. NULL if the system refuses. */
struct store_entry *detached_copy(struct detached *detached, const struct store_entry *entry,
                                  size_t value_length, bool has_position);
/* A new one with the key, the labels and the digest of `entry`, and its value in another form. NULL
 * if the system refuses. */
struct store_entry *detached_reform(struct detached *detached, const struct store_entry *entry,
                                    struct entry_form form, struct bytes value);
/* Gives a long entry another length of value. NULL on failure, with the entry untouched. */
struct store_entry *detached_resize(struct detached *detached, struct store_entry *entry,
                                    size_t value_length);
/* Adds a reference to each of its trees, if it has any. A copy of an entry starts with none. */
void detached_share_trees(const struct store_entry *entry);
/* The entry goes into the keyspace. `weight` is its entry_weight. */
void detached_hand_over(struct detached *detached, struct store_entry *entry, size_t weight);
/* The entry is no longer needed. */
void detached_discard(struct detached *detached, struct store_entry *entry);
/* The same for one that holds no reference to its trees. */
void detached_discard_shell(struct detached *detached, struct store_entry *entry);

/* ---- What leaves the keyspace ---- */

/* How a large value is freed. A small one is always freed at once, and a large tree never. */
enum freeing {
    FREE_AT_ONCE,
    FREE_AS_PENDING,
    FREE_AS_DEPARTING,
    FREE_SHELL, /* its next version has taken over its trees */
};

/* A pinned entry is held until it is discarded. */
void detached_take(struct detached *detached, struct store_entry *entry, enum freeing how);
/* Takes all of a keyspace that is not empty, and leaves it empty. False when memory is short. */
bool detached_take_all(struct detached *detached, struct keyspace *keyspace);

/* ---- Freeing in steps ---- */

size_t detached_pending_bytes(const struct detached *detached);
size_t detached_transit_bytes(const struct detached *detached);
/* Two parts of that, as store_version_bytes and store_departing_bytes. */
size_t detached_version_bytes(const struct detached *detached);
size_t detached_departing_bytes(const struct detached *detached);
/* The entries that are pending or departing. */
size_t detached_unfreed_count(const struct detached *detached);
bool detached_has_unfreed(const struct detached *detached);

/* Each frees a little, or is false if there is nothing. The second frees what is departing too. */
bool detached_free_pending_step(struct detached *detached);
bool detached_free_step(struct detached *detached);

#endif
