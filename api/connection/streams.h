/* Server-Sent Events: responses that stay open, each with a backlog of messages. A message is built
 * once and shared by all the backlogs that it is in. publish.h decides who gets it. A stream with a
 * feed needs no backlog: its text is written as the client takes it. */
#ifndef LARDER_API_CONNECTION_STREAMS_H
#define LARDER_API_CONNECTION_STREAMS_H

#include "api/connection/budget.h"
#include "api/connection/roster.h"

enum stream_kind {
    STREAM_EVENTS,  /* the topic is a prefix */
    STREAM_CHANNEL, /* the topic is a name */
    STREAM_REDIS,   /* the topic is a name or a pattern: see channels.h */
    STREAM_FEED,    /* the topic is a key, and nothing is published to it */
    STREAM_KIND_COUNT,
};

#define STREAM_ALL_TYPES (~0U)

struct subscription {
    enum stream_kind kind;
    unsigned types; /* a bit for each type of message that is wanted */
    struct bytes topic;
    size_t state_bytes;   /* of zeroed memory that the subscriber is to have */
    size_t further_bytes; /* that its owner holds for it elsewhere */
};

struct message {
    size_t references;
    size_t length;
    char text[];
};

/* Space for a stream's text. */
struct output {
    char *next;
    char *end;
};

struct subscriber;

struct feed {
    /* Writes some text, or sets the comment, or closes the connection. False if there will be no
     * more until streams_wake. */
    bool (*fill)(struct subscriber *subscriber, struct output *output);
    void (*stop)(struct subscriber *subscriber);
};

struct subscriber {
    struct streams *streams;
    struct connection *connection;
    LIST_ENTRY(subscriber) link;
    struct subscription subscription; /* its topic lies behind the state */
    void *state;                      /* and that behind this struct */
    bool is_subscribed;
    bool suspended;

    /* Its owner may set these. */
    const struct feed *feed;
    const struct glob *pattern; /* stands in for the topic */
    struct message *prefix;     /* goes before each published message; released with it */

    struct message **backlog; /* a ring */
    size_t capacity;
    size_t first;
    size_t count;
    size_t offset;       /* the part of the first message that has been sent */
    const char *comment; /* to send before any message */
};

struct streams {
    struct context *context;
    struct budget *budget;
    struct roster *roster;
    LIST_HEAD(, subscriber) subscribers[STREAM_KIND_COUNT];
    size_t subscriber_count;
};

/* What streams_subscribe will charge. */
size_t streams_subscription_bytes(struct subscription subscription);
/* Copies the topic. False when memory is short. */
bool streams_subscribe(struct streams *streams, struct connection *connection,
                       struct subscription subscription);
void streams_set_further_bytes(struct subscriber *subscriber, size_t bytes);
/* Sets the connection's response to its stream. That to a HEAD request needs no subscription. */
void streams_respond(struct streams *streams, struct connection *connection);

/* A message with room for `length` bytes and one reference, or NULL. */
struct message *streams_create_message(struct streams *streams, size_t length);
/* Accepts NULL. */
void streams_release_message(struct streams *streams, struct message *message);
/* False if the backlog would be over its hard limit, or cannot grow. */
bool streams_enqueue(struct subscriber *subscriber, struct message *message);
/* Has libmicrohttpd ask for more, if it has stopped asking. */
void streams_wake(struct subscriber *subscriber);

/* Whether a subscriber to events is well behind, but still reading. */
bool streams_are_catching_up(const struct streams *streams);
/* Sends a heartbeat when one is due, and ends the stream when the server drains. */
void streams_keep_alive(struct subscriber *subscriber);

/* Unsubscribes and drops the backlog, for a connection that is being closed. Like the next, it
 * accepts a connection that has no stream. */
void streams_abandon(struct connection *connection);
/* Frees the rest, once libmicrohttpd is done with the response. */
void streams_release(struct connection *connection);

#endif
