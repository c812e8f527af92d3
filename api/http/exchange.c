#include "api/http/exchange.h"

#include <stdio.h>

#include "api/http/access.h"
#include "api/http/body.h"
#include "api/http/budget.h"
#include "api/http/door.h"
#include "api/http/head.h"
#include "api/http/library.h"
#include "api/http/parking.h"
#include "api/http/query.h"
#include "api/http/queue.h"
#include "api/http/reply.h"
#include "api/http/sockets.h"
#include "api/http/streams.h"
#include "api/http/turn.h"
#include "api/http/watchdog.h"
#include "api/resources/resources.h"
#include "api/text/text.h"

/* With many more, libmicrohttpd runs out of pool and drops the request without a word. */
#define MOST_PARAMETERS 32
/* An answer before the end of the body costs the connection, so a body up to this size is read and
 * thrown away first. */
#define BODY_WORTH_SKIPPING MIB
/* A chunked body cannot be answered before it ends; this is how long we wait for that. */
#define LONGEST_SKIPPED_BODY (2 * GIB)
#define FAIR_AMOUNT_BYTES (4 * KIB)

/* ---- The request line ---- */

void *exchange_start(void *context, const char *target, struct MHD_Connection *handle) {
    (void)context;
    struct connection *connection = connection_of(handle);
    if (connection->closing) {
        return connection;
    }
    connection_enter(connection, PHASE_HEAD);
    connection->request.target_length = strlen(target);
    connection->request.is_pipelined =
        connection->requests > 0 &&
        connection->ended_in_pass == connection->request.api->turn.pass_number;
    queue_give_ticket(connection);
    library_skip_cookies(handle, target, connection->request.target_length);
    size_t parameters = 0;
    for (const char *mark = strchr(target, '?'); mark; mark = strchr(mark + 1, '&')) {
        parameters++;
    }
    if (parameters > MOST_PARAMETERS) {
        connection_refuse(connection, PROBLEM_INVALID_PARAMETER,
                          "There are more than 32 query parameters.");
    }
    return connection;
}

/* ---- The head ---- */

/* A proxy may send `http://host/path`. */
static struct bytes path_of(const char *target) {
    const char *scheme_end = target[0] == '/' ? NULL : strstr(target, "://");
    const char *path = scheme_end ? strchr(scheme_end + strlen("://"), '/') : target;
    return bytes_of(path ? path : "/");
}

static bool decode_key(struct request *request) {
    struct bytes encoded = request->encoded_key;
    request->key = encoded;
    if (!encoded.data) {
        return true;
    }
    if (memchr(encoded.data, '%', encoded.length)) {
        request->key.data = request->api->key_space;
        if (!text_percent_decode(encoded, request->api->key_space, STORE_MAX_KEY_BYTES,
                                 &request->key.length)) {
            reply_problem(request, PROBLEM_INVALID_KEY,
                          "The key has a %% without two hexadecimal digits; write %%25 for the "
                          "sign itself.");
            return false;
        }
    }
    if (request->key.length == 0) {
        reply_problem(request, PROBLEM_INVALID_KEY,
                      "The %s is empty: it is the rest of the path, after the slash.",
                      request->route ? strchr(request->route->path, '{') : "{key}");
    } else if (request->key.length > STORE_MAX_KEY_BYTES) {
        reply_problem(request, PROBLEM_KEY_TOO_LONG,
                      "The key is %zu bytes long, and at most %zu are allowed.",
                      request->key.length, STORE_MAX_KEY_BYTES);
    }
    return !request_is_answered(request);
}

static void refuse_route(struct request *request, struct bytes path, unsigned methods) {
    if (methods == 0) {
        reply_problem(request, PROBLEM_ROUTE_NOT_FOUND,
                      "There is no route %s. Values are under /keys/{key}, and GET / lists the "
                      "routes.",
                      text_excerpt(path).text);
        return;
    }
    struct method_list allowed = routes_allow(methods);
    reply_problem(
        request, PROBLEM_METHOD_NOT_ALLOWED, "%s takes %s, not %s.%s", text_excerpt(path).text,
        allowed.text, text_excerpt(bytes_of(request->method_text)).text,
        request->method == METHOD_POST && methods & 1U << METHOD_PUT ? " With curl -d, add -X PUT."
                                                                     : "");
    reply_header(request, MHD_HTTP_HEADER_ALLOW, allowed.text);
}

static void route(struct request *request) {
    struct bytes path = path_of(request->target);
    struct route_match match = routes_find(request->method, path);
    enum role role = match.route ? match.route->role : ROLE_READER;
    request->route = match.route;
    request->encoded_key = match.rest;
    if (door_refuses_guest(request) || !access_check_source(request, role)) {
        return;
    }
    if (request->head.preflight && match.methods) {
        access_answer_preflight(request, match.methods); /* a browser sends no token with it */
    } else if (!access_require(request, role) || !decode_key(request)) {
        return;
    } else if (!match.route) {
        refuse_route(request, path, match.methods);
    } else {
        query_read(request);
    }
}

