#include "api/http/budget.h"

#include "api/http/sockets.h"
#include "api/http/streams.h"

/* libmicrohttpd's own record of a connection, and GnuTLS's session with its buffers. */
#define LIBRARY_BYTES ((size_t)768)
#define TLS_SESSION_BYTES (36 * KIB)
/* jemalloc adds a page to a block as large as the roomy pool. */
#define POOL_PADDING_BYTES (4 * KIB)

/* Under this budget, what the kernel would buffer for a few fast uploads matters. */
#define SMALL_BUDGET_BYTES (64 * MIB)
#define BOUNDED_INPUT_BYTES (128 * KIB)
/* Under this one, so does the first window of each upload that has to wait. */
#define TINY_BUDGET_BYTES (16 * MIB)
#define FIRST_INPUT_BYTES (16 * KIB)
#define THROTTLED_OUTPUT_BYTES (8 * KIB)

size_t budget_fixed_bytes(enum lane lane) {
    return lane_pool_bytes(lane) + (lane == LANE_PLAIN ? 0 : POOL_PADDING_BYTES) + LIBRARY_BYTES +
           sizeof(struct connection) + (lane == LANE_TLS ? TLS_SESSION_BYTES : 0);
}

size_t budget_held_by(const struct connection *connection) {
    const struct request *request = &connection->request;
    return request->heap_bytes + request->draft_bytes + connection->socket_bytes +
           (request->reply.pinned ? store_pin_share(request->reply.pinned) : 0) +
           streams_held_bytes(connection);
}

size_t budget_size_of(const struct connection *connection) {
    return connection->fixed_bytes + budget_held_by(connection);
}

size_t budget_used(const struct api *api) {
    const struct api_holdings *holdings = &api->holdings;
    return size_over(holdings->heap_bytes + holdings->socket_bytes +
                         store_transit_bytes(api->store),
                     store_departing_bytes(api->store) + holdings->closing_bytes);
}

size_t budget_excess(const struct api *api, size_t bytes) {
    size_t limit = api->config.max_client_bytes;
    size_t taken = budget_used(api) + api->holdings.promised_bytes + api->holdings.overhead_bytes;
    return limit ? size_over(taken + bytes, limit) : 0;
}

size_t budget_spare_bytes(const struct api *api) {
    return api->config.max_client_bytes / 32;
}

bool budget_could_hold(const struct connection *connection, size_t bytes) {
    size_t limit = connection->request.api->config.max_client_bytes;
    return limit == 0 || bytes <= size_over(limit, connection->fixed_bytes);
}

/* Sets one connection's part of a total. */
static void book(size_t *total, size_t *part, size_t bytes) {
    *total = *total - *part + bytes;
    *part = bytes;
}

static struct api_holdings *holdings_of(const struct connection *connection) {
    return &connection->request.api->holdings;
}

void budget_set_fixed(struct connection *connection, size_t bytes) {
    book(&holdings_of(connection)->heap_bytes, &connection->fixed_bytes, bytes);
}

void budget_charge(struct request *request, size_t bytes) {
    book(&request->api->holdings.heap_bytes, &request->heap_bytes, request->heap_bytes + bytes);
}

void budget_set_reserved(struct request *request, size_t bytes) {
    book(&request->api->holdings.promised_bytes, &request->reserved_bytes, bytes);
}

void api_prepare_listener(struct api *api, int socket) {
    size_t limit = api->config.max_client_bytes;
    if (limit && limit < TINY_BUDGET_BYTES) {
        socket_limit_unread(socket, FIRST_INPUT_BYTES);
        api->starts_narrow = true;
    }
}

/* ---- The kernel's queues ---- */

static size_t widest_window(const struct api *api) {
    size_t limit = api->config.max_client_bytes;
    return limit ? size_min(SOCKET_WINDOW_BYTES, limit / 4) : SOCKET_WINDOW_BYTES;
}

size_t budget_window_for(const struct request *request) {
    bool has_body =
        request->method != METHOD_HEAD && request->reply.status != MHD_HTTP_NOT_MODIFIED;
    return has_body ? size_min(request->reply.body_bytes, widest_window(request->api)) : 0;
}

static void set_unmeasured(struct connection *connection, size_t bytes) {
    book(&holdings_of(connection)->promised_bytes, &connection->unmeasured_bytes, bytes);
}

