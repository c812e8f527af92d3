/* Drives each request through the parts of api/request and its handler, and queues the answer. */
#include "api/exchange.h"

#include <stdio.h>

#include "api/connection/holdings.h"
#include "api/connection/library.h"
#include "api/connection/lifecycle.h"
#include "api/connection/sockets.h"
#include "api/connection/watchdog.h"
#include "api/redis/path_form.h"
#include "api/request/access.h"
#include "api/request/body.h"
#include "api/request/disk_wait.h"
#include "api/request/head.h"
#include "api/request/meters.h"
#include "api/resources/resources.h"
#include "api/routes.h"
#include "api/routing.h"
#include "api/text/glance.h"
#include "api/text/text.h"

/* With many more, libmicrohttpd runs out of pool and drops the request without a word. */
#define MOST_PARAMETERS 32
/* An answer before the end of the body costs the connection, so a body up to this size is read and
 * thrown away first. */
#define BODY_WORTH_SKIPPING MIB
/* A chunked body cannot be answered before it ends; this is how long we wait for that. */
#define LONGEST_SKIPPED_BODY (2 * GIB)

/* ---- The answer ---- */

/* A command's arguments after its key are values, or a script. */
static struct bytes public_path_of(const struct request *request) {
    struct bytes path = routing_path_of(request->target);
    if (!request->input->is_under_redis ||
        (request->route && request->route->body != BODY_ARGUMENT)) {
        return path;
    }
    struct bytes segments = text_after(path, strlen("/redis"));
    while (text_take(&segments, '/')) {
    }
    struct bytes shown = path_form_public_part(request->meters->catalogue, segments);
    return (struct bytes){path.data, (size_t)(shown.data - path.data) + shown.length};
}

static void log_access(const struct request *request, uint64_t microseconds) {
    const struct api_host *host = &request->context->host;
    char path[512];
    char line[1024];
    /* Only the path: a careless client may have put a token in the query, or before the host. */
    text_make_printable(public_path_of(request), path, sizeof path);
    snprintf(line, sizeof line, "%s %.20s %s %u %zu %.3fms",
             peer_address(&request->connection->peer).text,
             request->method == METHOD_OTHER ? "?" : request->method_text, path,
             request->response->status, request->response->body_bytes, (double)microseconds / 1000);
    host->log_access(host->context, line);
}

/* Whether, in a drain, another request may lie unseen in libmicrohttpd's pool: because the client
 * pipelines, or because it sent this one before it could know of the drain. */
static bool may_have_follower(const struct request *request) {
    const struct context *context = request->context;
    return context->draining &&
           (request->is_pipelined ||
            request->started_us / 1000 < context->drain_started_ms + DRAIN_GRACE_MS);
}

/* Asking the client to reconnect, unlike closing an idle connection, loses no request. */
static bool is_last_answer(const struct request *request) {
    const struct connection *connection = request->connection;
    bool needs_roomy_lane =
        connection->lane == LANE_PLAIN && request->head.records > PLAIN_POOL_HEADERS;
    bool makes_way =
        lobby_wants_turnover(&request->connections->lobby, connection->account.fixed_bytes);
    return request->response->then_close || connection->arrival.is_guest ||
           ((request->context->draining || needs_roomy_lane || makes_way) &&
            !watchdog_expects_request(connection, may_have_follower(request)));
}

static void record(const struct request *request) {
    struct context *context = request->context;
    uint64_t microseconds =
        request->started_us ? context_clock_us(context) - request->started_us : 0;
    context->counters.commands++;
    if (request->route) {
        meters_record(request->meters, route_number(request->route), request->route->name,
                      microseconds);
    }
    if (context->config.access_log) {
        log_access(request, microseconds);
    }
}

static bool queue_response(struct request *request) {
    struct response *response = request->response;
    if (response->then_close) {
        response_add_header(response, MHD_HTTP_HEADER_CONNECTION, "close");
    }
    return response->handle && MHD_queue_response(request->connection->handle, response->status,
                                                  response->handle) == MHD_YES;
}

/* The way back is secured first, so that the answer can say if there is none. */
static bool send_bypassed_response(struct request *request) {
    const struct context *context = request->context;
    struct response *response = request->response;
    response->then_close = response->then_close || request->head.closes ||
                           !lifecycle_begin_return(request->connections, request->connection);
    const char *persistence = response->then_close        ? "close"
                              : request->head.is_http_1_0 ? "Keep-Alive"
                                                          : NULL;
    return response->handle &&
           connection_send_response(request->connection,
                                    (int64_t)context_now_ms(context) + context->unix_offset_ms,
                                    persistence);
}

