/* Answering a request with a stream of Server-Sent Events. */
#ifndef LARDER_API_REQUEST_SUBSCRIBE_H
#define LARDER_API_REQUEST_SUBSCRIBE_H

#include "api/connection/streams.h"
#include "api/request/request.h"

/* Answers with the stream, and returns its subscriber for the caller to prepare. NULL if there is
 * nothing more to do: the request is a HEAD, has been refused, or has to wait for memory. */
struct subscriber *request_subscribe(struct request *request, struct subscription subscription);
/* Takes that back, and answers that memory is short. */
void request_fail_subscription(struct request *request);

#endif
