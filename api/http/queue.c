#include "api/http/queue.h"

#include "api/http/budget.h"
#include "api/http/reply.h"
#include "api/http/shedding.h"

/* A request whose size is open is ordinary up to this much. */
#define SMALL_OPEN_REQUEST_BYTES (8 * KIB)
/* Shorter than STALLED_AFTER_MS, so that nobody is closed for an upload that has stopped itself. */
#define SILENT_AFTER_MS 200
/* Enough for connections that were refused to be gone. */
#define LEAVING_MS 100
#define FLOOD_UPLOADS 8
#define CONNECTIONS_A_MILLISECOND 256

bool queue_is_empty(const struct api *api) {
    return TAILQ_EMPTY(&api->queue.waiting);
}

bool queue_is_jammed(const struct api *api) {
    return api_now_ms(api) < api->queue.jammed_until_ms;
}

bool queue_is_flooded_since(const struct api *api, uint64_t since_ms) {
    return queue_is_jammed(api) && api->queue.stalled_uploads >= FLOOD_UPLOADS &&
           api_now_ms(api) - since_ms >= QUEUE_PATIENCE_MS;
}

void queue_give_ticket(struct connection *connection) {
    struct api *api = connection->request.api;
    if (connection->ticket == 0) {
        int64_t ticket = ++api->queue.last_ticket;
        connection->ticket = queue_is_jammed(api) ? -ticket : ticket;
    }
}

void queue_note_growth(struct request *request, bool is_growing) {
    request->api->queue.growing_requests += (size_t)is_growing - (size_t)request->is_growing;
    request->is_growing = is_growing;
}

/* ---- Whether it fits ---- */

static bool is_small(const struct request *request, size_t bytes) {
    return budget_held_by(request->connection) + request->reserved_bytes + bytes <=
           (request->size_is_open ? SMALL_OPEN_REQUEST_BYTES : SMALL_REQUEST_BYTES);
}

static size_t with_spare(const struct request *request, size_t bytes) {
    return bytes + (is_small(request, bytes) ? 0 : budget_spare_bytes(request->api));
}

static bool fits(const struct request *request, size_t bytes) {
    return budget_excess(request->api, with_spare(request, bytes)) == 0;
}

/* Requests that each hold a part of what they need would block each other. So beyond half of the
 * budget, they grow one at a time. */
static bool would_crowd_others(const struct request *request, size_t bytes) {
    const struct api *api = request->api;
    return request->size_is_open && !request->has_yielded && !is_small(request, bytes) &&
           api->queue.growing_requests > (size_t)request->is_growing &&
           budget_excess(api, bytes + api->config.max_client_bytes / 2) > 0;
}

static void grant(struct request *request, size_t bytes) {
    queue_note_growth(request, request->size_is_open && !is_small(request, bytes));
    budget_set_reserved(request, request->reserved_bytes + bytes);
}

static bool is_ahead_of_all(const struct request *request) {
    const struct connection *first = TAILQ_FIRST(&request->api->queue.waiting);
    return !first || request->connection->ticket < first->ticket;
}

bool queue_lets_pass(struct request *request, size_t bytes) {
    if (!fits(request, bytes) || would_crowd_others(request, bytes) ||
        !(is_ahead_of_all(request) || is_small(request, bytes))) {
        return false;
    }
    grant(request, bytes);
    return true;
}

bool queue_has_room_for(const struct connection *newcomer, size_t bytes) {
    const struct api *api = newcomer->request.api;
    const struct queue *queue = &api->queue;
    const struct connection *first = TAILQ_FIRST(&queue->waiting);
    size_t limit = api->config.max_client_bytes;
    size_t few_bytes = 2 * budget_spare_bytes(api);
    if (!first || api_now_ms(api) < queue->door_shut_until_ms) {
        return !first;
    }
    size_t allowed = newcomer->ticket < first->ticket ? limit / 2
                     : newcomer->is_light             ? limit / 4 + few_bytes
                                                      : limit / 4;
    size_t needed = queue->held_bytes + first->request.wanted_bytes + bytes + few_bytes;
    return (newcomer->is_light && queue->fixed_bytes <= few_bytes) ||
           (queue->fixed_bytes + bytes <= allowed && needed <= limit);
}

/* Tickets rise from the newest of a jam to its oldest, and then from the oldest of the rest. */
void queue_visit_oldest_first(struct connection_list *list,
                              void (*visit)(struct connection *connection)) {
    struct connection *next = TAILQ_FIRST(list);
    struct connection *oldest_of_jam = NULL;
    for (struct connection *connection; (connection = next);) {
        next = TAILQ_NEXT(connection, link);
        if (connection->ticket < 0) {
            oldest_of_jam = connection;
        } else {
            visit(connection);
        }
    }
    for (struct connection *connection; (connection = oldest_of_jam);) {
        oldest_of_jam = TAILQ_PREV(connection, connection_list, link);
        visit(connection);
    }
}

