/* Keeps the connections' accounts, and bounds their queues in the kernel. */
#include "api/connection/budget.h"

#include "api/connection/sockets.h"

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

size_t budget_fixed_bytes(const struct budget *budget, enum lane lane) {
    return lane_pool_bytes(lane) + (lane == LANE_PLAIN ? 0 : POOL_PADDING_BYTES) + LIBRARY_BYTES +
           budget->record_bytes + (lane == LANE_TLS ? TLS_SESSION_BYTES : 0);
}

size_t budget_held_by(const struct connection *connection) {
    const struct account *account = &connection->account;
    struct job *job = connection->held.job;
    return account->heap_bytes + account->draft_bytes + account->socket_bytes +
           account->stream_bytes + account->backlog_bytes +
           response_pinned_bytes(&connection->response) +
           (job && job->pinned_bytes ? job->pinned_bytes(job) : 0);
}

size_t budget_size_of(const struct connection *connection) {
    return connection->account.fixed_bytes + budget_held_by(connection);
}

size_t budget_promised_to(const struct connection *connection) {
    return connection->account.unmeasured_bytes + connection->account.reserved_bytes;
}

size_t budget_used(const struct budget *budget) {
    const struct store *store = budget->context->store;
    return size_over(budget->heap_bytes + budget->socket_bytes + store_transit_bytes(store),
                     store_departing_bytes(store) +
                         api_disk_transit_bytes(&budget->context->disk, store) +
                         budget->closing_bytes);
}

size_t budget_excess(const struct budget *budget, size_t bytes) {
    size_t limit = budget_limit(budget);
    size_t taken = budget_used(budget) + budget->promised_bytes + budget->overhead_bytes;
    return limit ? size_over(taken + bytes, limit) : 0;
}

size_t budget_free_bytes(const struct budget *budget) {
    size_t limit = budget_limit(budget);
    return limit ? size_over(limit,
                             budget_used(budget) + budget->promised_bytes + budget->overhead_bytes)
                 : SIZE_MAX;
}

size_t budget_spare_bytes(const struct budget *budget) {
    return budget_limit(budget) / 32;
}

bool budget_could_hold(const struct budget *budget, const struct connection *connection,
                       size_t bytes) {
    size_t limit = budget_limit(budget);
    return limit == 0 || bytes <= size_over(limit, connection->account.fixed_bytes);
}

/* Sets one connection's part of a total. */
static void book(size_t *total, size_t *part, size_t bytes) {
    *total = *total - *part + bytes;
    *part = bytes;
}

void budget_set_fixed(struct budget *budget, struct connection *connection, size_t bytes) {
    book(&budget->heap_bytes, &connection->account.fixed_bytes, bytes);
}

void budget_set_heap(struct budget *budget, struct connection *connection, size_t bytes) {
    book(&budget->heap_bytes, &connection->account.heap_bytes, bytes);
}

void budget_set_stream(struct budget *budget, struct connection *connection, size_t bytes) {
    book(&budget->heap_bytes, &connection->account.stream_bytes, bytes);
}

void budget_set_reserved(struct budget *budget, struct connection *connection, size_t bytes) {
    book(&budget->promised_bytes, &connection->account.reserved_bytes, bytes);
}

void budget_add_draft(struct connection *connection, size_t bytes) {
    connection->account.draft_bytes += bytes;
}

void budget_remove_draft(struct connection *connection, size_t bytes) {
    connection->account.draft_bytes = size_over(connection->account.draft_bytes, bytes);
}

void budget_add_shared(struct budget *budget, size_t bytes) {
    budget->heap_bytes += bytes;
}

void budget_remove_shared(struct budget *budget, size_t bytes) {
    budget->heap_bytes -= bytes;
}

void budget_set_growing(struct budget *budget, struct connection *connection, bool is_growing) {
    budget->growing_requests += (size_t)is_growing - (size_t)connection->account.is_growing;
    connection->account.is_growing = is_growing;
}

/* ---- The kernel's queues ---- */

void budget_prepare_listener(struct budget *budget, int socket) {
    size_t limit = budget_limit(budget);
    if (limit && limit < TINY_BUDGET_BYTES) {
        socket_limit_unread(socket, FIRST_INPUT_BYTES);
        budget->starts_narrow = true;
    }
}

static size_t widest_window(const struct budget *budget) {
    size_t limit = budget_limit(budget);
    return limit ? size_min(SOCKET_WINDOW_BYTES, limit / 4) : SOCKET_WINDOW_BYTES;
}

size_t budget_window_for(const struct budget *budget, const struct connection *connection) {
    const struct response *response = &connection->response;
    bool has_body = !connection->input.omits_body && response->status != MHD_HTTP_NOT_MODIFIED;
    return has_body ? size_min(response->body_bytes, widest_window(budget)) : 0;
}

