/* A connection's way from accept to close. */
#ifndef LARDER_API_CONNECTION_LIFECYCLE_H
#define LARDER_API_CONNECTION_LIFECYCLE_H

#include "api/connection/connections.h"

/* Lists a connection, as arriving. NULL when memory is short; the socket is then the caller's. */
struct connection *lifecycle_open(struct connections *connections, int socket,
                                  const struct sockaddr *peer, socklen_t peer_length, bool tls);
/* Gives it to the daemon of its lane. If that fails, it is gone. */
void lifecycle_hand_over(struct connections *connections, struct connection *connection);

/* To be told by libmicrohttpd that it has taken the connection that is being handed over, */
struct connection *lifecycle_taken(struct connections *connections, struct MHD_Connection *handle);
/* that a request has ended, whose memory and stream are then freed, */
void lifecycle_request_ended(struct connections *connections, struct connection *connection);
/* and that it has let go of a connection, which may then be freed. */
void lifecycle_released(struct connections *connections, struct connection *connection);

/* For a bypassed connection that is to stay open after its answer: starts its way back to
 * libmicrohttpd. If that fails, it has to be closed. */
bool lifecycle_begin_return(struct connections *connections, struct connection *connection);
/* Ends that way for those that the library has let go of. To be called after each of its runs. */
void lifecycle_finish_returns(struct connections *connections);

enum close_manner {
    CLOSE_GENTLY,   /* what the kernel has queued is still delivered */
    CLOSE_ABRUPTLY, /* it is dropped */
};

/* Frees what it can now. The connection stays listed until the next pass, so this is safe anywhere
 * but in the connection's own handler. */
void lifecycle_close(struct connections *connections, struct connection *connection,
                     enum close_manner manner);
/* Closes it with an answer that libmicrohttpd knows nothing of. */
void lifecycle_refuse(struct connections *connections, struct connection *connection,
                      enum problem problem, const char *detail);
/* The same from its own handler, for a client that is still sending a body and must not be reset
 * before it has read the answer. */
void lifecycle_refuse_body(struct connections *connections, struct connection *connection,
                           enum problem problem, const char *detail);
/* Closes a bypassed connection that has had its last answer. */
void lifecycle_dismiss(struct connections *connections, struct connection *connection);

/* Frees the closed connections that libmicrohttpd had no part in. */
void lifecycle_reap(struct connections *connections);

#endif
