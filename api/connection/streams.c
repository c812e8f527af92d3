/* Keeps the subscribers and their backlogs, and feeds those to libmicrohttpd. */
#include "api/connection/streams.h"

#include <stdlib.h>

#define HEARTBEAT_MS 10000
#define BEHIND_BYTES (128 * KIB)
#define STOPPED_AFTER_MS 250
#define FIRST_BACKLOG_LENGTH ((size_t)16)
/* Chunked replies are written straight into the pool; only HTTP/1.0 needs this buffer. */
#define BLOCK_BYTES KIB

/* ---- Messages and backlogs ---- */

struct message *streams_create_message(struct streams *streams, size_t length) {
    struct message *message = malloc(sizeof *message + length);
    if (message) {
        *message = (struct message){.references = 1, .length = length};
        budget_add_shared(streams->budget, sizeof *message + length);
    }
    return message;
}

void streams_release_message(struct streams *streams, struct message *message) {
    if (message && --message->references == 0) {
        budget_remove_shared(streams->budget, sizeof *message + message->length);
        free(message);
    }
}

size_t streams_subscription_bytes(struct subscription subscription) {
    return sizeof(struct subscriber) + subscription.state_bytes + subscription.topic.length +
           subscription.further_bytes + BLOCK_BYTES;
}

static void charge(const struct subscriber *subscriber) {
    budget_set_stream(subscriber->streams->budget, subscriber->connection,
                      streams_subscription_bytes(subscriber->subscription) +
                          subscriber->capacity * sizeof(struct message *));
}

void streams_set_further_bytes(struct subscriber *subscriber, size_t bytes) {
    subscriber->subscription.further_bytes = bytes;
    charge(subscriber);
}

static bool resize_backlog(struct subscriber *subscriber, size_t capacity) {
    struct message **backlog = capacity ? malloc(capacity * sizeof(struct message *)) : NULL;
    if (capacity && !backlog) {
        return false;
    }
    for (size_t i = 0; backlog && i < subscriber->count; i++) {
        backlog[i] = subscriber->backlog[(subscriber->first + i) % subscriber->capacity];
    }
    free((void *)subscriber->backlog);
    subscriber->backlog = backlog;
    subscriber->capacity = capacity;
    subscriber->first = 0;
    charge(subscriber);
    return true;
}

static void dequeue(struct subscriber *subscriber) {
    struct message *message = subscriber->backlog[subscriber->first];
    subscriber->connection->account.backlog_bytes -= message->length - subscriber->offset;
    subscriber->offset = 0;
    subscriber->first = (subscriber->first + 1) % subscriber->capacity;
    subscriber->count--;
    streams_release_message(subscriber->streams, message);
}

void streams_wake(struct subscriber *subscriber) {
    if (subscriber->suspended) {
        struct connection *connection = subscriber->connection;
        subscriber->suspended = false;
        connection->active_ms = connection->paced_ms = context_now_ms(subscriber->streams->context);
        roster_resume(subscriber->streams->roster, connection);
    }
}

bool streams_enqueue(struct subscriber *subscriber, struct message *message) {
    struct context *context = subscriber->streams->context;
    struct connection *connection = subscriber->connection;
    size_t hard_bytes = context->config.output_limits[API_CLASS_PUBSUB].hard_bytes;
    size_t bytes = connection->account.backlog_bytes + message->length;
    if (hard_bytes && bytes > hard_bytes) {
        context->counters.output_limit_disconnections++;
        context_log(context, API_LOG_WARNING,
                    "closing %s: its %zu bytes of output are over the hard pubsub "
                    "client-output-buffer-limit of %zu",
                    connection_name(connection).text, bytes, hard_bytes);
        return false;
    }
    if (subscriber->count == subscriber->capacity &&
        !resize_backlog(subscriber, size_max(FIRST_BACKLOG_LENGTH, 2 * subscriber->capacity))) {
        return false;
    }
    subscriber->backlog[(subscriber->first + subscriber->count++) % subscriber->capacity] = message;
    connection->account.backlog_bytes = bytes;
    message->references++;
    streams_wake(subscriber);
    return true;
}

bool streams_are_catching_up(const struct streams *streams) {
    const struct subscriber *subscriber;
    LIST_FOREACH(subscriber, &streams->subscribers[STREAM_EVENTS], link) {
        const struct connection *connection = subscriber->connection;
        if (connection->account.backlog_bytes > BEHIND_BYTES &&
            context_now_ms(streams->context) - connection->active_ms < STOPPED_AFTER_MS) {
            return true;
        }
    }
    return false;
}

/* ---- Sending ---- */

static size_t put(struct output *output, const char *text, size_t length) {
    size_t part = size_min(length, (size_t)(output->end - output->next));
    output->next = mempcpy(output->next, text, part);
    return part;
}

static void take_comment(struct subscriber *subscriber, struct output *output) {
    if (subscriber->comment) {
        const char *rest =
            subscriber->comment + put(output, subscriber->comment, strlen(subscriber->comment));
        subscriber->comment = *rest ? rest : NULL;
    }
}

