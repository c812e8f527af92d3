/* The steps that every kind of write takes before and after it changes the keyspace. */
#ifndef LARDER_STORE_ATTEMPT_H
#define LARDER_STORE_ATTEMPT_H

#include "store/index/entry.h"
#include "store/quota.h"

/* Enough to copy a few paths through the tallest tree. */
#define ATTEMPT_LEAST_SCRATCH_BYTES (64 * KIB)

/* Does a slice of the defrag that a write of this size owes; true once it owes none. */
bool attempt_pay_for_defrag(struct store *store, size_t written_bytes, struct store_claim *claim);

/* Keeps an entry that the write will replace from being evicted or moved while room is made. */
void attempt_shield(const struct store *store, struct demand *demand, struct store_entry *old);
/* Reserves the table and the deadline index, and makes room. It answers as store_commit does. */
enum store_status attempt_reserve(struct store *store, struct demand *demand, size_t new_keys,
                                  size_t new_deadlines, struct store_claim *claim);

/* The transit memory that a write may take now: its scratch, and with that what is free under the
 * limits. */
size_t attempt_scratch(struct store_room room);
size_t attempt_allowance(const struct store *store, struct store_room room);
/* For a write that needs more than that: makes room for the rest, and claims it. The answer is
 * STORE_BUSY unless that cannot be done. The keys that it needs must be shielded, in `demand`. */
enum store_status attempt_widen(struct store *store, struct demand *demand, size_t wanted_bytes,
                                struct store_room room);

/* Ends every attempt at a write, whatever came of it. No entry may be shielded. */
enum store_status attempt_conclude(struct store *store, enum store_status status,
                                   struct store_claim *claim);

#endif
