/* Receiving a request's body: into a draft for a value, and otherwise into a buffer. On failure
 * these have answered, and the rest of the body is only counted; or else the request has to wait
 * for memory, and they are to be called again. */
#ifndef LARDER_API_REQUEST_BODY_H
#define LARDER_API_REQUEST_BODY_H

#include "api/request/request.h"

/* Refuses a declared length that is over a limit. */
bool body_begin(struct request *request);
/* Opens a draft on the connection's account. The body goes into request->held->draft, if that is
 * set. */
bool body_open_draft(struct request *request, const struct store_outline *outline,
                     struct store_draft **draft);
/* False if the piece was not taken. */
bool body_receive(struct request *request, struct bytes piece);
bool body_end(struct request *request);

/* A body that went into the buffer. */
static inline struct bytes body_text(const struct request *request) {
    return (struct bytes){request->held->body ? request->held->body : "", request->input->received};
}

#endif
