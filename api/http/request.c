/* What a request holds, and its charge against maxmemory-clients. */
#include "api/http/request.h"

#include <stdalign.h>
#include <stdlib.h>

#include "api/http/budget.h"
#include "api/http/json_body.h"
#include "api/http/parking.h"
#include "api/http/queue.h"
#include "api/http/reply.h"

struct block {
    struct block *next;
    alignas(max_align_t) char space[];
};

bool request_slice_is_over(const struct request *request) {
    return api_clock_us(request->api) - request->slice_started_us >= REQUEST_SLICE_US;
}

static size_t held_with(const struct request *request, size_t more_bytes) {
    return request->heap_bytes + request->draft_bytes + more_bytes;
}

/* No retry would help. */
static void refuse_for_good(struct request *request, size_t bytes) {
    bool is_upload =
        request->route->body != BODY_NONE && !(request->job && request->route->data == DATA_READ);
    const char *advice = is_upload ? "Send less" : "Ask for less";
    if (request->route->body == BODY_BATCH) {
        advice = "A batch holds both its JSON and its values: use smaller ones";
    }
    reply_problem(request, is_upload ? PROBLEM_BODY_TOO_LARGE : PROBLEM_RESPONSE_TOO_LARGE,
                  "This request needs %zu bytes of memory, which with its connection do not fit in "
                  "the %zu that maxmemory-clients allows all connections together. %s, or raise "
                  "maxmemory-clients.",
                  bytes, request->api->config.max_client_bytes, advice);
}

bool request_reserve(struct request *request, size_t bytes) {
    size_t more = size_over(bytes, request->reserved_bytes);
    if (more == 0) {
        return true;
    }
    size_t total = held_with(request, bytes);
    if (!budget_could_hold(request->connection, total)) {
        refuse_for_good(request, total);
        return false;
    }
    if (queue_lets_pass(request, more)) {
        return true;
    }
    request->wanted_bytes = more;
    if (request->route->body == BODY_NONE && request->started_us) {
        /* Never sent: it only has the handler give up. Twice as much spares it most further tries.
         */
        reply_empty(request, MHD_HTTP_SERVICE_UNAVAILABLE);
        request->wanted_bytes =
            budget_could_hold(request->connection, 4 * total) ? 2 * total : total;
    }
    return false;
}

bool request_reserve_rest(struct request *request, size_t bytes) {
    request->size_is_open = false;
    queue_note_growth(request, false);
    return request_reserve(request, bytes);
}

bool request_admit(struct request *request, size_t bytes) {
    if (!request_reserve(request, bytes)) {
        return false;
    }
    budget_set_reserved(request, request->reserved_bytes - bytes);
    return true;
}

static void *charged(struct request *request, void *memory, size_t bytes) {
    if (!memory) {
        reply_allocation_failed(request);
        return NULL;
    }
    budget_charge(request, bytes);
    return memory;
}

void *request_allocate(struct request *request, size_t bytes) {
    if (!request_admit(request, bytes)) {
        return NULL;
    }
    struct block *block = charged(request, calloc(1, sizeof *block + bytes), bytes);
    if (!block) {
        return NULL;
    }
    block->next = request->blocks;
    request->blocks = block;
    return block->space;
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
    return wanted > needed && budget_could_hold(request->connection, total) ? wanted : needed;
}

void *request_start_job(struct request *request, size_t bytes,
                        void (*release)(struct request *request)) {
    request->job = request_allocate(request, bytes);
    if (request->job) {
        request->job->release = release;
    }
    return request->job;
}

void request_drop_job(struct request *request) {
    if (request->job && request->job->release) {
        request->job->release(request);
    }
    request->job = NULL;
    json_body_release(request);
    while (request->blocks) {
        struct block *next = request->blocks->next;
        free(request->blocks);
        request->blocks = next;
    }
    size_t kept =
        request->body_capacity + (request->reply.owned_body ? request->reply.body_bytes : 0);
    request->api->holdings.heap_bytes += kept - request->heap_bytes;
    request->heap_bytes = kept;
    budget_set_reserved(request, 0);
}

void request_drop_input(struct request *request) {
    struct store *store = request->api->store;
    parking_release(request);
    queue_note_growth(request, false);
    store_drop_claim(store, &request->claim);
    store_draft_discard(store, request->draft);
    request->draft = NULL;
    request->draft_bytes = 0;
    request->body_capacity = 0;
    request_drop_job(request);
    free(request->body);
    request->body = NULL;
}

void request_reset(struct request *request) {
    reply_drop(request);
    request_drop_input(request);
    *request = (struct request){.api = request->api, .connection = request->connection};
}
