/* The response that a connection is about to send, and the form that errors take. A later response
 * replaces an earlier one. */
#ifndef LARDER_API_CONNECTION_RESPONSE_H
#define LARDER_API_CONNECTION_RESPONSE_H

#include <microhttpd.h>

#include "api/common/context.h"
#include "api/problems.h"

/* Values of Cache-Control. Any answer may be wrong a moment later, so no cache on the way may give
 * one in our place. A value is worth keeping all the same: its ETag makes asking again cheap. */
#define NEVER_KEPT "no-store"
#define KEPT_BUT_ASKED_ABOUT "no-cache"

/* A problem's detail is cut off here. */
#define PROBLEM_DETAIL_BYTES 1024
#define PROBLEM_RESPONSE_BYTES (6 * PROBLEM_DETAIL_BYTES + 512)
/* More than the head of any answer to an upload. */
#define RESPONSE_HEAD_BYTES 2048

enum error_form {
    ERROR_AS_PROBLEM,
    ERROR_AS_REDIS,  /* {"error", "code"}, which is all that the SDKs of Upstash can show */
    ERROR_AS_EITHER, /* a problem that has "error" too, for when the path is not known */
};

struct response {
    unsigned status; /* 0 until there is an answer */
    bool then_close;
    bool is_fed_by_job;          /* the request's job is kept until the body has been sent */
    uint16_t header_bytes;       /* a head has to fit in the connection's pool */
    struct MHD_Response *handle; /* NULL if the answer could not be built */
    const char *body;            /* NULL for a stream */
    size_t body_bytes;
    size_t heap_bytes;          /* that it holds for its body, on the connection's account */
    char *owned_body;           /* freed with the response */
    struct store_entry *pinned; /* unpinned with it */
    const struct store *store;  /* of that entry */
};

struct response_body {
    struct bytes text;
    const char *content_type; /* may be NULL */
    const char *cache_control;
    bool must_be_copied; /* or else it lasts as long as the response */
};

/* Takes over a response of libmicrohttpd's, which may be NULL for want of memory. */
void response_adopt(struct response *response, struct store *store, unsigned status,
                    struct MHD_Response *handle);
void response_set(struct response *response, struct store *store, unsigned status,
                  const struct response_body *body);
/* Also counts the error. */
void response_set_problem(struct response *response, struct context *context, enum error_form form,
                          enum problem problem, const char *detail);
void response_add_header(struct response *response, const char *name, const char *value);
void response_drop(struct response *response, struct store *store);

/* Takes over a pin, which counts on the connection's account until the response is dropped or
 * replaced. There need not be an answer yet. */
static inline void response_keep_pin(struct response *response, const struct store *store,
                                     struct store_entry *entry) {
    response->pinned = entry;
    response->store = store;
}

static inline size_t response_pinned_bytes(const struct response *response) {
    return response->pinned ? store_pinned_bytes(response->store, response->pinned) : 0;
}

/* The size of the head, with the lines that libmicrohttpd adds. */
size_t response_head_bytes(const struct response *response);
/* The head as libmicrohttpd would write it, with a Connection header if `persistence` is not NULL.
 * Empty if it does not fit. */
struct bytes response_format_head(char space[RESPONSE_HEAD_BYTES], const struct response *response,
                                  int64_t unix_ms, const char *persistence);

/* A whole response, head and body, for where libmicrohttpd cannot send one. */
struct bytes response_format_problem(char space[PROBLEM_RESPONSE_BYTES], enum error_form form,
                                     enum problem problem, const char *detail);

const char *problem_code(enum problem problem);
/* What Redis starts such an error with: ERR, OOM and so on. */
const char *problem_word(enum problem problem);

#endif
