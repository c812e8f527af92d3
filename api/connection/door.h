/* Takes new connections into the lobby, and from there hands them to libmicrohttpd: each once its
 * first bytes have come and there is room for its pool. */
#ifndef LARDER_API_CONNECTION_DOOR_H
#define LARDER_API_CONNECTION_DOOR_H

#include "api/connection/connections.h"

/* Takes over the socket, and serves or refuses it. */
void door_adopt(struct connections *connections, int socket, const struct sockaddr *peer,
                socklen_t peer_length, bool tls);

/* Lets in those that it can. With `reviews`, it closes others for them if need be. */
void door_run(struct connections *connections, bool reviews);

#endif
