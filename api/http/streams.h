/* Server-Sent Events: responses that stay open, each with a queue of messages. A message is built
 * once and shared by all the queues that it is in. */
#ifndef LARDER_API_HTTP_STREAMS_H
#define LARDER_API_HTTP_STREAMS_H

#include "api/http/connection.h"

enum stream_kind {
    STREAM_EVENTS,  /* the topic is a prefix */
    STREAM_CHANNEL, /* the topic is a name */
};

#define STREAM_ALL_TYPES (~0U)

/* Answers the request with a stream of the messages that match the topic and one of the types. */
void streams_open(struct request *request, enum stream_kind kind, struct bytes topic,
                  unsigned types);

/* A message that is only written if someone wants it. */
struct publication {
    enum stream_kind kind;
    struct bytes subject; /* matched against topics; with NULL data it matches all */
    unsigned type;        /* one bit */
    size_t (*measure)(const struct publication *publication);
    void (*write)(const struct publication *publication, char *out);
    const void *content;
};

/* Returns how many subscribers have it queued. One that cannot be given it is closed, so that no
 * stream ever has a silent gap. It does not change the store, so an observer may call it. */
size_t streams_publish(struct api *api, const struct publication *publication);

/* Whether a subscriber to events is well behind, but still reading. */
bool streams_are_catching_up(const struct api *api);

/* Sends a heartbeat when one is due, and ends the stream when the server drains. */
void streams_keep_alive(struct connection *connection);

/* These accept a connection that has no stream. */
size_t streams_queued_bytes(const struct connection *connection);
/* That, and the subscription itself. */
size_t streams_held_bytes(const struct connection *connection);
/* Unsubscribes and drops the queue, for a connection that is being closed. */
void streams_abandon(struct connection *connection);
void streams_release(struct connection *connection);

#endif
