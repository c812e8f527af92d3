/* The connections that libmicrohttpd serves for us: admitting, listing and closing them. */
#ifndef LARDER_API_HTTP_CONNECTION_H
#define LARDER_API_HTTP_CONNECTION_H

#include <netinet/in.h>

#include "api/http/request.h"

/* libmicrohttpd's buffer for a request's head and for pieces of its body. It is zeroed for each
 * request and so stays resident. jemalloc gives this size three pages to itself; pools that shared
 * pages would leave holes, which no budget counts. */
#define CONNECTION_POOL_BYTES ((size_t)12288)

enum phase {
    PHASE_IDLE,
    PHASE_HEAD,
    PHASE_BODY,
    PHASE_WORKING, /* its handler needs another turn */
    PHASE_SENDING,
    PHASE_STREAMING,
};

union peer {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

struct connection {
    struct request request;
    struct MHD_Connection *handle;
    uint64_t id;
    size_t index; /* in api->connections */
    int socket;
    union peer peer;
    struct certificate *certificate; /* set for TLS */
    struct subscriber *subscriber;   /* set while streaming */

    enum phase phase;
    uint64_t opened_ms;
    uint64_t phase_ms;  /* when the phase began */
    uint64_t active_ms; /* when a byte last moved, as far as we know */
    uint64_t paced_ms;  /* when a fair amount last moved */
    uint64_t requests;

    /* The watchdog's notes. */
    uint64_t probed_ms;
    uint64_t delivered;       /* the socket's measure of progress at that time */
    uint64_t delivered_start; /* the same when a response over the soft limit began */
    uint64_t over_soft_ms;    /* since when; 0 if it is not */
    uint64_t head_seen_ms;    /* when part of a request line was noticed */
    uint64_t request_bytes;   /* of all finished requests; UINT64_MAX if that is unknown */
    uint64_t unread_at;       /* 1 + the body received when input was last found unread */
    size_t socket_bytes;
    bool may_have_queue; /* the kernel may still hold part of a response */
    bool library_timeout;

    bool closing;
    bool lingers;
    size_t closing_bytes;
};

static inline bool connection_is_tcp(const struct connection *connection) {
    return connection->peer.any.sa_family != AF_UNIX;
}

void connection_enter(struct connection *connection, enum phase phase);

enum close_manner {
    CLOSE_GENTLY,   /* what the kernel has queued is still delivered */
    CLOSE_ABRUPTLY, /* it is dropped */
};

/* Frees what it can now. The connection stays listed until libmicrohttpd lets go of it, on its next
 * run, so this is safe anywhere but in the connection's own handler. */
void connection_close(struct connection *connection, enum close_manner manner);
/* Closes it with an answer that libmicrohttpd knows nothing of; over TLS, with none. */
void connection_refuse(struct connection *connection, enum problem problem, const char *detail);
/* The same from its own handler, for a client that is still sending a body and must not be reset
 * before it has read the answer. Not for TLS. */
void connection_refuse_body(struct connection *connection, enum problem problem,
                            const char *detail);

struct connection_text {
    char text[112];
};

struct connection_text peer_address(const union peer *peer);
/* "client 7 (127.0.0.1:50000)", for the log. */
struct connection_text connection_name(const struct connection *connection);

/* The bytes of a response or a stream that the client has yet to take. */
size_t connection_output_bytes(const struct connection *connection);

struct connection *connection_of(struct MHD_Connection *handle);
void connection_notify(void *context, struct MHD_Connection *handle, void **socket_context,
                       enum MHD_ConnectionNotificationCode code);

#endif
