/* Guests are the few connections that are let in beyond maxclients. They may only ask whether the
 * server is alive and ready. */
#ifndef LARDER_API_CONNECTION_GUESTS_H
#define LARDER_API_CONNECTION_GUESTS_H

#include "api/connection/connection.h"

#define GUEST_SEATS 16

struct guests {
    size_t count;                          /* closing ones included */
    struct connection *seats[GUEST_SEATS]; /* those that are not closing */
};

static inline void guests_seat(struct guests *guests, struct connection **seat,
                               struct connection *connection) {
    connection->arrival.is_guest = true;
    *seat = connection;
    guests->count++;
}

/* Frees its seat. Like the next, it accepts any connection. */
static inline void guests_unseat(struct guests *guests, const struct connection *connection) {
    for (size_t i = 0; connection->arrival.is_guest && i < GUEST_SEATS; i++) {
        guests->seats[i] = guests->seats[i] == connection ? NULL : guests->seats[i];
    }
}

/* For a connection that is gone. */
static inline void guests_forget(struct guests *guests, const struct connection *connection) {
    guests_unseat(guests, connection);
    guests->count -= connection->arrival.is_guest;
}

#endif
