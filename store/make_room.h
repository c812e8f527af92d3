/* Keeping within max_bytes and the resident limit: before each write, and in the background after a
 * limit was lowered. The cheapest memory goes first: what is already removed, then what is due,
 * then holes between entries, then what compression saves, and only then live keys. */
#ifndef LARDER_STORE_MAKE_ROOM_H
#define LARDER_STORE_MAKE_ROOM_H

#include "store/quota.h"

/* Frees memory for a slice, until the demand fits. The entries that it replaces must be shielded.
 * It answers as store_commit does. */
enum store_status make_room_for(struct store *store, const struct demand *demand,
                                struct store_claim *claim);
/* Lets the ghosts grow, if they need to and there is room. */
void make_room_grow_ghosts(struct store *store);

/* Whether the store is over one of its limits, and one step towards them. */
bool make_room_is_needed(struct store *store);
bool make_room_step(struct store *store);

/* The length of a slice that may evict. */
uint64_t make_room_slice_us(const struct store_config *config);

#endif
