/* The requests that wait for maxmemory-clients, and the test of whether one has to.
 *
 * A request that fits by itself is not refused because others are busy, and nobody who is busy is
 * closed for it. It is suspended until they are done. admission.h ends the wait. */
#ifndef LARDER_API_CONNECTION_QUEUE_H
#define LARDER_API_CONNECTION_QUEUE_H

#include "api/connection/budget.h"
#include "api/connection/roster.h"

struct queue {
    struct budget *budget;
    struct roster *roster;
    struct connection_list waiting; /* by ticket */
    size_t held_bytes;              /* by those connections */
    size_t fixed_bytes;             /* the part of that which is their buffers */
    uint64_t advanced_ms;           /* when the first in line last changed */
    uint64_t door_shut_until_ms;
    uint64_t next_review_ms;
};

void queue_init(struct queue *queue, struct budget *budget, struct roster *roster);

static inline bool queue_is_empty(const struct queue *queue) {
    return TAILQ_EMPTY(&queue->waiting);
}

/* ---- Whether a request may have `bytes` more ---- */

/* Whether it would still be an ordinary request. */
bool queue_is_small(const struct connection *connection, size_t bytes);
/* `bytes`, and for a large request the spare bytes that it must leave free. */
size_t queue_with_spare(const struct queue *queue, const struct connection *connection,
                        size_t bytes);
bool queue_fits(const struct queue *queue, const struct connection *connection, size_t bytes);
/* Requests that each hold a part of what they need would block each other. So beyond half of the
 * budget, they grow one at a time. */
bool queue_would_crowd_others(const struct queue *queue, const struct connection *connection,
                              size_t bytes);
/* Sets the bytes aside for it, unless it would have to wait for them. */
bool queue_lets_pass(struct queue *queue, struct connection *connection, size_t bytes);

/* Whether a connection that takes `bytes` would leave those that wait the room to be served. One
 * that is unlikely to join them, or would go before them all, gets more leeway. */
bool queue_has_room_for(const struct queue *queue, const struct connection *newcomer, size_t bytes);

/* ---- Joining and leaving ---- */

/* Suspends a request, from its own handler, until it is served or answered. */
void queue_join(struct queue *queue, struct connection *connection);
/* Sets its wanted_bytes aside, and resumes it. */
void queue_serve(struct queue *queue, struct connection *connection);
/* Resumes it without them. Accepts a connection that does not wait. */
void queue_leave(struct queue *queue, struct connection *connection);

/* Keeps new connections out until those that were just refused are gone, and gives the first in
 * line its time anew. */
void queue_shut_door(struct queue *queue);

/* Whether it is time for a review: the costly kind of looking for room, over all connections. */
bool queue_review_is_due(struct queue *queue);

#endif
