/* One request, as the resources see it: what was asked, and what there is to serve it with. It owns
 * no memory: what it allocates belongs to its connection, through memory.h. */
#ifndef LARDER_API_REQUEST_REQUEST_H
#define LARDER_API_REQUEST_REQUEST_H

#include <assert.h>
#include <stdalign.h>

#include "api/connection/connection.h"
#include "api/request/route.h"

#define CONTROL_BODY_BYTES (64 * KIB)
#define BATCH_BODY_BYTES (8 * MIB)
/* How long a handler may work before it returns, to be called again on the next turn. */
#define REQUEST_SLICE_US 500

/* The headers that we act on, but for those of the connection's `input`. The text is
 * libmicrohttpd's, and lasts as long as the request. */
struct head {
    struct bytes content_type;
    struct bytes content_encoding;
    struct bytes ttl;
    struct bytes authorization;
    struct bytes host;
    struct bytes origin;
    struct bytes fetch_site;
    struct bytes tag;
    size_t records; /* headers and parameters */
    bool closes;    /* the client wants the connection closed after the answer */
    bool is_http_1_0;
    bool conditional;
    bool ranged;
    bool preflight;
    bool accepts_html;
    bool asks_for_base64;
};

/* What a request needs from the disk before it can go on: see disk_wait.h. */
struct wait {
    enum {
        WAIT_FOR_NOTHING,
        WAIT_FOR_BUFFER,
        WAIT_FOR_SYNC,
        WAIT_FOR_SNAPSHOT,
    } kind;
    uint64_t number; /* of the change or the snapshot */
};

struct request {
    /* Shared by all requests. */
    struct context *context;
    struct connections *connections;
    const struct tokens *tokens;
    struct meters *meters;

    /* Its connection, and the three parts of that which are this request's. */
    struct connection *connection;
    struct input *input;
    struct holdings *held;
    struct response *response;

    const char *method_text;
    const char *target;
    size_t target_length; /* before the query was split off */
    enum method method;
    enum role role;
    const struct route *route;
    struct bytes encoded_key;
    /* Decoded anew for each call of `begin` or `handle`, and stale in between: all requests decode
     * into the same space. */
    struct bytes key;
    struct store_hash key_hash;
    const char *parameters[PARAMETER_TOTAL]; /* still encoded, and so without a NUL; or NULL */
    struct head head;

    struct wait wait;
    uint64_t started_us; /* when the handler first ran */
    uint64_t slice_started_us;
    uint64_t last_turn; /* in which the handler ran */
    bool cross_origin;  /* and allowed */
    bool overflowed;    /* a chunked body went over a limit, and is only being counted */
    bool is_pipelined;
    bool is_routed;
    bool has_window;  /* room in the kernel has been found for its reply */
    bool has_paused;  /* set by a handler that has let its slice go unused */
    bool has_flushed; /* a command of it has */
};

static_assert(sizeof(struct connection) % alignof(struct request) == 0, "it lies right behind");
static_assert(sizeof(struct connection) + sizeof(struct request) <= 1024,
              "every idle connection pays for this block, and jemalloc's next size is 1280");

/* Only meaningful while a request is under way. */
static inline struct request *request_of(struct connection *connection) {
    return (struct request *)(connection + 1);
}

static inline bool request_is_answered(const struct request *request) {
    return request->response->status != 0;
}

/* For memory: see memory.h. */
static inline bool request_has_to_wait(const struct request *request) {
    return request->connection->place.wanted_bytes > 0;
}

static inline bool request_slice_is_over(const struct request *request) {
    return context_clock_us(request->context) - request->slice_started_us >= REQUEST_SLICE_US;
}

#endif
