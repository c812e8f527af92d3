/* Receiving a request's body: into a draft for a value, and otherwise into a buffer. On failure
 * these have answered, and the rest of the body is only counted; or else the request has to wait
 * for memory, and they are to be called again. */
#ifndef LARDER_API_REQUEST_BODY_H
#define LARDER_API_REQUEST_BODY_H

#include "api/request/request.h"

/* The most for one body_read. It is hashed while it is still in the processor's cache. */
#define BODY_READ_BYTES (128 * KIB)

/* Refuses a declared length that is over a limit. */
bool body_begin(struct request *request);
/* Opens a draft on the connection's account. The body goes into request->held->draft, if that is
 * set. */
bool body_open_draft(struct request *request, const struct store_outline *outline,
                     struct store_draft **draft);
/* For a route that takes a value, but wants this body in the buffer, and will come for more memory.
 */
bool body_open_buffer(struct request *request);
/* False if the piece was not taken. */
bool body_receive(struct request *request, struct bytes piece);
/* How many bytes are still to come that body_read could take: 0 unless the body is a value of known
 * length, and has a draft. */
uint64_t body_readable_bytes(const struct request *request);
/* Reads some of those from the socket straight into the draft, and sets `length` to how many. False
 * if the client has gone. */
bool body_read(struct request *request, size_t *length);
bool body_end(struct request *request);

/* A body that went into the buffer. */
static inline struct bytes body_text(const struct request *request) {
    return (struct bytes){request->held->body ? request->held->body : "", request->input->received};
}

#endif