static enum MHD_Result answer(struct request *request) {
    struct connection *connection = request->connection;
    struct budget *budget = &request->connections->budget;
    struct response *response = request->response;
    meters_used_bytes(request->meters);
    if (response->is_fed_by_job) {
        budget_set_reserved(budget, connection, 0);
    } else {
        holdings_drop_input(budget, connection);
    }
    access_add_headers(request);
    response->then_close = is_last_answer(request);
    if (!(connection->bypass == BYPASS_NONE ? queue_response(request)
                                            : send_bypassed_response(request))) {
        if (request->input->has_written) {
            connection_send_problem(connection, PROBLEM_ALLOCATION_FAILED,
                                    "The commands have run, but the system has refused the memory "
                                    "for their answer.");
        }
        return MHD_NO;
    }
    size_t head_bytes = response_head_bytes(response);
    request->context->counters.output_bytes += head_bytes;
    budget_expect_output(budget, connection, head_bytes + budget_window_for(budget, connection));
    if (!response->owned_body &&
        (request->method == METHOD_HEAD || response->status == MHD_HTTP_NOT_MODIFIED)) {
        response->body_bytes = 0;
    }
    connection->requests++;
    roster_enter(&request->connections->roster, connection,
                 connection->subscriber ? PHASE_STREAMING : PHASE_SENDING);
    watchdog_sending(request->context, connection);
    record(request);
    return MHD_YES;
}

/* ---- The request line and the head ---- */

void *exchange_start(void *closure, const char *target, struct MHD_Connection *handle) {
    const struct exchange *exchange = closure;
    struct connections *connections = exchange->connections;
    struct connection *connection = connection_of(handle);
    struct request *request = request_of(connection);
    *request = (struct request){.context = exchange->context,
                                .connections = connections,
                                .tokens = exchange->tokens,
                                .meters = exchange->meters,
                                .connection = connection,
                                .input = &connection->input,
                                .held = &connection->held,
                                .response = &connection->response};
    if (connection->closing) {
        return request;
    }
    roster_enter(&connections->roster, connection, PHASE_HEAD);
    request->target_length = strlen(target);
    connection->input.is_under_redis =
        path_is_under_redis(target[0] == '/' ? target : routing_path_of(target).data);
    request->is_pipelined =
        connection->requests > 0 && connection->ended_in_pass == exchange->turn->pass_number;
    tickets_give(&connections->tickets, connection);
    library_skip_cookies(handle, target, request->target_length);
    size_t parameters = 0;
    for (const char *mark = strchr(target, '?'); mark; mark = strchr(mark + 1, '&')) {
        parameters++;
    }
    if (parameters > MOST_PARAMETERS) {
        lifecycle_refuse(connections, connection, PROBLEM_INVALID_PARAMETER,
                         "There are more than 32 query parameters.");
    }
    return request;
}

/* Finds the body somewhere to go. Repeated if that has to wait for memory. */
static void begin(struct exchange *exchange, struct request *request) {
    if (body_begin(request) && request->route->begin &&
        routing_decode_key(request, exchange->key_space)) {
        request->route->begin(request);
    }
}

static enum MHD_Result take_head(struct exchange *exchange, struct request *request,
                                 const char *version) {
    struct connections *connections = request->connections;
    struct connection *connection = request->connection;
    struct input *input = request->input;
    if (!request->is_routed && head_read(request, version)) {
        routing_choose(request, exchange->key_space);
    }
    request->is_routed = true;
    if (!request_is_answered(request)) {
        begin(exchange, request);
    }
    connection->progress.head_seen_ms = 0;
    if (request_has_to_wait(request)) {
        queue_join(&connections->queue, connection);
        return MHD_YES;
    }
    input->has_begun = true;
    if (input->content_length > SMALL_REQUEST_BYTES) {
        budget_expect_upload(&connections->budget, connection);
    }
    if (request_is_answered(request)) {
        bool awaits_body = input->chunked || input->content_length > 0;
        if (request->response->then_close || input->content_length > BODY_WORTH_SKIPPING ||
            (awaits_body && input->expects_continue)) {
            connection->lingers = true;
            return answer(request);
        }
        holdings_drop_input(&connections->budget, connection);
    }
    roster_enter(&connections->roster, connection, PHASE_BODY);
    return MHD_YES;
}

/* ---- The body ---- */

/* Sets `length` to what is left of the piece. */
static enum MHD_Result take_piece(struct request *request, const char *piece, size_t *length) {
    struct connection *connection = request->connection;
    const struct input *input = request->input;
    if (!body_receive(request, (struct bytes){piece, *length})) {
        queue_join(&request->connections->queue, connection);
        return MHD_YES;
    }
    *length = 0;
    if (input->chunked && input->received > SMALL_REQUEST_BYTES) {
        budget_expect_upload(&request->connections->budget, connection);
    }
    bypass_offer(&request->connections->bypass, connection, body_readable_bytes(request));
    return input->received > LONGEST_SKIPPED_BODY ? MHD_NO : MHD_YES;
}

/* ---- The handler ---- */

static void run_handler(struct exchange *exchange, struct request *request) {
    request->slice_started_us = store_advance(request->context->store);
    request->started_us = request->started_us ? request->started_us : request->slice_started_us;
    if (request->route->data == DATA_WRITTEN &&
        key_waiters_are_ready(&request->connections->key_waiters)) {
        key_waiters_serve(&request->connections->key_waiters); /* they came first */
    }
    if (disk_wait_admits(request)) {
        request->route->handle(request);
        if (request_has_to_wait(request) && request->route->body == BODY_NONE) {
            response_drop(request->response, request->context->store); /* it will start afresh */
            holdings_drop_job(&request->connections->budget, request->connection);
        } else if (request_is_answered(request)) {
            disk_wait_answered(request);
        }
    }
    turn_note_handled(exchange->turn, request);
}

