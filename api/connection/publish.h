/* Gives a message to every stream that wants it. */
#ifndef LARDER_API_CONNECTION_PUBLISH_H
#define LARDER_API_CONNECTION_PUBLISH_H

#include "api/connection/connections.h"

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
size_t publish(struct connections *connections, const struct publication *publication);

#endif
