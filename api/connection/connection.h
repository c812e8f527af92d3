/* The record of one connection, from before libmicrohttpd has it until the kernel has sent its last
 * answer. Its notes are grouped by the part that they are for. */
#ifndef LARDER_API_CONNECTION_CONNECTION_H
#define LARDER_API_CONNECTION_CONNECTION_H

#include <netinet/in.h>
#include <sys/queue.h>

#include "api/connection/response.h"

/* libmicrohttpd's buffer for a request's head and for pieces of its body. It is zeroed for each
 * request and so stays resident. jemalloc gives this size three pages to itself; pools that shared
 * pages would leave holes, which no budget counts. */
#define PLAIN_POOL_BYTES ((size_t)12288)
/* A first read fills half of the pool, with body if need be. The other half must hold a record of
 * 64 bytes for each header, and the head of the response. */
#define PLAIN_POOL_HEADERS 64
#define ROOMY_POOL_BYTES ((size_t)24576)

/* Each has a daemon of libmicrohttpd, since the size of a connection's pool is the daemon's. */
enum lane {
    LANE_PLAIN,
    LANE_ROOMY, /* for a client that sends very many headers */
    LANE_TLS,
    LANE_COUNT,
};

static inline size_t lane_pool_bytes(enum lane lane) {
    return lane == LANE_PLAIN ? PLAIN_POOL_BYTES : ROOMY_POOL_BYTES;
}

enum phase {
    /* libmicrohttpd reads in the first three. */
    PHASE_IDLE,
    PHASE_HEAD,
    PHASE_BODY,
    PHASE_WORKING, /* its handler needs another turn of the loop, or waits for the disk */
    PHASE_QUEUED,  /* its request waits for memory: see queue.h */
    PHASE_BLOCKED, /* its command waits for a key: see key_waiters.h */
    PHASE_SENDING,
    PHASE_STREAMING,
    /* libmicrohttpd has no part in these. */
    PHASE_ARRIVING, /* see lobby.h */
    PHASE_LEAVING,  /* closed, with output still in the kernel */
};

union peer {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

TAILQ_HEAD(connection_list, connection);

/* How the request under way is coming in. All zero between requests. */
struct input {
    uint64_t content_length;
    uint64_t received; /* bytes of body, kept or not */
    bool chunked;
    bool expects_continue;
    bool omits_body;   /* it is a HEAD request: its response goes without the body */
    bool has_begun;    /* the body has somewhere to go */
    bool was_deferred; /* it was complete, and was left for the next pass */
    bool is_under_redis;
    bool has_written; /* a command of it has: with no answer, its client would send it again */
};

/* Work that lasts over several turns embeds this first. */
struct job {
    /* Frees what the job holds beside its blocks. May be NULL. */
    void (*release)(struct job *job, struct store *store);
    /* The transit_bytes that its pins keep, which are on its connection's account. May be NULL. */
    size_t (*pinned_bytes)(struct job *job);
};

/* The memory of the request under way: see holdings.h. */
struct holdings {
    struct store_draft *draft; /* a value goes here as it comes, */
    char *body;                /* and any other body here */
    size_t body_capacity;
    struct job *parser; /* of that body */
    struct job *job;    /* the handler's */
    struct block *blocks;
    struct store_claim claim;
};

/* Its part of maxmemory-clients: see budget.h. */
struct account {
    size_t fixed_bytes;      /* this record, and the buffers of libmicrohttpd and GnuTLS */
    size_t heap_bytes;       /* of the request under way */
    size_t draft_bytes;      /* the same, in the store's drafts */
    size_t reserved_bytes;   /* set aside for it, and not yet taken */
    size_t stream_bytes;     /* its subscription */
    size_t backlog_bytes;    /* messages that its stream has yet to send */
    size_t socket_bytes;     /* in the kernel, as last measured */
    size_t unmeasured_bytes; /* sent since then */
    size_t unread_bytes;     /* sent by the client while it waits for memory */
    size_t closing_bytes;    /* what it held when it was closed */
    bool is_growing;         /* counted in the budget's growing_requests */
    bool input_is_bounded;
    bool output_is_bounded;
    bool output_is_throttled;
};

/* Its request's place among those that wait for memory: see line.h and queue.h. All zero between
 * requests. The layer above says what the request wants, in wanted_bytes and size_is_open. */
struct place {
    int64_t ticket;
    size_t wanted_bytes; /* what it has to wait for */
    size_t queued_bytes; /* what it held when it joined */
    enum phase interrupted_phase;
    bool size_is_open; /* how much it will need is not yet known */
    bool has_yielded;  /* to another that grows, and will not again */
};

/* See lobby.h. */
struct arrival {
    struct connection_list *list; /* NULL once its pool is set aside */
    bool has_knocked;             /* its first bytes have come */
    bool is_counted;              /* in connections_received */
    bool is_guest;                /* see guests.h */
    bool is_probe;                /* it asks for /healthz or /readyz */
    bool is_light;                /* it asks for something that takes little memory */
};

/* What the watchdog last saw: see watchdog.h. */
struct progress {
    uint64_t measured_ms;
    uint64_t probed_ms;
    uint64_t delivered;       /* the socket's measure of progress at that time */
    uint64_t delivered_start; /* the same when a response over the soft limit began */
    uint64_t over_soft_ms;    /* since when; 0 if it is not */
    uint64_t head_seen_ms;    /* when part of a request line was noticed */
    uint64_t request_bytes;   /* of all finished requests; UINT64_MAX if that is unknown */
    uint64_t unread_at;       /* 1 + the body received when input was last found unread */
};

/* How far it has come on its way around libmicrohttpd: see bypass.h. */
enum bypass_stage {
    BYPASS_NONE,
    BYPASS_READING,
    BYPASS_HELD,     /* its handler is running, or it waits for memory or the disk */
    BYPASS_DUE,      /* its handler is to be called again */
    BYPASS_SWAPPED,  /* the library has a dead socket in its place */
    BYPASS_RELEASED, /* and has let go of that */
};

/* The layer above keeps its record of the request right behind this one, in the same block. */
struct connection {
    uint64_t id;
    TAILQ_ENTRY(connection) link; /* in one list of the lobby, queue, roster or bypass */
    int socket;
    union peer peer;
    struct MHD_Connection *handle;   /* NULL while arriving and leaving */
    struct certificate *certificate; /* set for TLS */
    struct subscriber *subscriber;   /* set while streaming */

