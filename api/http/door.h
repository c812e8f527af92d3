/* New connections, from api_adopt until libmicrohttpd has them.
 *
 * One that waits here has no buffer yet, and costs under a kilobyte. It is let in when its first
 * bytes have come, which tell what size of buffer it needs, and there is room for that buffer. A
 * few are let in beyond maxclients, as guests that may only ask whether the server is alive and
 * ready.
 */
#ifndef LARDER_API_HTTP_DOOR_H
#define LARDER_API_HTTP_DOOR_H

#include "api/http/connection.h"

/* False when descriptors are short. */
bool door_open(struct door *door);
void door_close(struct door *door);

/* Lets in those that it can. With `reviews`, it closes others for them if need be. */
void door_run(struct api *api, bool reviews);
/* Whether a client with a request is being kept out. */
bool door_is_crowded(const struct api *api);
/* Whether that is because so many are inside, at `fixed_bytes` each, that they should take turns.
 */
bool door_wants_turnover(const struct api *api, size_t fixed_bytes);
/* Takes a connection off its list. Accepts one that is not at the door. */
void door_leave(struct connection *connection);

/* Frees its place. Accepts any connection. */
void door_forget_guest(const struct connection *connection);
/* Whether the request is a guest's and not a probe, in which case it has been answered. */
bool door_refuses_guest(struct request *request);

#endif
