/* Reading a request's headers, and refusing those that another server on the way might have read
 * differently. libmicrohttpd lets many such through. */
#ifndef LARDER_API_REQUEST_HEAD_H
#define LARDER_API_REQUEST_HEAD_H

#include "api/request/request.h"

/* Fills in request->head. On failure it has answered. */
bool head_read(struct request *request, const char *version);

/* Whether text can be stored as a content type or encoding, and sent back in a header. */
bool head_is_label(struct bytes text);

#endif