/* Finds the body somewhere to go. Repeated if that has to wait for memory. */
static void begin(struct request *request) {
    if (body_begin(request) && request->route->begin && decode_key(request)) {
        request->route->begin(request);
    }
}

/* ---- The answer ---- */

static void log_access(const struct request *request, uint64_t microseconds) {
    const struct api *api = request->api;
    char path[512];
    char line[1024];
    /* Only the path: a careless client may have put a token in the query, or before the host. */
    text_make_printable(path_of(request->target), path, sizeof path);
    snprintf(line, sizeof line, "%s %.20s %s %u %zu %.3fms",
             peer_address(&request->connection->peer).text,
             request->method == METHOD_OTHER ? "?" : request->method_text, path,
             request->reply.status, request->reply.body_bytes, (double)microseconds / 1000);
    api->host.log_access(api->host.context, line);
}

/* With the lines that libmicrohttpd adds. */
static size_t head_bytes(const struct reply *reply) {
    size_t bytes = strlen("HTTP/1.1 200 \r\nDate: Thu, 01 Jan 1970 00:00:00 GMT\r\n\r\n") +
                   strlen(MHD_get_reason_phrase_for(reply->status)) + reply->header_bytes;
    if (reply->status != MHD_HTTP_NO_CONTENT) {
        bytes += strlen("Content-Length: 0\r\n");
        for (size_t length = reply->body_bytes; length >= 10; length /= 10) {
            bytes++;
        }
    }
    return bytes;
}

/* Asking the client to reconnect, unlike closing an idle connection, loses no request. */
static bool is_last_answer(const struct request *request) {
    const struct api *api = request->api;
    const struct connection *connection = request->connection;
    bool needs_roomy_lane =
        connection->lane == LANE_PLAIN && request->head.records > PLAIN_POOL_HEADERS;
    bool makes_way = door_wants_turnover(api, connection->fixed_bytes);
    return request->reply.then_close || connection->is_guest ||
           ((api->draining || needs_roomy_lane || makes_way) &&
            !watchdog_expects_request(connection));
}

static enum MHD_Result answer(struct request *request) {
    struct api *api = request->api;
    struct connection *connection = request->connection;
    struct reply *reply = &request->reply;
    api_used_bytes(api);
    request_drop_input(request);
    access_add_headers(request);
    reply->then_close = is_last_answer(request);
    if (reply->then_close) {
        reply_header(request, MHD_HTTP_HEADER_CONNECTION, "close");
    }
    if (!reply->response ||
        MHD_queue_response(connection->handle, reply->status, reply->response) != MHD_YES) {
        return MHD_NO;
    }
    api->counters.output_bytes += head_bytes(reply);
    budget_expect_output(connection, head_bytes(reply) + budget_window_for(request));
    if (!reply->owned_body &&
        (request->method == METHOD_HEAD || reply->status == MHD_HTTP_NOT_MODIFIED)) {
        reply->body_bytes = 0;
    }
    api->counters.commands++;
    connection->requests++;
    connection_enter(connection, connection->subscriber ? PHASE_STREAMING : PHASE_SENDING);
    watchdog_sending(connection);
    uint64_t microseconds = request->started_us ? api_clock_us(api) - request->started_us : 0;
    if (request->route) {
        metrics_record(api, request->route, microseconds);
    }
    if (api->config.access_log) {
        log_access(request, microseconds);
    }
    return MHD_YES;
}

/* ---- The callbacks ---- */

static enum MHD_Result take_head(struct request *request, const char *version) {
    const struct head *head = &request->head;
    if (!request->is_routed && head_read(request, version)) {
        route(request);
    }
    request->is_routed = true;
    if (!request_is_answered(request)) {
        begin(request);
    }
    request->connection->head_seen_ms = 0;
    if (request_has_to_wait(request)) {
        queue_join(request);
        return MHD_YES;
    }
    request->has_begun = true;
    if (head->content_length > SMALL_REQUEST_BYTES) {
        budget_expect_upload(request->connection);
    }
    if (request_is_answered(request)) {
        bool awaits_body = head->chunked || head->content_length > 0;
        if (request->reply.then_close || head->content_length > BODY_WORTH_SKIPPING ||
            (awaits_body && head->expects_continue)) {
            request->connection->lingers = true;
            return answer(request);
        }
        request_drop_input(request);
    }
    connection_enter(request->connection, PHASE_BODY);
    return MHD_YES;
}