    unsigned index; /* in the roster; there are no more than descriptors */
    enum lane lane;
    enum phase phase;
    enum bypass_stage bypass;
    uint64_t opened_ms;
    uint64_t phase_ms;  /* when the phase began */
    uint64_t active_ms; /* when a byte last moved, as far as we know */
    uint64_t paced_ms;  /* when a fair amount last moved */
    uint64_t requests;
    uint64_t ended_in_pass; /* the number of the pass in which its last request ended */

    struct input input;
    struct holdings held;
    struct response response;

    struct account account;
    struct place place;
    struct arrival arrival;
    struct progress progress;
    LIST_ENTRY(connection) disk_link; /* see disk_waiters.h */
    enum disk_waiting {
        DISK_NOT_WAITING,
        DISK_WAITING_TO_WRITE,
        DISK_WAITING_FOR_SNAPSHOT,
    } disk_waiting;

    bool has_library_timeout;
    bool closing;
    bool lingers;    /* see linger.h */
    bool is_cut_off; /* what the kernel has queued is not to be delivered */
};

static inline struct connection *connection_of(struct MHD_Connection *handle) {
    return MHD_get_connection_info(handle, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
}

static inline bool connection_is_tcp(const struct connection *connection) {
    return connection->peer.any.sa_family != AF_UNIX;
}

static inline enum error_form connection_error_form(const struct connection *connection) {
    return connection->input.is_under_redis ? ERROR_AS_REDIS : ERROR_AS_PROBLEM;
}

/* Whether input that it has is waiting only for us to look. */
static inline bool connection_is_listened_to(const struct connection *connection) {
    return connection->phase <= PHASE_BODY || connection->phase == PHASE_ARRIVING;
}

/* Its output stays in the kernel, whatever we do, until the client reads it or goes. */
static inline bool connection_is_stranded(const struct connection *connection) {
    return connection->phase == PHASE_LEAVING && !connection_is_tcp(connection);
}

/* The bytes of a response or a stream that the client has yet to take. */
size_t connection_output_bytes(const struct connection *connection);

/* Whether the client of a suspended connection has ended its side, as the kernel sees it now. */
bool connection_has_hung_up(const struct connection *connection);

/* For a request that has to wait, from its own handler. roster_resume ends it. */
void connection_suspend(struct connection *connection);
/* libmicrohttpd's own timeout for it; 0 for none. */
void connection_set_library_timeout(struct connection *connection, uint64_t timeout_ms);

/* Sends its response, which must be short, without libmicrohttpd. `persistence` is the value of a
 * Connection header to add, or NULL. False unless the kernel took all of it. */
bool connection_send_response(const struct connection *connection, int64_t unix_ms,
                              const char *persistence);
/* Writes a whole response that libmicrohttpd knows nothing of, and ends our side. */
void connection_send_problem(const struct connection *connection, enum problem problem,
                             const char *detail);

struct connection_text {
    char text[112];
};

struct connection_text peer_address(const union peer *peer);
/* "client 7 (127.0.0.1:50000)", for the log. */
struct connection_text connection_name(const struct connection *connection);

#endif
