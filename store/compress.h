/* Compression as an operation: when it may run, where its memory comes from, and putting compressed
 * entries in the place of stored ones.
 *
 * Dictionaries and contexts count against max_bytes from the moment that there is room, which as a
 * rule their own savings make. A training counts only against the resident limit. */
#ifndef LARDER_STORE_COMPRESS_H
#define LARDER_STORE_COMPRESS_H

#include "store/compression/learner.h"

/* Whether writes are being compressed. */
bool compress_is_ready(struct store *store);

/* Each does one step in the background, and says whether there was one to do. */
bool compress_learn_step(struct store *store);
bool compress_sweep_step(struct store *store);
void compress_tick(struct store *store);
/* Frees the dictionaries that no entry needs; false if there were none. */
bool compress_tidy(struct store *store);

/* One step towards saving memory, before a key is evicted or a write refused. If evicting is an
 * option, it does only what is likely to pay soon. */
enum progress compress_for_room(struct store *store, bool can_evict);

/* Forgets all that was learned, after a flush. */
void compress_start_over(struct store *store);
/* For when nothing is left to evict and there is still no room. False if it had no more to give. */
bool compress_give_way(struct store *store);

#endif
