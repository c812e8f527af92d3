/* Reading and writing strings, for the families whose keys are strings. As in call.h, a function
 * that answers false has ended the call. Those that write do so only if call_may_commit. */
#ifndef LARDER_API_COMMANDS_VALUES_H
#define LARDER_API_COMMANDS_VALUES_H

#include "api/commands/call.h"

/* Redis's limit on a string. Beyond it, larder's errors are Redis's too. */
#define REDIS_STRING_BYTES (512 * MIB)

/* ---- Reading ---- */

/* As call_look and call_peek, but a collection is an error. A missing key reads as what a new one
 * would be: empty, with the default labels and deadline. Its item has no entry. */
bool value_look(struct call *call, struct bytes key, struct store_item *item);
bool value_peek(struct call *call, struct bytes key, struct store_item *item);

/* Gives a compressed value its data, which holds until the next call with the same `space`. That
 * starts as NULL. */
bool value_expand_in(struct call *call, struct store_item *item, char **space);
/* The same, for a command that reads only one value. */
bool value_expand(struct call *call, struct store_item *item);

/* From `first` up to `end`, without that. */
struct extent {
    uint64_t first;
    uint64_t end;
};

/* Both ends are included, and count from the back if they are negative. */
struct extent value_extent(int64_t first, int64_t last, uint64_t length);

/* ---- Writing ---- */

/* The most that a command may make of a value. */
size_t value_limit(const struct call *call);

/* Writes a whole value in three steps, for a handler that fills the draft itself. The first may
 * make room, and both it and the second may move or evict entries. The third frees the draft. */
bool value_expect(struct call *call, const struct store_outline *outlines, size_t count);
bool value_open(struct call *call, const struct store_outline *outline, struct store_draft **draft);
bool value_commit(struct call *call, struct store_write *writes, size_t count);

/* With the default labels. A deadline that has passed removes the key. */
bool value_set(struct call *call, struct bytes key, struct bytes value, uint64_t deadline_ms);
/* The arguments from the second on are keys and values. All are set, or none. */
bool value_set_pairs(struct call *call);
/* Keeps the labels and the deadline of `old`. The value is short, and does not lie in the store. */
bool value_replace(struct call *call, const struct store_item *old, struct bytes value);
/* As store_patch, on the key of `old`. */
bool value_patch(struct call *call, const struct store_item *old, const struct store_patch *patches,
                 size_t count);

#endif
