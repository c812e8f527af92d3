/* The only ways into and out of the keyspace, on which the other operations are built. Each keeps
 * the keyspace, eviction and the memory of entries in step. A `hash` is the key's table_hash. */
#ifndef LARDER_STORE_KEYS_H
#define LARDER_STORE_KEYS_H

#include "store/index/table.h"

bool keys_is_due(const struct store *store, const struct store_entry *entry);
/* The entry, unless it is missing or due; one that is due is removed. */
struct store_entry *keys_find(struct store *store, struct bytes key, uint64_t hash);

/* Stores a held entry, in the place of `old` if that is not NULL. The table and the deadline index
 * must have been reserved. It is for the caller to tell the watchers. */
void keys_install(struct store *store, struct store_entry *entry, struct store_entry *old,
                  uint64_t hash, uint64_t deadline_ms);
/* The same for the next version of a collection, which has taken over the trees of `old`. */
void keys_succeed(struct store *store, struct store_entry *entry, struct store_entry *old,
                  uint64_t hash, uint64_t deadline_ms);
/* The same, but with the next version's trees in the old entry, which must not be pinned. That is a
 * use of the key. */
void keys_renew(struct store *store, struct store_entry *entry, const struct store_branch trees[2],
                uint64_t version);

/* These three tell the watchers themselves. keys_exchange stores a held entry that has the value of
 * `old` in another form, and frees `old`. */
void keys_exchange(struct store *store, struct store_entry *entry, struct store_entry *old);
void keys_set_deadline(struct store *store, struct store_entry *entry, uint64_t deadline_ms);
void keys_remove(struct store *store, struct store_entry *entry, uint64_t hash,
                 enum store_removal why);

/* Each does one step, and says whether there was one to do. `shielded` is as for pool_choose. */
bool keys_expire_one(struct store *store);
bool keys_evict_one(struct store *store, size_t shielded);
bool keys_shrink_table(struct store *store, enum table_fit fit);

#endif
