/* A set of address ranges, in which neighbours merge. It never touches the memory itself. */
#ifndef LARDER_STORE_RANGES_H
#define LARDER_STORE_RANGES_H

#include "store/space.h"

/* Starts zeroed, and holds no memory while it is empty. */
struct ranges {
    struct range_node *root;
    size_t count;
    size_t bytes;
};

/* The range must overlap no other. False when memory is short, with nothing changed. */
bool ranges_add(struct ranges *ranges, struct range range);
/* Takes out the whole of a range, or its beginning. */
void ranges_remove(struct ranges *ranges, struct range front);
/* Gives a range another start, at which it touches no other. */
void ranges_move(struct ranges *ranges, const char *from, char *to);

/* The size of the range that begins there; 0 if none does. */
size_t ranges_size_at(const struct ranges *ranges, const char *start);
/* The lowest range of at least `size` bytes, and the largest. Their size is 0 if there is none. */
struct range ranges_first_fit(const struct ranges *ranges, size_t size);
struct range ranges_largest(const struct ranges *ranges);

/* The memory that the set itself takes. */
size_t ranges_record_bytes(const struct ranges *ranges);

#endif
