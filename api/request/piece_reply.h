/* Answers with a body whose length is known, but which is made a piece at a time, as the client
 * takes it. So its memory does not grow with its length. */
#ifndef LARDER_API_REQUEST_PIECE_REPLY_H
#define LARDER_API_REQUEST_PIECE_REPLY_H

#include "api/request/request.h"

struct piece_body {
    size_t length;
    size_t piece_bytes;
    const char *content_type; /* may be NULL */
    const char *cache_control;
    /* Writes from 1 to `capacity` of the next bytes, and returns how many. `capacity` is
     * piece_bytes, or all that is left. It is never called for a HEAD or a 304. */
    ssize_t (*write)(void *state, uint64_t position, char *out, size_t capacity);
    const void *state; /* `write` is given a copy of it */
    size_t state_bytes;
};

/* It charges state_bytes and piece_bytes without asking. What the state points to must last as long
 * as the response. */
void reply_in_pieces(struct request *request, unsigned status, const struct piece_body *body);

#endif
