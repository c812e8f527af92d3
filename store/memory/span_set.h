/* A set of spans of addresses, in which neighbours merge. It never touches the memory itself. */
#ifndef LARDER_STORE_MEMORY_SPAN_SET_H
#define LARDER_STORE_MEMORY_SPAN_SET_H

#include "store/memory/kernel.h"

/* Starts zeroed, and holds no memory while it is empty. */
struct span_set {
    struct span_node *root;
    size_t count;
    size_t bytes;
};

/* The span must overlap no other. False when memory is short, with nothing changed. */
bool span_set_add(struct span_set *set, struct span span);
/* Takes out the whole of a span, or its beginning. */
void span_set_remove(struct span_set *set, struct span front);
/* Gives a span another start, at which it touches no other. */
void span_set_move(struct span_set *set, const char *from, char *to);

/* The size of the span that begins there; 0 if none does. */
size_t span_set_size_at(const struct span_set *set, const char *start);
/* The lowest span of at least `size` bytes, and the largest. Their size is 0 if there is none. */
struct span span_set_first_fit(const struct span_set *set, size_t size);
struct span span_set_largest(const struct span_set *set);

/* The memory that the set itself takes. */
size_t span_set_record_bytes(const struct span_set *set);

#endif
