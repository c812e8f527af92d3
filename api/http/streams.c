#include "api/http/streams.h"

#include <stdlib.h>

#include "api/http/budget.h"
#include "api/http/reply.h"
#include "api/resources/resources.h"

#define HEARTBEAT_MS 10000
#define BEHIND_BYTES (128 * KIB)
#define STOPPED_AFTER_MS 250
#define FIRST_QUEUE_LENGTH ((size_t)16)
/* Chunked replies are written straight into the pool; only HTTP/1.0 needs this buffer. */
#define BLOCK_BYTES KIB

struct message {
    size_t references;
    size_t length;
    char text[];
};

struct subscriber {
    struct connection *connection;
    struct subscriber *next;
    struct subscriber **link; /* what points to it; NULL once it is unsubscribed */
    enum stream_kind kind;
    unsigned types;

    struct message **queue; /* a ring */
    size_t capacity;
    size_t first;
    size_t count;
    size_t offset; /* the part of the first message that has been sent */
    size_t queued_bytes;
    const char *comment; /* to send before any message */
    bool suspended;

    size_t topic_length;
    char topic[];
};

/* ---- Messages and queues ---- */

static size_t message_bytes(const struct message *message) {
    return sizeof *message + message->length;
}

static struct message *message_create(struct api *api, const struct publication *publication) {
    size_t length = publication->measure(publication);
    struct message *message = malloc(sizeof *message + length);
    if (message) {
        *message = (struct message){.references = 1, .length = length};
        publication->write(publication, message->text);
        api->holdings.heap_bytes += message_bytes(message);
    }
    return message;
}

static void message_release(struct api *api, struct message *message) {
    if (message && --message->references == 0) {
        api->holdings.heap_bytes -= message_bytes(message);
        free(message);
    }
}

static struct api *api_of(const struct subscriber *subscriber) {
    return subscriber->connection->request.api;
}

static bool resize_queue(struct subscriber *subscriber, size_t capacity) {
    struct message **queue = capacity ? malloc(capacity * sizeof(struct message *)) : NULL;
    if (capacity && !queue) {
        return false;
    }
    for (size_t i = 0; queue && i < subscriber->count; i++) {
        queue[i] = subscriber->queue[(subscriber->first + i) % subscriber->capacity];
    }
    api_of(subscriber)->holdings.heap_bytes +=
        (capacity - subscriber->capacity) * sizeof(struct message *);
    free((void *)subscriber->queue);
    subscriber->queue = queue;
    subscriber->capacity = capacity;
    subscriber->first = 0;
    return true;
}

static void dequeue(struct subscriber *subscriber) {
    struct message *message = subscriber->queue[subscriber->first];
    subscriber->queued_bytes -= message->length - subscriber->offset;
    subscriber->offset = 0;
    subscriber->first = (subscriber->first + 1) % subscriber->capacity;
    subscriber->count--;
    message_release(api_of(subscriber), message);
}

static void wake(struct subscriber *subscriber) {
    if (subscriber->suspended) {
        struct connection *connection = subscriber->connection;
        subscriber->suspended = false;
        connection->active_ms = connection->paced_ms = api_now_ms(api_of(subscriber));
        MHD_resume_connection(connection->handle);
        api_of(subscriber)->run_again = true;
    }
}

static bool enqueue(struct subscriber *subscriber, struct message *message) {
    struct api *api = api_of(subscriber);
    size_t hard_bytes = api->config.output_limits[API_CLASS_PUBSUB].hard_bytes;
    size_t bytes = subscriber->queued_bytes + message->length;
    if (hard_bytes && bytes > hard_bytes) {
        api->counters.output_limit_disconnections++;
        api_log(api, API_LOG_WARNING,
                "closing %s: its %zu bytes of output are over the hard pubsub "
                "client-output-buffer-limit of %zu",
                connection_name(subscriber->connection).text, bytes, hard_bytes);
        return false;
    }
    if (subscriber->count == subscriber->capacity &&
        !resize_queue(subscriber, size_max(FIRST_QUEUE_LENGTH, 2 * subscriber->capacity))) {
        return false;
    }
    subscriber->queue[(subscriber->first + subscriber->count++) % subscriber->capacity] = message;
    subscriber->queued_bytes = bytes;
    message->references++;
    wake(subscriber);
    return true;
}

/* ---- Publishing ---- */

static bool wants(const struct subscriber *subscriber, const struct publication *publication) {
    struct bytes topic = {subscriber->topic, subscriber->topic_length};
    return subscriber->types & publication->type &&
           (!publication->subject.data ||
            (subscriber->kind == STREAM_EVENTS ? bytes_start_with(publication->subject, topic)
                                               : bytes_equal(publication->subject, topic)));
}

size_t streams_publish(struct api *api, const struct publication *publication) {
    struct message *message = NULL;
    size_t receivers = 0;
    struct subscriber *next = api->subscribers[publication->kind];
    for (struct subscriber *subscriber; (subscriber = next);) {
        next = subscriber->next;
        if (!wants(subscriber, publication)) {
            continue;
        }
        message = message ? message : message_create(api, publication);
        if (message && enqueue(subscriber, message)) {
            receivers++;
        } else {
            connection_close(subscriber->connection, CLOSE_ABRUPTLY);
        }
    }
    message_release(api, message);
    return receivers;
}

bool streams_are_catching_up(const struct api *api) {
    for (const struct subscriber *subscriber = api->subscribers[STREAM_EVENTS]; subscriber;
         subscriber = subscriber->next) {
        if (subscriber->queued_bytes > BEHIND_BYTES &&
            api_now_ms(api) - subscriber->connection->active_ms < STOPPED_AFTER_MS) {
            return true;
        }
    }
    return false;
}

/* ---- Sending ---- */

