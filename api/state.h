/* What the files of api/ share. Nothing outside api/ includes this. */
#ifndef LARDER_API_STATE_H
#define LARDER_API_STATE_H

#include <microhttpd.h>
#include <sys/queue.h>

#include "api/api.h"
#include "api/routes.h"

#define PRINTF_LIKE(format_index) __attribute__((format(printf, format_index, (format_index) + 1)))

#define TOKEN_HASH_BYTES 32

struct api_counters {
    uint64_t connections_received;
    uint64_t rejected_connections;
    uint64_t evicted_clients;
    uint64_t output_limit_disconnections;
    uint64_t query_limit_disconnections;
    uint64_t timed_out_clients;
    uint64_t refused_for_connection_memory;
    uint64_t commands;
    uint64_t error_replies;
    uint64_t denied_requests;
    uint64_t keyspace_hits;
    uint64_t keyspace_misses;
    uint64_t input_bytes;
    uint64_t output_bytes;
};

#define LATENCY_BUCKETS 10

/* The time from a complete request to its answer. Bucket n counts those within 4^(n + 1)
 * microseconds that no earlier one does, and the last all the rest. */
struct latency {
    uint64_t total_us;
    uint64_t counts[LATENCY_BUCKETS + 1];
};

/* What connections hold, apart from the store's transit_bytes. See http/budget.h. */
struct api_holdings {
    size_t heap_bytes;
    size_t socket_bytes;   /* queued in the kernel, as last measured */
    size_t closing_bytes;  /* the part of all three that closing connections are about to free */
    size_t promised_bytes; /* about to be allocated, or sent and not yet measured */
    size_t unread_bytes;   /* what requests that wait for memory have sent meanwhile */
    size_t overhead_bytes; /* what the process holds for them unseen: see api_charge_overhead */
};

/* Each has a daemon of libmicrohttpd, since the size of a connection's buffer is the daemon's. */
enum lane {
    LANE_PLAIN,
    LANE_ROOMY, /* for a client that sends very many headers */
    LANE_TLS,
    LANE_COUNT,
};

TAILQ_HEAD(connection_list, connection);

#define DOOR_GUESTS 16

/* See http/door.h. */
struct door {
    int epoll;
    size_t watched;                /* connections in it */
    struct connection_list silent; /* those of them whose buffer is not yet set aside */
    struct knockers {
        struct connection_list list; /* by ticket */
        uint64_t advanced_ms;        /* when the first last changed */
    } light, heavy;
    size_t count;                           /* in the three lists */
    size_t guest_count;                     /* beyond maxclients, here or inside */
    struct connection *guests[DOOR_GUESTS]; /* those of them that are not closing */
};

/* See http/queue.h. */
struct queue {
    struct connection_list waiting; /* by ticket */
    size_t held_bytes;              /* by those connections */
    size_t fixed_bytes;             /* the part of that which is their buffers */
    size_t growing_requests;
    int64_t last_ticket;
    uint64_t advanced_ms; /* when the first in line last changed */
    uint64_t next_review_ms;
    uint64_t jammed_until_ms;
    uint64_t door_shut_until_ms;
    size_t stalled_uploads;  /* in this jam */
    bool upload_has_stalled; /* since the last pass */
};

/* Warnings about clients come in floods, so only so many are logged each second. */
struct log_ration {
    uint64_t second;
    unsigned logged;
    unsigned dropped;
};

/* See http/turn.h. */
struct turn {
    uint64_t number;
    uint64_t pass_number; /* over all turns */
    uint64_t stop_us;
    unsigned passes; /* that moved something */
    unsigned pauses;
    unsigned arrivals; /* in this pass, like the next two */
    bool moved;        /* a request, a piece of a body or an event */
    bool deferred;
    bool was_crowded; /* the pass before this one deferred a request */
    struct turn_share {
        uint64_t round_start; /* a turn's number */
        uint64_t spent_us;
        bool round_is_unfinished;
    } shares[2];
};

struct api {
    struct api_config config;
    struct store *store;
    struct store_clock clock;
    struct api_host host;

    bool has_token[ROLE_COUNT];
    unsigned char token_hashes[ROLE_COUNT][TOKEN_HASH_BYTES];

    struct MHD_Daemon *daemons[LANE_COUNT]; /* the last may be NULL */
    size_t lane_connections[LANE_COUNT];
    struct certificate *certificate;
    struct lingerers *linger;
    int hangup_epoll;
    bool run_again;     /* libmicrohttpd has work that its own timeout does not tell of */
    bool starts_narrow; /* see api_prepare_listener */
    bool draining;
    uint64_t drain_started_ms;

    struct connection **connections; /* in no order */
    size_t connection_count;
    size_t connection_capacity;
    struct connection *arriving; /* while it is being handed to libmicrohttpd */
    uint64_t last_connection_id;
    struct connection_list leaving; /* oldest first */
    struct connection_list closed;  /* without libmicrohttpd, and waiting to be freed */
    struct api_holdings holdings;
    struct door door;
    struct queue queue;

    struct subscriber *subscribers[2]; /* by enum stream_kind */
    size_t subscriber_count;

    struct {
        uint64_t next_round_ms;
        size_t remaining; /* connections still to look at in this round */
        bool is_late;     /* the process was kept from running before it */
        unsigned fruitless_turns;
        size_t chunked_uploads;
    } watchdog;

    struct api_disk disk;
    struct request *parked;

    struct turn turn;
    size_t waiting_requests;

    uint64_t started_ms;
    int64_t unix_offset_ms; /* Unix time less the store's time */
    size_t startup_bytes;
    size_t peak_bytes;
    uint64_t last_refused_write_ms;
    struct api_counters counters;
    struct latency latencies[ROUTE_CAPACITY];
    struct log_ration log_ration;

    char key_space[STORE_MAX_KEY_BYTES]; /* the decoded key of the request being handled */
};

static inline uint64_t api_now_ms(const struct api *api) {
    return store_now_ms(api->store);
}

static inline uint64_t api_clock_us(const struct api *api) {
    return api->clock.microseconds(api->clock.context);
}

/* The arguments must be fit for a log already: see text_excerpt. */
void api_log(struct api *api, enum api_log_level level, const char *format, ...) PRINTF_LIKE(3);

/* used_memory; notes a new peak. */
size_t api_used_bytes(struct api *api);

#endif