bool queue_insert(struct connection_list *list, struct connection *connection) {
    struct connection *before = TAILQ_LAST(list, connection_list);
    if (before && connection->ticket < TAILQ_FIRST(list)->ticket) {
        before = NULL;
    }
    while (before && before->ticket > connection->ticket) {
        before = TAILQ_PREV(before, connection_list, link);
    }
    if (before) {
        TAILQ_INSERT_AFTER(list, before, connection, link);
    } else {
        TAILQ_INSERT_HEAD(list, connection, link);
    }
    return before == NULL;
}

void queue_put_newest_first(struct connection_list *list) {
    struct connection *next = TAILQ_FIRST(list);
    for (struct connection *connection; (connection = next);) {
        next = TAILQ_NEXT(connection, link);
        if (connection->ticket > 0) {
            TAILQ_REMOVE(list, connection, link);
            connection->ticket = -connection->ticket;
            queue_insert(list, connection);
        }
    }
}

/* ---- Joining and leaving ---- */

void queue_join(struct request *request) {
    struct api *api = request->api;
    struct queue *queue = &api->queue;
    struct connection *connection = request->connection;
    if (queue_insert(&queue->waiting, connection)) {
        queue->advanced_ms = api_now_ms(api);
    }
    queue_note_growth(request, false);
    connection->queued_bytes = budget_size_of(connection);
    queue->held_bytes += connection->queued_bytes;
    queue->fixed_bytes += connection->fixed_bytes;
    connection->interrupted_phase = connection->phase;
    connection_enter(connection, PHASE_QUEUED);
    budget_measure_input(connection);
    connection_suspend(connection);
}

void queue_leave(struct connection *connection) {
    struct api *api = connection->request.api;
    struct queue *queue = &api->queue;
    if (connection->phase != PHASE_QUEUED) {
        return;
    }
    if (connection == TAILQ_FIRST(&queue->waiting)) {
        queue->advanced_ms = api_now_ms(api);
    }
    TAILQ_REMOVE(&queue->waiting, connection, link);
    queue->held_bytes -= connection->queued_bytes;
    queue->fixed_bytes -= connection->fixed_bytes;
    connection->request.wanted_bytes = 0;
    budget_forget_input(connection);
    connection_enter(connection, connection->interrupted_phase);
    connection_resume(connection);
}

static void serve(struct connection *connection) {
    grant(&connection->request, connection->request.wanted_bytes);
    queue_leave(connection);
}

static void refuse(struct connection *connection, const char *why) {
    struct request *request = &connection->request;
    struct api *api = request->api;
    api->counters.refused_for_connection_memory++;
    reply_problem(request, PROBLEM_CONNECTION_MEMORY_FULL,
                  "This request needs %zu more bytes, and connections already hold %zu of the %zu "
                  "that maxmemory-clients allows. It cannot wait: %s. Try again, or raise "
                  "maxmemory-clients.",
                  request->wanted_bytes, budget_used(api), api->config.max_client_bytes, why);
    queue_leave(connection);
    request_drop_input(request);
}

/* ---- Those that cannot wait ---- */

static uint64_t waited_ms(const struct connection *connection) {
    return api_now_ms(connection->request.api) - connection->phase_ms;
}

/* Part of the body may lie in libmicrohttpd's buffer, where we cannot see it. */
static bool has_stopped_sending(struct connection *connection) {
    const struct request *request = &connection->request;
    if (request->has_begun || request->head.expects_continue ||
        waited_ms(connection) < SILENT_AFTER_MS || connection->unread_bytes > 0) {
        return false;
    }
    budget_measure_input(connection);
    return connection->unread_bytes == 0 && connection->fixed_bytes < request->head.content_length;
}

static void refuse_if_hopeless(struct connection *connection) {
    const struct api *api = connection->request.api;
    uint64_t timeout_ms = api->config.request_timeout_ms;
    if (!budget_could_hold(connection, connection->request.wanted_bytes)) {
        refuse(connection, "the limit was lowered");
    } else if (timeout_ms && waited_ms(connection) > timeout_ms && !api->watchdog.is_late) {
        refuse(connection, "the request-timeout is over");
    } else if (has_stopped_sending(connection)) {
        refuse(connection, "its body has stopped coming");
    } else if (!connection->request.has_begun &&
               queue_is_flooded_since(api, connection->phase_ms)) {
        refuse(connection, "it came with a flood of uploads that stall");
        connection->request.reply.then_close = true;
    } else if (budget_input_is_excessive(connection)) {
        refuse(connection, "too many others are waiting");
    }
}

/* ---- Finding room for the first ---- */

/* Whether some connection that is under way will free a fair amount, by finishing or by stalling.
 */