static size_t take_comment(struct subscriber *subscriber, char *out, size_t space) {
    size_t length = subscriber->comment ? size_min(strlen(subscriber->comment), space) : 0;
    if (length > 0) {
        memcpy(out, subscriber->comment, length);
        subscriber->comment = subscriber->comment[length] ? subscriber->comment + length : NULL;
    }
    return length;
}

static ssize_t produce(void *context, uint64_t position, char *out, size_t space) {
    (void)position;
    struct connection *connection = context;
    struct subscriber *subscriber = connection->subscriber;
    struct api *api = connection->request.api;
    if (connection->closing) {
        /* The socket is shut, so sending this fails and frees the connection. Told of an error
         * here, libmicrohttpd 0.9.75 would keep it until every older connection had gone. */
        *out = '\n';
        return 1;
    }
    size_t length = take_comment(subscriber, out, space);
    while (length < space && subscriber->count > 0) {
        const struct message *message = subscriber->queue[subscriber->first];
        size_t part = size_min(message->length - subscriber->offset, space - length);
        memcpy(out + length, message->text + subscriber->offset, part);
        length += part;
        subscriber->offset += part;
        subscriber->queued_bytes -= part;
        if (subscriber->offset == message->length) {
            dequeue(subscriber);
        }
    }
    if (length > 0) {
        api->counters.output_bytes += length;
        api->watchdog.fruitless_turns = 0;
        api->turn.moved = true;
        connection->active_ms = connection->paced_ms = api_now_ms(api);
        budget_expect_output(connection, length);
        return (ssize_t)length;
    }
    if (api->draining) {
        return MHD_CONTENT_READER_END_OF_STREAM;
    }
    if (subscriber->capacity > FIRST_QUEUE_LENGTH) {
        resize_queue(subscriber, 0);
    }
    subscriber->suspended = true;
    MHD_suspend_connection(connection->handle);
    return 0;
}

void streams_keep_alive(struct connection *connection) {
    struct subscriber *subscriber = connection->subscriber;
    const struct api *api = connection->request.api;
    if (api->draining) {
        wake(subscriber);
    } else if (subscriber->suspended && api_now_ms(api) - connection->active_ms >= HEARTBEAT_MS) {
        subscriber->comment = ": heartbeat\n\n";
        wake(subscriber);
    }
}

/* ---- Coming and going ---- */

static size_t subscriber_bytes(size_t topic_length) {
    return sizeof(struct subscriber) + topic_length + BLOCK_BYTES;
}

static void subscribe(struct api *api, struct subscriber *subscriber) {
    subscriber->link = &api->subscribers[subscriber->kind];
    subscriber->next = *subscriber->link;
    if (subscriber->next) {
        subscriber->next->link = &subscriber->next;
    }
    *subscriber->link = subscriber;
    api->subscriber_count++;
    events_follow_subscribers(api);
}

void streams_open(struct request *request, enum stream_kind kind, struct bytes topic,
                  unsigned types) {
    struct connection *connection = request->connection;
    if (request->method != METHOD_HEAD) {
        if (!request_admit(request, subscriber_bytes(topic.length))) {
            return;
        }
        struct subscriber *subscriber = malloc(sizeof *subscriber + topic.length);
        if (!subscriber) {
            reply_allocation_failed(request);
            return;
        }
        *subscriber = (struct subscriber){.connection = connection,
                                          .kind = kind,
                                          .types = types,
                                          .comment = ": subscribed\n\n",
                                          .topic_length = topic.length};
        memcpy(subscriber->topic, topic.data, topic.length);
        request->api->holdings.heap_bytes += subscriber_bytes(topic.length);
        connection->subscriber = subscriber;
        subscribe(request->api, subscriber);
    }
    reply_response(request, MHD_HTTP_OK,
                   MHD_create_response_from_callback(MHD_SIZE_UNKNOWN, BLOCK_BYTES, produce,
                                                     connection, NULL));
    /* Without the charset some clients assume Latin-1, and find line breaks inside characters. */
    reply_header(request, MHD_HTTP_HEADER_CONTENT_TYPE, "text/event-stream; charset=utf-8");
    reply_header(request, MHD_HTTP_HEADER_CACHE_CONTROL, "no-store");
    reply_header(request, "X-Accel-Buffering", "no"); /* or nginx holds events back */
    request->reply.then_close = true;
}

size_t streams_queued_bytes(const struct connection *connection) {
    return connection->subscriber ? connection->subscriber->queued_bytes : 0;
}

size_t streams_held_bytes(const struct connection *connection) {
    const struct subscriber *subscriber = connection->subscriber;
    return subscriber ? subscriber->queued_bytes + subscriber_bytes(subscriber->topic_length) +
                            subscriber->capacity * sizeof(struct message *)
                      : 0;
}

void streams_abandon(struct connection *connection) {
    struct subscriber *subscriber = connection->subscriber;
    if (!subscriber || !subscriber->link) {
        return;
    }
    *subscriber->link = subscriber->next;
    if (subscriber->next) {
        subscriber->next->link = subscriber->link;
    }
    subscriber->link = NULL;
    api_of(subscriber)->subscriber_count--;
    while (subscriber->count > 0) {
        dequeue(subscriber);
    }
    resize_queue(subscriber, 0);
    wake(subscriber);
}

void streams_release(struct connection *connection) {
    struct subscriber *subscriber = connection->subscriber;
    if (subscriber) {
        struct api *api = api_of(subscriber);
        subscriber->suspended = false; /* libmicrohttpd is done with it */
        streams_abandon(connection);
        api->holdings.heap_bytes -= subscriber_bytes(subscriber->topic_length);
        connection->subscriber = NULL;
        free(subscriber);
        events_follow_subscribers(api);
    }
}
