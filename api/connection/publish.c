/* Matches a message against the subscriptions, and closes the subscribers that are too far behind.
 */
#include "api/connection/publish.h"

#include "api/connection/lifecycle.h"

static bool wants(const struct subscription *subscription, const struct publication *publication) {
    return subscription->types & publication->type &&
           (!publication->subject.data ||
            (subscription->kind == STREAM_EVENTS
                 ? bytes_start_with(publication->subject, subscription->topic)
                 : bytes_equal(publication->subject, subscription->topic)));
}

static struct message *write_out(struct streams *streams, const struct publication *publication) {
    struct message *message = streams_create_message(streams, publication->measure(publication));
    if (message) {
        publication->write(publication, message->text);
    }
    return message;
}

size_t publish(struct connections *connections, const struct publication *publication) {
    struct streams *streams = &connections->streams;
    struct message *message = NULL;
    size_t receivers = 0;
    struct subscriber *next = LIST_FIRST(&streams->subscribers[publication->kind]);
    for (struct subscriber *subscriber; (subscriber = next);) {
        next = LIST_NEXT(subscriber, link);
        if (!wants(&subscriber->subscription, publication)) {
            continue;
        }
        message = message ? message : write_out(streams, publication);
        if (message && streams_enqueue(subscriber, message)) {
            receivers++;
        } else {
            lifecycle_close(connections, subscriber->connection, CLOSE_ABRUPTLY);
        }
    }
    streams_release_message(streams, message);
    return receivers;
}
