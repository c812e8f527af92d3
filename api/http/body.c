#include "api/http/body.h"

#include <inttypes.h>
#include <stdio.h>

#include "api/http/budget.h"
#include "api/http/reply.h"
#include "api/text/text.h"

/* libmicrohttpd cannot answer in the middle of a body. A chunked one is counted this far beyond its
 * limit, for the exact length and to keep the connection; then we answer without the library. */
#define MOST_EXCESS_BYTES (16 * MIB)

struct limit {
    size_t bytes;
    const char *name;
};

static struct limit limit_for(const struct request *request) {
    struct limit setting = {request->api->config.max_body_bytes, "client-query-buffer-limit"};
    struct limit route = {STORE_MAX_VALUE_BYTES, "the limit for a value"};
    if (request->route->body == BODY_BATCH) {
        route = (struct limit){BATCH_BODY_BYTES, "the limit for a batch"};
    } else if (request->route->body != BODY_VALUE) {
        route = (struct limit){CONTROL_BODY_BYTES, "the limit for this route"};
    }
    /* A limit that was set too low must not keep out the request that would raise it. */
    bool applies = setting.bytes && request->route->role != ROLE_ADMIN;
    return applies && setting.bytes <= route.bytes ? setting : route;
}

struct excess {
    char text[160];
};

static struct excess describe_excess(const struct request *request, uint64_t length, bool whole) {
    struct excess excess;
    struct limit limit = limit_for(request);
    snprintf(excess.text, sizeof excess.text, "The body is %s%" PRIu64 " bytes, and %s is %zu.",
             whole ? "" : "at least ", length, limit.name, limit.bytes);
    return excess;
}

/* Counts and logs it, if the limit that it is over is the setting. */
static bool is_over_limit(struct request *request, uint64_t length) {
    struct api *api = request->api;
    struct limit limit = limit_for(request);
    if (length > limit.bytes && limit.bytes == api->config.max_body_bytes) {
        api->counters.query_limit_disconnections++;
        api_log(api, API_LOG_WARNING,
                "refusing %s: a body of %s%" PRIu64
                " bytes is over the client-query-buffer-limit of %zu",
                connection_name(request->connection).text, request->head.chunked ? "at least " : "",
                length, limit.bytes);
    }
    return length > limit.bytes;
}

static void reply_too_long(struct request *request, uint64_t length) {
    reply_problem(request, PROBLEM_BODY_TOO_LARGE, "%s",
                  describe_excess(request, length, true).text);
}

/* A clearer message than request_admit's, for what can never fit. */
static bool check_budget(struct request *request, size_t length) {
    if (budget_could_hold(request->connection, length)) {
        return true;
    }
    reply_problem(request, PROBLEM_BODY_TOO_LARGE,
                  "A body of %s%zu bytes and its connection do not fit in the %zu that "
                  "maxmemory-clients allows all connections together.",
                  request->head.chunked ? "at least " : "", length,
                  request->api->config.max_client_bytes);
    return false;
}

static bool reserve_buffer(struct request *request, size_t needed) {
    if (needed <= request->body_capacity) {
        return true;
    }
    size_t capacity =
        request_capacity(request, request->body_capacity, needed,
                         size_min(2 * request->body_capacity, limit_for(request).bytes));
    char *body = check_budget(request, needed)
                     ? request_resize(request, request->body, request->body_capacity, capacity)
                     : NULL;
    if (body) {
        request->body = body;
        request->body_capacity = capacity;
    }
    return body != NULL;
}

bool body_begin(struct request *request) {
    uint64_t length = request->head.content_length;
    if (is_over_limit(request, length)) {
        reply_too_long(request, length);
        return false;
    }
    request->size_is_open = request->head.chunked || request->route->body == BODY_BATCH;
    return request->route->body == BODY_VALUE || reserve_buffer(request, length);
}

/* Charges for a draft that will take `growth` more bytes, and then hold `length` of value. */
static bool admit_draft(struct request *request, size_t length, size_t growth) {
    if (!store_could_hold(request->api->store, length)) {
        reply_store_failure(request, STORE_TOO_LARGE, length);
        return false;
    }
    if (!check_budget(request, length) || !request_admit(request, growth)) {
        return false;
    }
    request->draft_bytes += growth;
    return true;
}

bool body_open_draft(struct request *request, const struct store_outline *outline,
                     struct store_draft **draft) {
    size_t length = outline->value_length == STORE_UNKNOWN_LENGTH ? 0 : outline->value_length;
    if (admit_draft(request, length, store_outline_bytes(outline))) {
        reply_store_failure(request, store_draft_open(request->api->store, outline, draft), length);
    }
    return !request_is_answered(request) && !request_has_to_wait(request);
}

static void append_to_draft(struct request *request, struct bytes piece) {
    size_t growth = request->head.chunked
                        ? store_draft_bytes(request->draft, piece.length) - request->draft_bytes
                        : 0;
    if (growth == 0 || admit_draft(request, request->received, growth)) {
        reply_store_failure(request, store_draft_append(request->api->store, request->draft, piece),
                            request->received);
    }
}

static void skip(struct request *request) {
    bool too_long = request->overflowed || request->reply.status == MHD_HTTP_CONTENT_TOO_LARGE;
    if (too_long && request->received > limit_for(request).bytes + MOST_EXCESS_BYTES) {
        request->api->counters.error_replies += request->overflowed;
        connection_refuse_body(request->connection, PROBLEM_BODY_TOO_LARGE,
                               describe_excess(request, request->received, false).text);
    }
}

bool body_receive(struct request *request, struct bytes piece) {
    size_t offset = request->received;
    request->received += piece.length;
    if (request_is_answered(request) || request->overflowed) {
        skip(request);
        return true;
    }
    if (request->head.chunked && is_over_limit(request, request->received)) {
        request->overflowed = true; /* the answer waits for the whole length */
    } else if (request->draft) {
        append_to_draft(request, piece);
    } else if (reserve_buffer(request, request->received)) {
        memcpy(request->body + offset, piece.data, piece.length);
    }
    if (request_is_answered(request) || request->overflowed) {
        request_drop_input(request);
    } else if (request_has_to_wait(request)) {
        request->received = offset;
    }
    return !request_has_to_wait(request);
}

bool body_end(struct request *request) {
    if (request->overflowed) {
        if (request->received > limit_for(request).bytes) {
            reply_too_long(request, request->received);
        } else { /* the limit was raised meanwhile */
            reply_problem(request, PROBLEM_BODY_TOO_LARGE,
                          "The body was over the client-query-buffer-limit when it was sent.");
        }
        return false;
    }
    if (request->route->body != BODY_NONE || request->received == 0 ||
        request->method == METHOD_GET || request->method == METHOD_HEAD) {
        return true;
    }
    /* `curl -d by=5` must not count by one. Some clients cannot help sending an empty object. */
    struct bytes text = text_trim(body_text(request));
    if (text.length > 0 && !text_is(text, "{}") && !text_is(text, "null")) {
        reply_problem(request, PROBLEM_INVALID_BODY,
                      "%s %s takes no body; its parameters go in the query string.",
                      method_name(request->method), request->route->path);
        return false;
    }
    return true;
}
