/* Requests that wait their turn for maxmemory-clients, first come, first served.
 *
 * A request that fits by itself is not refused because others are busy, and nobody who is busy is
 * closed for it. It is suspended until they are done. It gets 503 only if
 *   - it has waited for request-timeout;
 *   - those that wait have sent as much as the whole budget, which the kernel has to hold;
 *   - the limit has been lowered below its size;
 *   - it is an upload whose client has stopped sending, or that came with a flood of such;
 *   - those that wait hold the very memory that the first of them needs. */
#ifndef LARDER_API_HTTP_QUEUE_H
#define LARDER_API_HTTP_QUEUE_H

#include "api/http/connection.h"

/* How long a long transfer may hold up ordinary requests, and a large request those behind it. */
#define QUEUE_PATIENCE_MS 1000

/* To be called when a request's first bytes have come. Just after a connection was closed for
 * stalling, those that wait are likely to stall too; a newcomer then gets a negative ticket, and
 * goes before them. */
void queue_give_ticket(struct connection *connection);

bool queue_is_jammed(const struct api *api);
/* Whether one upload after another has stalled, and one that has waited since then is likely to. */
bool queue_is_flooded_since(const struct api *api, uint64_t since_ms);

/* For any list that is kept by ticket. Returns whether the connection is first. */
bool queue_insert(struct connection_list *list, struct connection *connection);
/* Uploads that will stall cannot be told from the rest until each has had its turn. Once one has, a
 * flood of them must not keep the client behind it waiting for a minute. */
void queue_put_newest_first(struct connection_list *list);
/* `visit` may take its own connection off the list. */
void queue_visit_oldest_first(struct connection_list *list,
                              void (*visit)(struct connection *connection));

/* Sets `bytes` more aside for the request, unless it would have to wait for them. */
bool queue_lets_pass(struct request *request, size_t bytes);
/* Suspends a request, from its own handler, until its wanted_bytes are set aside or it has been
 * answered. */
void queue_join(struct request *request);
/* Resumes it. Accepts a connection that does not wait. */
void queue_leave(struct connection *connection);

/* Whether a request whose size is open holds memory, and will come for more. */
void queue_note_growth(struct request *request, bool is_growing);

/* Whether a connection that takes `bytes` would leave those that wait the room to be served. One
 * that is unlikely to join them, or would go before them all, gets more leeway. */
bool queue_has_room_for(const struct connection *newcomer, size_t bytes);
bool queue_is_empty(const struct api *api);

/* Whether it is time for the costly kind of looking for room, which goes over all connections. */
bool queue_review_is_due(struct api *api);
/* Resumes those whose turn has come. With `reviews`, it closes and refuses others if need be. */
void queue_run(struct api *api, bool reviews);

#endif
