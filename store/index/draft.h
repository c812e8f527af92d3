/* A value on its way in, gathered in the entry that will be stored. A long value is hashed as it
 * arrives, so that committing it takes no longer than committing a short one. */
#ifndef LARDER_STORE_INDEX_DRAFT_H
#define LARDER_STORE_INDEX_DRAFT_H

#include "store/index/detached.h"

/* As store_draft_open, store_draft_append and store_draft_discard, but they free nothing when the
 * system refuses memory. */
enum store_status draft_open(struct detached *detached, const struct store_outline *outline,
                             struct store_draft **opened);
enum store_status draft_append(struct detached *detached, struct store_draft *draft,
                               struct bytes piece);
void draft_discard(struct detached *detached, struct store_draft *draft);

/* A complete draft of a compressed value. `plain` is what the frame holds. */
enum store_status draft_open_compressed(struct detached *detached,
                                        const struct store_outline *outline, struct bytes plain,
                                        struct bytes frame, unsigned dictionary,
                                        struct store_draft **opened);

/* Makes the draft's entry final, with or without room for a deadline. May be repeated. */
enum store_status draft_seal(struct detached *detached, struct store_draft *draft, bool expires);
struct store_entry *draft_entry(const struct store_draft *draft);
/* Puts a copy in another form in the place of a sealed draft's entry, which is freed. */
void draft_exchange(struct detached *detached, struct store_draft *draft, struct store_entry *copy);
/* Of a sealed draft. */
struct store_digest draft_digest(const struct store_draft *draft);
/* The table's hash of the key. The draft keeps it, in case the commit has to be repeated. */
uint64_t draft_hash(struct store_draft *draft, const struct table *table);
/* Frees the draft and leaves its entry. */
void draft_consume(struct store_draft *draft);

#endif
