/* A set of spans of addresses, in which neighbours merge. It never touches the memory itself. */
#ifndef LARDER_STORE_SPANS_H
#define LARDER_STORE_SPANS_H

#include "store/space.h"

/* Starts zeroed, and holds no memory while it is empty. */
struct spans {
    struct span_node *root;
    size_t count;
    size_t bytes;
};

/* The span must overlap no other. False when memory is short, with nothing changed. */
bool spans_add(struct spans *spans, struct span span);
/* Takes out the whole of a span, or its beginning. */
void spans_remove(struct spans *spans, struct span front);
/* Gives a span another start, at which it touches no other. */
void spans_move(struct spans *spans, const char *from, char *to);

/* The size of the span that begins there; 0 if none does. */
size_t spans_size_at(const struct spans *spans, const char *start);
/* The lowest span of at least `size` bytes, and the largest. Their size is 0 if there is none. */
struct span spans_first_fit(const struct spans *spans, size_t size);
struct span spans_largest(const struct spans *spans);

/* The memory that the set itself takes. */
size_t spans_record_bytes(const struct spans *spans);

#endif