static bool is_worth_waiting(const struct api *api) {
    for (size_t i = 0; i < api->connection_count; i++) {
        const struct connection *connection = api->connections[i];
        if (connection->phase != PHASE_QUEUED && connection->phase != PHASE_ARRIVING &&
            !connection_is_stranded(connection) && !shedding_finds_stalled(connection) &&
            budget_held_by(connection) + connection->unmeasured_bytes +
                    connection->request.reserved_bytes >
                SMALL_REQUEST_BYTES) {
            return true;
        }
    }
    return false;
}

/* Refuses the last in line, so far as that makes room for the first. They then leave. */
static void break_deadlock(struct api *api, struct connection *first, size_t excess) {
    struct connection *last;
    while (excess > 0 && (last = TAILQ_LAST(&api->queue.waiting, connection_list)) != first) {
        excess = size_over(excess, last->queued_bytes);
        refuse(last, "an earlier request needs the memory that it holds");
        last->request.reply.then_close = true;
    }
    api->queue.advanced_ms = api_now_ms(api);
    api->queue.door_shut_until_ms = api_now_ms(api) + LEAVING_MS;
}

/* Once it is known that nobody under way is in the way. */
static bool insist_on_room(struct api *api, struct connection *first) {
    size_t wanted = first->request.wanted_bytes;
    if (shedding_make_room(api, first, wanted, SHED_IDLE)) {
        return true;
    }
    /* By then small requests have ended, and their connections are idle. */
    if (api_now_ms(api) - api->queue.advanced_ms < STALLED_AFTER_MS) {
        return false;
    }
    if (TAILQ_NEXT(first, link)) {
        break_deadlock(api, first, budget_excess(api, wanted));
        return false;
    }
    /* The overhead is no reason to keep a request out for good. */
    return shedding_make_room(api, first, size_over(wanted, api->holdings.overhead_bytes),
                              SHED_SMALL);
}

static bool find_room(struct api *api, struct connection *first) {
    size_t wanted = first->request.wanted_bytes;
    if (is_small(&first->request, wanted)) {
        /* An ordinary request is not kept waiting for a long transfer. */
        bool is_late = waited_ms(first) >= QUEUE_PATIENCE_MS;
        if (shedding_make_room(api, first, wanted, is_late ? SHED_ANY : SHED_IDLE)) {
            return true;
        }
    }
    return shedding_make_room(api, first, with_spare(&first->request, wanted), SHED_STALLED) ||
           (!is_worth_waiting(api) && insist_on_room(api, first));
}

bool queue_review_is_due(struct api *api) {
    if (api_now_ms(api) < api->queue.next_review_ms) {
        return false;
    }
    api->queue.next_review_ms =
        api_now_ms(api) + 1 + api->connection_count / CONNECTIONS_A_MILLISECOND;
    return true;
}

/* Ordinary requests never wait behind a large one, and no others for long. */
static void overtake(struct api *api, struct connection *first) {
    bool all_may = api_now_ms(api) - api->queue.advanced_ms >= QUEUE_PATIENCE_MS;
    bool may_search = true;
    struct connection *next = TAILQ_NEXT(first, link);
    for (struct connection *connection; (connection = next);) {
        next = TAILQ_NEXT(connection, link);
        size_t wanted = connection->request.wanted_bytes;
        bool small = is_small(&connection->request, wanted);
        if (small && may_search && budget_excess(api, wanted) > 0) {
            may_search = shedding_make_room(api, connection, wanted, SHED_IDLE);
        }
        if ((small || all_may) && fits(&connection->request, wanted)) {
            serve(connection);
        }
    }
}

/* Whether the first in line is to let another request grow, which has not stalled, for now. */
static bool yields(struct api *api, struct request *request, bool reviews) {
    for (size_t i = 0;
         reviews && i < api->connection_count && would_crowd_others(request, request->wanted_bytes);
         i++) {
        if (shedding_finds_stalled(api->connections[i])) {
            queue_note_growth(&api->connections[i]->request, false);
        }
    }
    bool crowds = would_crowd_others(request, request->wanted_bytes);
    request->has_yielded |=
        crowds && api_now_ms(api) - api->queue.advanced_ms >= QUEUE_PATIENCE_MS / 2;
    return crowds && !request->has_yielded;
}

void queue_run(struct api *api, bool reviews) {
    if (reviews) {
        queue_visit_oldest_first(&api->queue.waiting, refuse_if_hopeless);
    }
    struct connection *first;
    while ((first = TAILQ_FIRST(&api->queue.waiting))) {
        size_t wanted = first->request.wanted_bytes;
        if (yields(api, &first->request, reviews) ||
            !(fits(&first->request, wanted) || (reviews && find_room(api, first)))) {
            break;
        }
        serve(first);
    }
    if (first && reviews) {
        overtake(api, first);
    }
}
