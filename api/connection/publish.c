/* Matches a message against the subscriptions, and closes the subscribers that are too far behind.
 */
#include "api/connection/publish.h"

#include "api/connection/lifecycle.h"
#include "api/text/glob.h"

static bool covers(const struct subscriber *subscriber, struct bytes subject) {
    const struct subscription *subscription = &subscriber->subscription;
    if (subscriber->pattern) {
        return glob_matches(subscriber->pattern, subject);
    }
    return subscription->kind == STREAM_EVENTS ? bytes_start_with(subject, subscription->topic)
                                               : bytes_equal(subject, subscription->topic);
}

static bool wants(const struct subscriber *subscriber, const struct publication *publication) {
    return subscriber->subscription.types & publication->type &&
           (!publication->subject.data || covers(subscriber, publication->subject));
}

static bool deliver(struct subscriber *subscriber, struct message *message) {
    return (!subscriber->prefix || streams_enqueue(subscriber, subscriber->prefix)) &&
           streams_enqueue(subscriber, message);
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
        if (!wants(subscriber, publication)) {
            continue;
        }
        message = message ? message : write_out(streams, publication);
        if (message && deliver(subscriber, message)) {
            receivers++;
        } else {
            lifecycle_close(connections, subscriber->connection, CLOSE_ABRUPTLY);
        }
    }
    streams_release_message(streams, message);
    return receivers;
}