static void take_backlog(struct subscriber *subscriber, struct output *output) {
    while (output->next < output->end && subscriber->count > 0) {
        const struct message *message = subscriber->backlog[subscriber->first];
        size_t part =
            put(output, message->text + subscriber->offset, message->length - subscriber->offset);
        subscriber->offset += part;
        subscriber->connection->account.backlog_bytes -= part;
        if (subscriber->offset == message->length) {
            dequeue(subscriber);
        }
    }
}

/* True if its feed wants to be asked again, even though it may have written nothing. */
static bool take_text(struct subscriber *subscriber, struct output *output) {
    take_comment(subscriber, output);
    take_backlog(subscriber, output);
    return subscriber->feed && !subscriber->comment && subscriber->feed->fill(subscriber, output);
}

static ssize_t produce(void *context, uint64_t position, char *out, size_t space) {
    (void)position;
    struct connection *connection = context;
    struct subscriber *subscriber = connection->subscriber;
    struct output output = {out, out + space};
    bool has_more = !connection->closing && take_text(subscriber, &output);
    if (connection->closing) {
        /* The socket is shut, so sending this fails and frees the connection. Told of an error
         * here, libmicrohttpd 0.9.75 would keep it until every older connection had gone. */
        *out = '\n';
        return 1;
    }
    struct streams *streams = subscriber->streams;
    size_t length = (size_t)(output.next - out);
    if (length > 0) {
        streams->context->counters.output_bytes += length;
        streams->roster->was_called = streams->roster->moved = true;
        connection->active_ms = connection->paced_ms = context_now_ms(streams->context);
        budget_expect_output(streams->budget, connection, length);
        return (ssize_t)length;
    }
    if (streams->context->draining && !has_more) {
        return MHD_CONTENT_READER_END_OF_STREAM;
    }
    if (subscriber->capacity > FIRST_BACKLOG_LENGTH) {
        resize_backlog(subscriber, 0);
    }
    subscriber->suspended = true;
    MHD_suspend_connection(connection->handle);
    if (has_more) {
        streams_wake(subscriber);
    }
    return 0;
}

void streams_keep_alive(struct subscriber *subscriber) {
    const struct context *context = subscriber->streams->context;
    if (context->draining) {
        streams_wake(subscriber);
    } else if (subscriber->suspended &&
               context_now_ms(context) - subscriber->connection->active_ms >= HEARTBEAT_MS) {
        subscriber->comment = ": heartbeat\n\n";
        streams_wake(subscriber);
    }
}

/* ---- Coming and going ---- */

bool streams_subscribe(struct streams *streams, struct connection *connection,
                       struct subscription subscription) {
    struct subscriber *subscriber =
        calloc(1, sizeof *subscriber + subscription.state_bytes + subscription.topic.length);
    if (!subscriber) {
        return false;
    }
    subscription.topic.data = memcpy((char *)(subscriber + 1) + subscription.state_bytes,
                                     subscription.topic.data, subscription.topic.length);
    *subscriber = (struct subscriber){.streams = streams,
                                      .connection = connection,
                                      .subscription = subscription,
                                      .state = subscriber + 1,
                                      .is_subscribed = true,
                                      .comment = ": subscribed\n\n"};
    charge(subscriber);
    connection->subscriber = subscriber;
    LIST_INSERT_HEAD(&streams->subscribers[subscription.kind], subscriber, link);
    streams->subscriber_count++;
    return true;
}

void streams_respond(struct streams *streams, struct connection *connection) {
    struct response *response = &connection->response;
    response_adopt(response, streams->context->store, MHD_HTTP_OK,
                   MHD_create_response_from_callback(MHD_SIZE_UNKNOWN, BLOCK_BYTES, produce,
                                                     connection, NULL));
    /* Without the charset some clients assume Latin-1, and find line breaks inside characters. */
    response_add_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, "text/event-stream; charset=utf-8");
    response_add_header(response, MHD_HTTP_HEADER_CACHE_CONTROL, NEVER_KEPT);
    response_add_header(response, "X-Accel-Buffering", "no"); /* or nginx holds events back */
    response->then_close = true;
}

void streams_abandon(struct connection *connection) {
    struct subscriber *subscriber = connection->subscriber;
    if (!subscriber || !subscriber->is_subscribed) {
        return;
    }
    LIST_REMOVE(subscriber, link);
    subscriber->is_subscribed = false;
    subscriber->streams->subscriber_count--;
    while (subscriber->count > 0) {
        dequeue(subscriber);
    }
    resize_backlog(subscriber, 0);
    streams_release_message(subscriber->streams, subscriber->prefix);
    if (subscriber->feed) {
        subscriber->feed->stop(subscriber);
    }
    streams_wake(subscriber);
}

void streams_release(struct connection *connection) {
    struct subscriber *subscriber = connection->subscriber;
    if (subscriber) {
        subscriber->suspended = false; /* libmicrohttpd is done with it */
        streams_abandon(connection);
        budget_set_stream(subscriber->streams->budget, connection, 0);
        connection->subscriber = NULL;
        free(subscriber);
    }
}
