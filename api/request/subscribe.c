/* Finds a subscription its memory, and makes the response its stream. */
#include "api/request/subscribe.h"

#include "api/connection/connections.h"
#include "api/request/memory.h"
#include "api/request/reply.h"

struct subscriber *request_subscribe(struct request *request, struct subscription subscription) {
    struct streams *streams = &request->connections->streams;
    if (request->method != METHOD_HEAD) {
        if (!request_admit(request, streams_subscription_bytes(subscription))) {
            return NULL;
        }
        if (!streams_subscribe(streams, request->connection, subscription)) {
            reply_allocation_failed(request);
            return NULL;
        }
    }
    streams_respond(streams, request->connection);
    return request->connection->subscriber;
}

void request_fail_subscription(struct request *request) {
    streams_release(request->connection);
    reply_allocation_failed(request);
}
