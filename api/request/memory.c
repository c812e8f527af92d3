/* Asks the queue before each allocation, and charges it to the connection. */
#include "api/request/memory.h"

#include <stdlib.h>

#include "api/connection/connections.h"
#include "api/connection/holdings.h"
#include "api/request/reply.h"

static size_t held_with(const struct request *request, size_t more_bytes) {
    const struct account *account = &request->connection->account;
    return account->heap_bytes + account->draft_bytes + more_bytes;
}

static bool could_hold(const struct request *request, size_t bytes) {
    return budget_could_hold(&request->connections->budget, request->connection, bytes);
}

/* Whether it is the answer that needs the memory, and not the body. */
static bool is_answering(const struct request *request) {
    return request->route->body == BODY_NONE
               ? request->started_us != 0
               : request->held->job && request->route->data == DATA_READ;
}

/* No retry would help. */
static void refuse_for_good(struct request *request, size_t bytes) {
    bool is_upload = !is_answering(request);
    bool builds_collection = request->route->body == BODY_VALUE && request->held->job;
    const char *advice = is_upload ? "Send less" : "Ask for less";
    if (request->route->body == BODY_BATCH) {
        advice = "A batch holds both its JSON and its values: use smaller ones";
    } else if (builds_collection) {
        advice =
            "It holds both its JSON and the collection: add the elements in parts, under /redis";
    }
    reply_problem(
        request, is_upload ? PROBLEM_BODY_TOO_LARGE : PROBLEM_RESPONSE_TOO_LARGE,
        "This request needs %s%zu bytes of memory, which with its connection do not fit "
        "in the %zu that maxmemory-clients allows all connections together. %s, or raise "
        "maxmemory-clients.",
        (request->input->chunked && !request->started_us) || builds_collection ? "at least " : "",
        bytes, request->context->config.max_client_bytes, advice);
}

bool request_reserve(struct request *request, size_t bytes) {
    struct connection *connection = request->connection;
    size_t more = size_over(bytes, connection->account.reserved_bytes);
    if (more == 0) {
        return true;
    }
    size_t total = held_with(request, bytes);
    if (!could_hold(request, total)) {
        refuse_for_good(request, total);
        return false;
    }
    if (queue_lets_pass(&request->connections->queue, connection, more)) {
        return true;
    }
    connection->place.wanted_bytes = more;
    if (request->route->body == BODY_NONE && request->started_us) {
        /* This answer is never sent: it makes the handler give up. Asking for twice as much spares
         * it most further tries. */
        reply_empty(request, MHD_HTTP_SERVICE_UNAVAILABLE);
        connection->place.wanted_bytes = could_hold(request, 4 * total) ? 2 * total : total;
    }
    return false;
}

bool request_reserve_rest(struct request *request, size_t bytes) {
    request->connection->place.size_is_open = false;
    budget_set_growing(&request->connections->budget, request->connection, false);
    return request_reserve(request, bytes);
}

bool request_admit(struct request *request, size_t bytes) {
    struct connection *connection = request->connection;
    if (!request_reserve(request, bytes)) {
        return false;
    }
    budget_set_reserved(&request->connections->budget, connection,
                        connection->account.reserved_bytes - bytes);
    return true;
}

void request_charge(struct request *request, size_t bytes) {
    struct connection *connection = request->connection;
    budget_set_heap(&request->connections->budget, connection,
                    connection->account.heap_bytes + bytes);
}

static void *charged(struct request *request, void *memory, size_t bytes) {
    if (!memory) {
        reply_allocation_failed(request);
        return NULL;
    }
    request_charge(request, bytes);
    return memory;
}

void *request_allocate(struct request *request, size_t bytes) {
    return request_admit(request, bytes)
               ? charged(request, holdings_add_block(request->held, bytes), bytes)
               : NULL;
}

void *request_resize(struct request *request, void *buffer, size_t old_bytes, size_t new_bytes) {
    size_t growth = size_over(new_bytes, old_bytes);
    return request_admit(request, growth)
               ? charged(request, realloc(buffer, size_max(new_bytes, 1)), growth)
               : NULL;
}

size_t request_capacity(const struct request *request, size_t old_bytes, size_t needed,
                        size_t wanted) {
    size_t total = held_with(request, size_over(wanted, old_bytes));
    return wanted > needed && could_hold(request, total) ? wanted : needed;
}

void *request_start_job(struct request *request, size_t bytes,
                        void (*release)(struct job *job, struct store *store)) {
    struct job *job = request_allocate(request, bytes);
    if (job) {
        job->release = release;
    }
    request->held->job = job;
    return job;
}

/* ---- Memory that a request can do without ---- */

bool request_try_reserve(struct request *request, size_t bytes) {
    struct connection *connection = request->connection;
    struct connections *connections = request->connections;
    size_t more = size_over(bytes, connection->account.reserved_bytes);
    bool others_wait =
        !queue_is_empty(&connections->queue) || lobby_is_crowded(&connections->lobby);
    if (others_wait && more > NEGLIGIBLE_QUEUE_BYTES) {
        return false;
    }
    return more == 0 || queue_lets_pass(&connections->queue, connection, more);
}

bool request_try_admit(struct request *request, size_t bytes) {
    struct connection *connection = request->connection;
    struct connections *connections = request->connections;
    size_t more = size_over(bytes, connection->account.reserved_bytes);
    if (more > 0 && !queue_lets_pass(&connections->queue, connection, more)) {
        return false;
    }
    budget_set_reserved(&connections->budget, connection,
                        connection->account.reserved_bytes - bytes);
    return true;
}

void *request_try_allocate(struct request *request, size_t bytes, size_t further_bytes) {
    struct connection *connection = request->connection;
    struct budget *budget = &request->connections->budget;
    size_t reserved_before = connection->account.reserved_bytes;
    if (!request_try_reserve(request, bytes + further_bytes)) {
        return NULL;
    }
    void *buffer = malloc(bytes);
    if (!buffer) {
        budget_set_reserved(budget, connection, reserved_before);
        return NULL;
    }
    budget_set_reserved(budget, connection, connection->account.reserved_bytes - bytes);
    request_charge(request, bytes);
    return buffer;
}

void request_refund(struct request *request, size_t bytes) {
    struct connection *connection = request->connection;
    budget_set_heap(&request->connections->budget, connection,
                    connection->account.heap_bytes - bytes);
}
