/* The list of all connections, how many are in which phase, and what they tell the event loop. */
#ifndef LARDER_API_CONNECTION_ROSTER_H
#define LARDER_API_CONNECTION_ROSTER_H

#include "api/connection/connection.h"

struct roster {
    const struct context *context;
    struct connection **all; /* in no order */
    size_t count;
    size_t capacity;
    uint64_t last_id;
    struct connection_list leaving; /* oldest first */
    struct connection_list closed;  /* without libmicrohttpd, and waiting to be freed */
    struct connection_list due;     /* bypassed requests whose handler we have to call again */
    size_t due_count;

    size_t in_lane[LANE_COUNT]; /* those that libmicrohttpd has */
    size_t waiting_requests;    /* working or queued */
    size_t blocked_requests;
    size_t chunked_uploads;

    bool run_again;  /* libmicrohttpd has work that its own timeout does not tell of */
    bool moved;      /* in this pass: a request, a piece of a body or an event */
    bool was_called; /* in this turn, libmicrohttpd had something for us */
    bool was_frozen; /* the process was kept from running before the watchdog's last round */
};

void roster_init(struct roster *roster, const struct context *context);
void roster_free(struct roster *roster);

/* A new, arriving connection in a zeroed block of `record_bytes`. NULL when memory is short. */
struct connection *roster_add(struct roster *roster, size_t record_bytes);
/* Frees the connection. The last in the list takes its place. */
void roster_remove(struct roster *roster, struct connection *connection);

void roster_enter(struct roster *roster, struct connection *connection, enum phase phase);
/* For a suspended connection. One that is held in the bypass becomes due instead. */
void roster_resume(struct roster *roster, struct connection *connection);
/* It is then held again. */
void roster_take_due(struct roster *roster, struct connection *connection);

/* Whether a wait for memory that began then has outlasted request-timeout. */
bool roster_wait_is_over(const struct roster *roster, uint64_t since_ms);

#endif