/* What was sent over a Unix socket stays in the kernel until the client reads or closes, whatever
 * we do. So once the kernel holds a quarter of the budget, such clients get little at a time. */
static void throttle_unix_socket(struct connection *connection) {
    const struct api *api = connection->request.api;
    size_t limit = api->config.max_client_bytes;
    bool throttles = limit && api->holdings.socket_bytes + api->holdings.promised_bytes > limit / 4;
    if (throttles != connection->output_is_throttled) {
        socket_limit_unsent(connection->socket,
                            throttles ? THROTTLED_OUTPUT_BYTES : SOCKET_WINDOW_BYTES);
        connection->output_is_throttled = throttles;
    }
}

/* TCP may then not grow its queues to the speed of the line. */
static bool budget_is_small(const struct api *api) {
    return api->config.max_client_bytes && api->config.max_client_bytes < SMALL_BUDGET_BYTES;
}

static void bound_output(struct connection *connection) {
    if (budget_is_small(connection->request.api) && !connection->output_is_bounded) {
        socket_limit_unsent(connection->socket, SOCKET_WINDOW_BYTES);
        connection->output_is_bounded = true;
    }
}

void budget_expect_output(struct connection *connection, size_t bytes) {
    size_t expected = connection->unmeasured_bytes + bytes;
    if (!connection_is_tcp(connection) && expected > NEGLIGIBLE_QUEUE_BYTES) {
        throttle_unix_socket(connection);
    } else if (expected > SMALL_REQUEST_BYTES) {
        bound_output(connection);
    }
    set_unmeasured(connection, size_min(expected, widest_window(connection->request.api)));
}

void budget_expect_upload(struct connection *connection) {
    if (connection_is_tcp(connection) && !connection->input_is_bounded &&
        (budget_is_small(connection->request.api) || connection->request.api->starts_narrow)) {
        socket_limit_unread(connection->socket, BOUNDED_INPUT_BYTES);
        connection->input_is_bounded = true;
    }
}

size_t budget_measure(struct connection *connection) {
    size_t unsent = socket_unsent(connection->socket);
    if (unsent > 0 && connection->phase == PHASE_LEAVING &&
        socket_progress(connection->socket).is_over) {
        unsent = 0;
    }
    /* Input piles up only while nobody reads it. */
    bool is_read = connection->phase <= PHASE_BODY && unsent == 0;
    bool is_booked_apart = connection->phase == PHASE_QUEUED;
    size_t bytes = unsent + (is_read || is_booked_apart ? 0 : socket_unread(connection->socket));
    book(&holdings_of(connection)->socket_bytes, &connection->socket_bytes,
         bytes > NEGLIGIBLE_QUEUE_BYTES ? bytes : 0);
    /* The queue of a response that is under way may fill again at any moment. */
    set_unmeasured(connection, connection->phase == PHASE_SENDING
                                   ? size_over(budget_window_for(&connection->request), unsent)
                                   : 0);
    return unsent;
}

void budget_measure_input(struct connection *connection) {
    book(&holdings_of(connection)->unread_bytes, &connection->unread_bytes,
         socket_unread(connection->socket));
}

bool budget_input_is_excessive(const struct connection *connection) {
    size_t limit = connection->request.api->config.max_client_bytes;
    size_t allowed = connection->unread_bytes > SMALL_REQUEST_BYTES ? limit : limit + limit / 2;
    return limit && connection->unread_bytes > NEGLIGIBLE_QUEUE_BYTES &&
           holdings_of(connection)->unread_bytes > allowed;
}

void budget_forget_input(struct connection *connection) {
    book(&holdings_of(connection)->unread_bytes, &connection->unread_bytes, 0);
}

void budget_forget(struct connection *connection) {
    struct api_holdings *holdings = holdings_of(connection);
    budget_set_fixed(connection, 0);
    budget_forget_input(connection);
    set_unmeasured(connection, 0);
    book(&holdings->socket_bytes, &connection->socket_bytes, 0);
    book(&holdings->closing_bytes, &connection->closing_bytes, 0);
}

void budget_note_closing(struct connection *connection) {
    budget_forget_input(connection);
    set_unmeasured(connection, 0);
    book(&holdings_of(connection)->closing_bytes, &connection->closing_bytes,
         budget_size_of(connection));
}
