/* One request, as the resources see it: what was asked, what it holds, and how to answer. */
#ifndef LARDER_API_HTTP_REQUEST_H
#define LARDER_API_HTTP_REQUEST_H

#include "api/problems.h"
#include "api/state.h"

#define CONTROL_BODY_BYTES (64 * KIB)
#define BATCH_BODY_BYTES (8 * MIB)
/* How long a handler may work before it returns, to be called again on the next turn. */
#define REQUEST_SLICE_US 500

/* The headers that we act on. The text is libmicrohttpd's, and lasts as long as the request. */
struct head {
    struct bytes content_type;
    struct bytes content_encoding;
    struct bytes ttl;
    struct bytes authorization;
    struct bytes host;
    struct bytes origin;
    struct bytes fetch_site;
    struct bytes tag;
    uint64_t content_length;
    size_t records; /* headers and parameters */
    bool chunked;
    bool closes; /* the client may want the connection closed after the answer */
    bool expects_continue;
    bool conditional;
    bool ranged;
    bool preflight;
    bool accepts_html;
};

struct reply {
    unsigned status;               /* 0 until there is an answer */
    struct MHD_Response *response; /* NULL if the answer could not be built */
    size_t body_bytes;
    size_t header_bytes;
    char *owned_body;
    struct store_entry *pinned;
    bool then_close;
};

/* Work that lasts over several turns embeds this first. */
struct job {
    void (*release)(struct request *request); /* may be NULL */
};

/* What a request needs from the disk before it can go on. */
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
    struct api *api;
    struct connection *connection;
    enum method method;
    const char *method_text;
    const char *target;
    size_t target_length; /* before the query was split off */
    const struct route *route;
    struct bytes encoded_key;
    struct bytes key; /* decoded anew for each call of `begin` or `handle` */
    struct bytes parameters[PARAMETER_TOTAL]; /* still encoded; data is NULL if absent */
    struct head head;
    enum role role;
    bool cross_origin; /* and allowed */

    uint64_t received; /* bytes of body, kept or not */
    bool overflowed;   /* a chunked body went over a limit, and is only being counted */
    struct store_draft *draft;
    size_t draft_bytes;
    char *body;
    size_t body_capacity;
    struct json_body *json;

    struct job *job;
    struct block *blocks;
    size_t heap_bytes;     /* charged to the connection until the request ends */
    size_t reserved_bytes; /* set aside for it, and not yet taken */
    size_t wanted_bytes;   /* what it has to wait for */
    bool size_is_open;     /* how much it will need is not yet known */
    bool is_growing;       /* and it is counted in the queue's growing_requests */
    bool has_yielded;      /* and will not again */
    bool is_pipelined;
    bool is_routed;
    bool has_begun;  /* the route's `begin` has run, and the body has somewhere to go */
    bool has_window; /* room in the kernel has been found for its reply */
    struct store_claim claim;
    struct wait wait;
    struct request *next_parked;
    struct request **parked_link; /* what points to it; NULL unless it is parked */
    uint64_t started_us;          /* when the handler first ran */
    uint64_t slice_started_us;
    uint64_t last_turn; /* in which the handler ran */
    bool was_deferred;
    struct reply reply;
};

static inline bool request_is_answered(const struct request *request) {
    return request->reply.status != 0;
}

bool request_slice_is_over(const struct request *request);

/* ---- Memory, within maxmemory-clients ----
 *
 * On failure these have answered, or the request has to wait its turn. Either way the caller
 * returns. After the wait, the handler of a route with a body is called as for another slice, and
 * must ask for the same again. Any other handler starts afresh, so it must take its memory before
 * it changes anything. */

static inline bool request_has_to_wait(const struct request *request) {
    return request->wanted_bytes > 0;
}

/* Sets `bytes` aside, from which the next calls take. */
bool request_reserve(struct request *request, size_t bytes);
/* The same for all that a request whose size was open will still need. */
bool request_reserve_rest(struct request *request, size_t bytes);
/* Whether `bytes` more may be held. The caller then charges them. */
bool request_admit(struct request *request, size_t bytes);
/* Zeroed memory that lasts until the request ends. */
void *request_allocate(struct request *request, size_t bytes);
/* As realloc, for a buffer that the caller frees. */
void *request_resize(struct request *request, void *buffer, size_t old_bytes, size_t new_bytes);
/* What to grow a buffer of `old_bytes` to: `wanted`, unless that is too little or could never fit.
 */
size_t request_capacity(const struct request *request, size_t old_bytes, size_t needed,
                        size_t wanted);
/* Allocates a job of `bytes` and sets request->job. */
void *request_start_job(struct request *request, size_t bytes,
                        void (*release)(struct request *request));

/* Frees the job and all else that the handler has allocated. */
void request_drop_job(struct request *request);
/* Frees the body, the draft and the job, and leaves the reply. May be repeated. */
void request_drop_input(struct request *request);
/* Frees everything, and makes it ready for the next request. */
void request_reset(struct request *request);

#endif
