/* Takes a body in piece by piece, within the limits on its size. */
#include "api/request/body.h"

#include <inttypes.h>
#include <stdio.h>

#include "api/connection/holdings.h"
#include "api/connection/lifecycle.h"
#include "api/connection/sockets.h"
#include "api/request/memory.h"
#include "api/request/reply.h"
#include "api/text/text.h"

/* libmicrohttpd cannot answer in the middle of a body. A chunked one is counted this far beyond its
 * limit, for the exact length and to keep the connection; then we answer without the library. */
#define MOST_EXCESS_BYTES (16 * MIB)
/* A client that keeps sending this much has not stalled. */
#define FAIR_AMOUNT_BYTES (4 * KIB)

struct limit {
    size_t bytes;
    const char *name;
};

static struct limit limit_for(const struct request *request) {
    struct limit setting = {request->context->config.max_body_bytes, "client-query-buffer-limit"};
    struct limit route = {STORE_MAX_VALUE_BYTES, "the limit for a value"};
    if (request->route->body == BODY_BATCH) {
        route = (struct limit){BATCH_BODY_BYTES, "the limit for a batch"};
    } else if (request->route->data == DATA_BY_COMMAND) {
        route = (struct limit){BATCH_BODY_BYTES, "the limit for commands"};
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
    struct context *context = request->context;
    struct limit limit = limit_for(request);
    if (length > limit.bytes && limit.bytes == context->config.max_body_bytes) {
        context->counters.query_limit_disconnections++;
        context_log(context, API_LOG_WARNING,
                    "refusing %s: a body of %s%" PRIu64
                    " bytes is over the client-query-buffer-limit of %zu",
                    connection_name(request->connection).text,
                    request->input->chunked ? "at least " : "", length, limit.bytes);
    }
    return length > limit.bytes;
}

static void reply_too_long(struct request *request, uint64_t length) {
    reply_problem(request, PROBLEM_BODY_TOO_LARGE, "%s",
                  describe_excess(request, length, true).text);
}

static bool reserve_buffer(struct request *request, size_t needed) {
    if (needed <= request->held->body_capacity) {
        return true;
    }
    size_t capacity =
        request_capacity(request, request->held->body_capacity, needed,
                         size_min(2 * request->held->body_capacity, limit_for(request).bytes));
    char *body =
        request_resize(request, request->held->body, request->held->body_capacity, capacity);
    if (body) {
        request->held->body = body;
        request->held->body_capacity = capacity;
    }
    return body != NULL;
}

bool body_begin(struct request *request) {
    uint64_t length = request->input->content_length;
    if (is_over_limit(request, length)) {
        reply_too_long(request, length);
        return false;
    }
    request->connection->place.size_is_open = request->input->chunked ||
                                              request->route->body == BODY_BATCH ||
                                              request->route->body == BODY_COMMANDS;
    return request->route->body == BODY_VALUE || reserve_buffer(request, length);
}

bool body_open_buffer(struct request *request) {
    request->connection->place.size_is_open = true;
    return reserve_buffer(request, request->input->content_length);
}

/* Charges for a draft that will take `growth` more bytes, and then hold `length` of value. */
static bool admit_draft(struct request *request, size_t length, size_t growth) {
    if (!store_could_hold(request->context->store, length)) {
        reply_store_failure(request, STORE_TOO_LARGE, length);
        return false;
    }
    if (!request_admit(request, growth)) {
        return false;
    }
    budget_add_draft(request->connection, growth);
    return true;
}

bool body_open_draft(struct request *request, const struct store_outline *outline,
                     struct store_draft **draft) {
    size_t length = outline->value_length == STORE_UNKNOWN_LENGTH ? 0 : outline->value_length;
    if (admit_draft(request, length, store_outline_bytes(outline))) {
        reply_store_failure(request, store_draft_open(request->context->store, outline, draft),
                            length);
    }
    return !request_is_answered(request) && !request_has_to_wait(request);
}

static void append_to_draft(struct request *request, struct bytes piece) {
    size_t growth = request->input->chunked
                        ? store_draft_bytes(request->held->draft, piece.length) -
                              request->connection->account.draft_bytes
                        : 0;
    if (growth == 0 || admit_draft(request, request->input->received, growth)) {
        reply_store_failure(
            request, store_draft_append(request->context->store, request->held->draft, piece),
            request->input->received);
    }
}

static void skip(struct request *request) {
    bool too_long = request->overflowed || request->response->status == MHD_HTTP_CONTENT_TOO_LARGE;
    if (too_long && request->input->received > limit_for(request).bytes + MOST_EXCESS_BYTES) {
        request->context->counters.error_replies += request->overflowed;
        lifecycle_refuse_body(request->connections, request->connection, PROBLEM_BODY_TOO_LARGE,
                              describe_excess(request, request->input->received, false).text);
    }
}

/* Once the piece is among the bytes received. */
static void note_piece(struct request *request, size_t length) {
    struct connection *connection = request->connection;
    request->context->counters.input_bytes += length;
    connection->active_ms = context_now_ms(request->context);
    if ((request->input->received - length) % FAIR_AMOUNT_BYTES + length >= FAIR_AMOUNT_BYTES) {
        connection->paced_ms = connection->active_ms;
    }
}

bool body_receive(struct request *request, struct bytes piece) {
    size_t offset = request->input->received;
    request->input->received += piece.length;
    if (request_is_answered(request) || request->overflowed) {
        skip(request);
        note_piece(request, piece.length);
        return true;
    }
    if (request->input->chunked && is_over_limit(request, request->input->received)) {
        request->overflowed = true; /* the answer waits for the whole length */
    } else if (request->held->draft) {
        append_to_draft(request, piece);
    } else if (reserve_buffer(request, request->input->received)) {
        memcpy(request->held->body + offset, piece.data, piece.length);
    }
    if (request_is_answered(request) || request->overflowed) {
        holdings_drop_input(&request->connections->budget, request->connection);
    } else if (request_has_to_wait(request)) {
        request->input->received = offset;
    }
    if (request_has_to_wait(request)) {
        return false;
    }
    note_piece(request, piece.length);
    return true;
}

uint64_t body_readable_bytes(const struct request *request) {
    const struct input *input = request->input;
    return request->held->draft && !input->chunked ? input->content_length - input->received : 0;
}

bool body_read(struct request *request, size_t *length) {
    struct store_draft *draft = request->held->draft;
    size_t most = size_min(body_readable_bytes(request), BODY_READ_BYTES);
    if (!socket_read(request->connection->socket, store_draft_space(draft, most), most, length)) {
        return false;
    }
    store_draft_advance(draft, *length);
    request->input->received += *length;
    note_piece(request, *length);
    return true;
}

bool body_end(struct request *request) {
    if (request->overflowed) {
        if (request->input->received > limit_for(request).bytes) {
            reply_too_long(request, request->input->received);
        } else { /* the limit was raised meanwhile */
            reply_problem(request, PROBLEM_BODY_TOO_LARGE,
                          "The body was over the client-query-buffer-limit when it was sent.");
        }
        return false;
    }
    if (request->route->body != BODY_NONE || request->input->received == 0 ||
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
