/* The entries that expire, as a four-way heap by deadline. Unlike sampling, it finds every due key
 * however few there are. It is also the set from which the volatile policies choose. */
#ifndef LARDER_STORE_INDEX_DEADLINES_H
#define LARDER_STORE_INDEX_DEADLINES_H

#include "store/index/entry.h"
#include "store/memory/chunks.h"

#define DEADLINES_BYTES_EACH ((size_t)12)
#define DEADLINES_FAN_OUT ((size_t)4)

struct deadlines {
    struct chunks chunks;
    size_t count;
    size_t promised; /* additions that must not fail */
};

void deadlines_init(struct deadlines *deadlines, struct allocator *allocator);

size_t deadlines_bytes(const struct deadlines *deadlines);
/* The most that an index of `count` entries takes. */
size_t deadlines_bytes_for(size_t count);

/* As table_reserve and table_settle. */
bool deadlines_reserve(struct deadlines *deadlines, size_t additions);
void deadlines_settle(struct deadlines *deadlines);

/* Adds, moves or, with STORE_NO_DEADLINE, removes an entry. Adding needs has_position. */
void deadlines_set(struct deadlines *deadlines, struct store_entry *entry, uint64_t deadline_ms);
uint64_t deadlines_get(const struct deadlines *deadlines, const struct store_entry *entry);

/* `entry` takes the place and the deadline of `old`. */
void deadlines_hand_over(struct deadlines *deadlines, struct store_entry *old,
                         struct store_entry *entry);
/* The entry is at a new address. */
void deadlines_follow(struct deadlines *deadlines, struct store_entry *entry);

/* Position 0 is due first. Each position p is due no later than those from 4p + 1 to 4p + 4. */
struct store_entry *deadlines_entry_at(const struct deadlines *deadlines, size_t position);
bool deadlines_any_due(const struct deadlines *deadlines, uint64_t now_ms);

/* Forgets one entry without looking at it. After the first call, the index allows no other use. */
void deadlines_dismantle(struct deadlines *deadlines);

#endif