static void retry_handler(struct exchange *exchange, struct request *request) {
    if (turn_grants_slice(exchange->turn, request)) {
        run_handler(exchange, request);
        turn_charge_slice(exchange->turn, request);
    }
}

/* A value that is sent from the store takes no memory of ours, but fills the kernel's queue. */
static void ask_for_window(struct request *request) {
    struct connections *connections = request->connections;
    struct connection *connection = request->connection;
    size_t window = budget_window_for(&connections->budget, connection);
    if (window > NEGLIGIBLE_QUEUE_BYTES && !request->response->owned_body && !request->has_window) {
        request->has_window = true;
        connection->place.wanted_bytes =
            queue_lets_pass(&connections->queue, connection, window) ? 0 : window;
    }
}

/* Left without a response, libmicrohttpd calls again on its next run, and asks for that at once. */
enum MHD_Result exchange_finish(struct exchange *exchange, struct request *request) {
    struct connection *connection = request->connection;
    if (!request_is_answered(request) && routing_decode_key(request, exchange->key_space)) {
        if (connection->phase == PHASE_WORKING) {
            retry_handler(exchange, request);
        } else if (turn_defers(exchange->turn, request)) {
            store_prefetch_hashed(request->context->store, request->key, &request->key_hash);
            return MHD_YES;
        } else if (body_end(request)) {
            run_handler(exchange, request);
        }
    }
    if (connection->closing) {
        return MHD_NO;
    }
    if (connection->phase == PHASE_BLOCKED) {
        return MHD_YES;
    }
    if (!disk_wait_holds(request) && request_is_answered(request)) {
        ask_for_window(request);
        if (!request_has_to_wait(request)) {
            return answer(request);
        }
    }
    roster_enter(&request->connections->roster, connection, PHASE_WORKING);
    if (request_has_to_wait(request)) {
        queue_join(&request->connections->queue, connection);
    }
    return MHD_YES;
}

enum MHD_Result exchange_handle(void *closure, struct MHD_Connection *handle, const char *path,
                                const char *method, const char *version, const char *piece,
                                size_t *piece_length, void **request_context) {
    (void)handle;
    struct exchange *exchange = closure;
    struct request *request = *request_context;
    const struct connection *connection = request->connection;
    struct roster *roster = &exchange->connections->roster;
    roster->was_called = true;
    roster->moved |= connection->phase != PHASE_WORKING;
    if (connection->closing) {
        return MHD_NO;
    }
    if (connection->phase == PHASE_HEAD) {
        request->target = path;
        request->method_text = method;
        request->method = method_named(method);
        request->input->omits_body = request->method == METHOD_HEAD;
        return take_head(exchange, request, version);
    }
    if (*piece_length > 0) {
        return take_piece(request, piece, piece_length);
    }
    return exchange_finish(exchange, request);
}

/* ---- The end ---- */

void exchange_note_sent(const struct exchange *exchange, struct connection *connection) {
    struct context *context = exchange->context;
    const struct response *response = &connection->response;
    context->counters.output_bytes += connection->input.omits_body ? 0 : response->body_bytes;
    watchdog_sent(connection);
    /* libmicrohttpd tries only once to send TLS's close_notify. */
    if (connection->certificate && (response->then_close || request_of(connection)->head.closes)) {
        socket_make_room(connection->socket);
    }
}

void exchange_end(void *closure, struct MHD_Connection *handle, void **request_context,
                  enum MHD_RequestTerminationCode why) {
    (void)request_context;
    const struct exchange *exchange = closure;
    struct connection *connection = connection_of(handle);
    bool was_subscribed = connection->subscriber != NULL;
    if (why == MHD_REQUEST_TERMINATED_COMPLETED_OK) {
        exchange_note_sent(exchange, connection);
    } else if (why == MHD_REQUEST_TERMINATED_TIMEOUT_REACHED) {
        exchange->context->counters.timed_out_clients++;
        context_log(exchange->context, API_LOG_WARNING,
                    "closing %s: it took nothing of its response within the request-timeout",
                    connection_name(connection).text);
    }
    connection->ended_in_pass = exchange->turn->pass_number;
    lifecycle_request_ended(exchange->connections, connection);
    if (was_subscribed) {
        events_follow_subscribers(exchange->connections);
    }
}

void exchange_notify(void *closure, struct MHD_Connection *handle, void **socket_context,
                     enum MHD_ConnectionNotificationCode code) {
    const struct exchange *exchange = closure;
    if (code == MHD_CONNECTION_NOTIFY_STARTED) {
        *socket_context = lifecycle_taken(exchange->connections, handle);
        return;
    }
    struct connection *connection = *socket_context;
    bool was_subscribed = connection->subscriber != NULL;
    lifecycle_released(exchange->connections, connection);
    if (was_subscribed) {
        events_follow_subscribers(exchange->connections);
    }
}