static void set_unmeasured(struct budget *budget, struct connection *connection, size_t bytes) {
    book(&budget->promised_bytes, &connection->account.unmeasured_bytes, bytes);
}

/* What was sent over a Unix socket stays in the kernel until the client reads or closes, whatever
 * we do. So once the kernel holds a quarter of the budget, such clients get little at a time. */
static void throttle_unix_socket(const struct budget *budget, struct connection *connection) {
    size_t limit = budget_limit(budget);
    bool throttles = limit && budget->socket_bytes + budget->promised_bytes > limit / 4;
    if (throttles != connection->account.output_is_throttled) {
        socket_limit_unsent(connection->socket,
                            throttles ? THROTTLED_OUTPUT_BYTES : SOCKET_WINDOW_BYTES);
        connection->account.output_is_throttled = throttles;
    }
}

/* TCP may then not grow its queues to the speed of the line. */
static bool is_small(const struct budget *budget) {
    return budget_limit(budget) && budget_limit(budget) < SMALL_BUDGET_BYTES;
}

static void bound_output(const struct budget *budget, struct connection *connection) {
    if (is_small(budget) && !connection->account.output_is_bounded) {
        socket_limit_unsent(connection->socket, SOCKET_WINDOW_BYTES);
        connection->account.output_is_bounded = true;
    }
}

void budget_expect_output(struct budget *budget, struct connection *connection, size_t bytes) {
    size_t expected = connection->account.unmeasured_bytes + bytes;
    if (!connection_is_tcp(connection) && expected > NEGLIGIBLE_QUEUE_BYTES) {
        throttle_unix_socket(budget, connection);
    } else if (expected > SMALL_REQUEST_BYTES) {
        bound_output(budget, connection);
    }
    set_unmeasured(budget, connection, size_min(expected, widest_window(budget)));
}

void budget_expect_upload(const struct budget *budget, struct connection *connection) {
    if (connection_is_tcp(connection) && !connection->account.input_is_bounded &&
        (is_small(budget) || budget->starts_narrow)) {
        socket_limit_unread(connection->socket, BOUNDED_INPUT_BYTES);
        connection->account.input_is_bounded = true;
    }
}

size_t budget_measure(struct budget *budget, struct connection *connection) {
    size_t unsent = socket_unsent(connection->socket);
    if (unsent > 0 && connection->phase == PHASE_LEAVING &&
        socket_progress(connection->socket).is_over) {
        unsent = 0;
    }
    /* Input piles up only while nobody reads it. */
    bool is_read = connection->phase <= PHASE_BODY && unsent == 0;
    bool is_booked_apart = connection->phase == PHASE_QUEUED;
    size_t bytes = unsent + (is_read || is_booked_apart ? 0 : socket_unread(connection->socket));
    book(&budget->socket_bytes, &connection->account.socket_bytes,
         bytes > NEGLIGIBLE_QUEUE_BYTES ? bytes : 0);
    /* The queue of a response that is under way may fill again at any moment. */
    set_unmeasured(budget, connection,
                   connection->phase == PHASE_SENDING
                       ? size_over(budget_window_for(budget, connection), unsent)
                       : 0);
    return unsent;
}

void budget_measure_input(struct budget *budget, struct connection *connection) {
    book(&budget->unread_bytes, &connection->account.unread_bytes,
         socket_unread(connection->socket));
}

bool budget_input_is_excessive(const struct budget *budget, const struct connection *connection) {
    size_t limit = budget_limit(budget);
    size_t unread = connection->account.unread_bytes;
    size_t allowed = unread > SMALL_REQUEST_BYTES ? limit : limit + limit / 2;
    return limit && unread > NEGLIGIBLE_QUEUE_BYTES && budget->unread_bytes > allowed;
}

void budget_forget_input(struct budget *budget, struct connection *connection) {
    book(&budget->unread_bytes, &connection->account.unread_bytes, 0);
}

void budget_forget(struct budget *budget, struct connection *connection) {
    budget_set_fixed(budget, connection, 0);
    budget_forget_input(budget, connection);
    set_unmeasured(budget, connection, 0);
    book(&budget->socket_bytes, &connection->account.socket_bytes, 0);
    book(&budget->closing_bytes, &connection->account.closing_bytes, 0);
}

void budget_note_closing(struct budget *budget, struct connection *connection) {
    budget_forget_input(budget, connection);
    set_unmeasured(budget, connection, 0);
    book(&budget->closing_bytes, &connection->account.closing_bytes, budget_size_of(connection));
}
