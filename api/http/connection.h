/* A connection, from before libmicrohttpd has it until the kernel has sent its last answer. */
#ifndef LARDER_API_HTTP_CONNECTION_H
#define LARDER_API_HTTP_CONNECTION_H

#include <netinet/in.h>

#include "api/http/request.h"

/* libmicrohttpd's buffer for a request's head and for pieces of its body. It is zeroed for each
 * request and so stays resident. jemalloc gives this size three pages to itself; pools that shared
 * pages would leave holes, which no budget counts. */
#define PLAIN_POOL_BYTES ((size_t)12288)
/* A first read fills half of the pool, with body if need be. The other half must hold a record of
 * 64 bytes for each header, and the head of the response. */
#define PLAIN_POOL_HEADERS 64
#define ROOMY_POOL_BYTES ((size_t)24576)

static inline size_t lane_pool_bytes(enum lane lane) {
    return lane == LANE_PLAIN ? PLAIN_POOL_BYTES : ROOMY_POOL_BYTES;
}

enum phase {
    /* libmicrohttpd reads in the first three. */
    PHASE_IDLE,
    PHASE_HEAD,
    PHASE_BODY,
    PHASE_WORKING, /* its handler needs another turn */
    PHASE_QUEUED,  /* see queue.h */
    PHASE_SENDING,
    PHASE_STREAMING,
    /* It has no part in these. */
    PHASE_ARRIVING, /* see door.h */
    PHASE_LEAVING,  /* closed by it, with output still in the kernel */
};

union peer {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

struct connection {
    struct request request;
    struct MHD_Connection *handle; /* NULL while arriving and leaving */
    TAILQ_ENTRY(connection) link;  /* at the door, in the queue, leaving or closed */
    uint64_t id;
    size_t index; /* in api->connections */
    int socket;
    union peer peer;
    struct certificate *certificate; /* set for TLS */
    struct subscriber *subscriber;   /* set while streaming */

    enum lane lane;
    enum phase phase;
    uint64_t opened_ms;
    uint64_t phase_ms;  /* when the phase began */
    uint64_t active_ms; /* when a byte last moved, as far as we know */
    uint64_t paced_ms;  /* when a fair amount last moved */
    uint64_t requests;

    /* The watchdog's notes. */
    uint64_t ended_in_pass; /* the number of the pass in which its last request ended */
    uint64_t measured_ms;
    uint64_t probed_ms;
    uint64_t delivered;       /* the socket's measure of progress at that time */
    uint64_t delivered_start; /* the same when a response over the soft limit began */
    uint64_t over_soft_ms;    /* since when; 0 if it is not */
    uint64_t head_seen_ms;    /* when part of a request line was noticed */
    uint64_t request_bytes;   /* of all finished requests; UINT64_MAX if that is unknown */
    uint64_t unread_at;       /* 1 + the body received when input was last found unread */

    /* Its part of the api's holdings. */
    size_t fixed_bytes;
    size_t socket_bytes;
    size_t unmeasured_bytes;
    size_t unread_bytes;
    size_t closing_bytes;

    /* The queue's and the door's notes. */
    int64_t ticket; /* its request's place in line, should it have to wait; 0 between requests */
    size_t queued_bytes;
    struct connection_list *door_list; /* NULL once its buffer is set aside */
    enum phase interrupted_phase;
    bool has_knocked;
    bool is_counted; /* in connections_received */
    bool is_guest;
    bool is_probe;
    bool is_light;

    /* What has been set on its socket and its handle. */
    bool input_is_bounded;
    bool output_is_bounded;
    bool output_is_throttled;
    bool library_timeout;

    bool closing;
    bool lingers;
    bool is_cut_off; /* what the kernel has queued is not to be delivered */
};

static inline bool connection_is_tcp(const struct connection *connection) {
    return connection->peer.any.sa_family != AF_UNIX;
}

/* Whether input that it has is waiting only for us to look. */
static inline bool connection_is_listened_to(const struct connection *connection) {
    return connection->phase <= PHASE_BODY || connection->phase == PHASE_ARRIVING;
}

/* Its output stays in the kernel, whatever we do, until the client reads it or goes. */
static inline bool connection_is_stranded(const struct connection *connection) {
    return connection->phase == PHASE_LEAVING && !connection_is_tcp(connection);
}

/* Lists a connection, as arriving. NULL when memory is short; the socket is then the caller's. */
struct connection *connection_open(struct api *api, int socket, const struct sockaddr *peer,
                                   socklen_t peer_length, bool tls);
/* Gives it to the daemon of its lane. If that fails, it is gone. */
void connection_hand_over(struct connection *connection);

/* For a request that has to wait, from its own handler. */
void connection_suspend(struct connection *connection);
void connection_resume(struct connection *connection);
/* libmicrohttpd's own timeout for it; 0 for none. */
void connection_set_library_timeout(struct connection *connection, uint64_t timeout_ms);

void connection_enter(struct connection *connection, enum phase phase);

enum close_manner {
    CLOSE_GENTLY,   /* what the kernel has queued is still delivered */
    CLOSE_ABRUPTLY, /* it is dropped */
};

/* Frees what it can now. The connection stays listed until the next pass, so this is safe anywhere
 * but in the connection's own handler. */
void connection_close(struct connection *connection, enum close_manner manner);
/* Closes it with an answer that libmicrohttpd knows nothing of. */
void connection_refuse(struct connection *connection, enum problem problem, const char *detail);
/* The same from its own handler, for a client that is still sending a body and must not be reset
 * before it has read the answer. */
void connection_refuse_body(struct connection *connection, enum problem problem,
                            const char *detail);

/* Frees the closed connections that libmicrohttpd had no part in. */
void connections_reap(struct api *api);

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