/* Sets `length` to what is left of the piece. */
static enum MHD_Result take_piece(struct request *request, const char *piece, size_t *length) {
    struct connection *connection = request->connection;
    bool is_fair_amount = request->received % FAIR_AMOUNT_BYTES + *length >= FAIR_AMOUNT_BYTES;
    if (!body_receive(request, (struct bytes){piece, *length})) {
        queue_join(request);
        return MHD_YES;
    }
    request->api->counters.input_bytes += *length;
    *length = 0;
    if (request->head.chunked && request->received > SMALL_REQUEST_BYTES) {
        budget_expect_upload(connection);
    }
    connection->active_ms = api_now_ms(request->api);
    if (is_fair_amount) {
        connection->paced_ms = connection->active_ms;
    }
    return request->received > LONGEST_SKIPPED_BODY ? MHD_NO : MHD_YES;
}

static void run_handler(struct request *request) {
    request->slice_started_us = store_advance(request->api->store);
    request->last_turn = request->api->turn.number;
    request->started_us = request->started_us ? request->started_us : request->slice_started_us;
    if (decode_key(request) && parking_admits(request)) {
        request->route->handle(request);
        if (request_has_to_wait(request) && request->route->body == BODY_NONE) {
            reply_drop(request); /* it will start afresh */
            request_drop_job(request);
        } else if (request_is_answered(request)) {
            parking_answered(request);
        }
    }
}

static void retry_handler(struct request *request) {
    if (turn_grants_slice(request)) {
        run_handler(request);
        turn_charge_slice(request);
    }
}

/* A value that is sent from the store takes no memory of ours, but fills the kernel's queue. */
static void ask_for_window(struct request *request) {
    size_t window = budget_window_for(request);
    if (window > NEGLIGIBLE_QUEUE_BYTES && !request->reply.owned_body && !request->has_window) {
        request->has_window = true;
        request->wanted_bytes = queue_lets_pass(request, window) ? 0 : window;
    }
}

/* Left without a response, libmicrohttpd calls again on its next run, and asks for that at once. */
static enum MHD_Result finish(struct request *request) {
    if (!request_is_answered(request)) {
        if (request->connection->phase == PHASE_WORKING) {
            retry_handler(request);
        } else if (turn_defers(request)) {
            store_prefetch(request->api->store, request->key);
            return MHD_YES;
        } else if (body_end(request)) {
            run_handler(request);
        }
    }
    if (request->connection->closing) {
        return MHD_NO;
    }
    if (!parking_holds(request) && request_is_answered(request)) {
        ask_for_window(request);
        if (!request_has_to_wait(request)) {
            return answer(request);
        }
    }
    connection_enter(request->connection, PHASE_WORKING);
    if (request_has_to_wait(request)) {
        queue_join(request);
    }
    return MHD_YES;
}

enum MHD_Result exchange_handle(void *context, struct MHD_Connection *handle, const char *path,
                                const char *method, const char *version, const char *piece,
                                size_t *piece_length, void **request_context) {
    (void)handle;
    struct api *api = context;
    struct connection *connection = *request_context;
    struct request *request = &connection->request;
    api->watchdog.fruitless_turns = 0;
    api->turn.moved |= connection->phase != PHASE_WORKING;
    if (connection->closing) {
        return MHD_NO;
    }
    if (connection->phase == PHASE_HEAD) {
        request->target = path;
        request->method_text = method;
        request->method = method_named(method);
        return take_head(request, version);
    }
    if (*piece_length > 0) {
        return take_piece(request, piece, piece_length);
    }
    return finish(request);
}

void exchange_end(void *context, struct MHD_Connection *handle, void **request_context,
                  enum MHD_RequestTerminationCode why) {
    (void)request_context;
    struct api *api = context;
    struct connection *connection = connection_of(handle);
    if (why == MHD_REQUEST_TERMINATED_COMPLETED_OK && connection->request.method != METHOD_HEAD) {
        api->counters.output_bytes += connection->request.reply.body_bytes;
    }
    if (why == MHD_REQUEST_TERMINATED_TIMEOUT_REACHED) {
        api->counters.timed_out_clients++;
        api_log(api, API_LOG_WARNING,
                "closing %s: it took nothing of its response within the request-timeout",
                connection_name(connection).text);
    }
    if (why == MHD_REQUEST_TERMINATED_COMPLETED_OK) {
        watchdog_sent(connection);
        /* libmicrohttpd tries only once to send TLS's close_notify. */
        if (connection->certificate &&
            (connection->request.reply.then_close || connection->request.head.closes)) {
            socket_make_room(connection->socket);
        }
    }
    connection->ticket = 0;
    connection->ended_in_pass = api->turn.pass_number;
    connection_enter(connection, PHASE_IDLE);
    streams_release(connection);
    request_reset(&connection->request);
    /* What a closing connection held is free now, and must not be counted as about to be. */
    if (connection->closing) {
        budget_note_closing(connection);
    }
}
