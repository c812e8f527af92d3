/* Keeps the line of requests that wait for memory. It closes nobody and refuses nobody. */
#include "api/connection/queue.h"

#include "api/connection/line.h"

/* A request whose size is open is ordinary up to this much. */
#define SMALL_OPEN_REQUEST_BYTES (8 * KIB)
/* Enough for connections that were refused to be gone. */
#define LEAVING_MS 100
#define CONNECTIONS_A_MILLISECOND 256

void queue_init(struct queue *queue, struct budget *budget, struct roster *roster) {
    *queue = (struct queue){.budget = budget, .roster = roster};
    TAILQ_INIT(&queue->waiting);
}

static uint64_t now_ms(const struct queue *queue) {
    return context_now_ms(queue->roster->context);
}

/* ---- Whether it fits ---- */

bool queue_is_small(const struct connection *connection, size_t bytes) {
    return budget_held_by(connection) + connection->account.reserved_bytes + bytes <=
           (connection->place.size_is_open ? SMALL_OPEN_REQUEST_BYTES : SMALL_REQUEST_BYTES);
}

size_t queue_with_spare(const struct queue *queue, const struct connection *connection,
                        size_t bytes) {
    return bytes + (queue_is_small(connection, bytes) ? 0 : budget_spare_bytes(queue->budget));
}

bool queue_fits(const struct queue *queue, const struct connection *connection, size_t bytes) {
    return budget_excess(queue->budget, queue_with_spare(queue, connection, bytes)) == 0;
}

bool queue_would_crowd_others(const struct queue *queue, const struct connection *connection,
                              size_t bytes) {
    const struct budget *budget = queue->budget;
    return connection->place.size_is_open && !connection->place.has_yielded &&
           !queue_is_small(connection, bytes) &&
           budget->growing_requests > (size_t)connection->account.is_growing &&
           budget_excess(budget, bytes + budget_limit(budget) / 2) > 0;
}

static void grant(struct queue *queue, struct connection *connection, size_t bytes) {
    budget_set_growing(queue->budget, connection,
                       connection->place.size_is_open && !queue_is_small(connection, bytes));
    budget_set_reserved(queue->budget, connection, connection->account.reserved_bytes + bytes);
}

static bool is_ahead_of_all(const struct queue *queue, const struct connection *connection) {
    const struct connection *first = TAILQ_FIRST(&queue->waiting);
    return !first || connection->place.ticket < first->place.ticket;
}

bool queue_lets_pass(struct queue *queue, struct connection *connection, size_t bytes) {
    if (!queue_fits(queue, connection, bytes) ||
        queue_would_crowd_others(queue, connection, bytes) ||
        !(is_ahead_of_all(queue, connection) || queue_is_small(connection, bytes))) {
        return false;
    }
    grant(queue, connection, bytes);
    return true;
}

bool queue_has_room_for(const struct queue *queue, const struct connection *newcomer,
                        size_t bytes) {
    const struct connection *first = TAILQ_FIRST(&queue->waiting);
    size_t limit = budget_limit(queue->budget);
    size_t few_bytes = 2 * budget_spare_bytes(queue->budget);
    bool is_light = newcomer->arrival.is_light;
    if (!first || now_ms(queue) < queue->door_shut_until_ms) {
        return !first;
    }
    size_t allowed = is_ahead_of_all(queue, newcomer) ? limit / 2
                     : is_light                       ? limit / 4 + few_bytes
                                                      : limit / 4;
    size_t needed = queue->held_bytes + first->place.wanted_bytes + bytes + few_bytes;
    return (is_light && queue->fixed_bytes <= few_bytes) ||
           (queue->fixed_bytes + bytes <= allowed && needed <= limit);
}

/* ---- Joining and leaving ---- */

void queue_join(struct queue *queue, struct connection *connection) {
    struct place *place = &connection->place;
    if (line_insert(&queue->waiting, connection)) {
        queue->advanced_ms = now_ms(queue);
    }
    budget_set_growing(queue->budget, connection, false);
    place->queued_bytes = budget_size_of(connection);
    queue->held_bytes += place->queued_bytes;
    queue->fixed_bytes += connection->account.fixed_bytes;
    place->interrupted_phase = connection->phase;
    roster_enter(queue->roster, connection, PHASE_QUEUED);
    budget_measure_input(queue->budget, connection);
    connection_suspend(connection);
}

void queue_leave(struct queue *queue, struct connection *connection) {
    if (connection->phase != PHASE_QUEUED) {
        return;
    }
    if (connection == TAILQ_FIRST(&queue->waiting)) {
        queue->advanced_ms = now_ms(queue);
    }
    TAILQ_REMOVE(&queue->waiting, connection, link);
    queue->held_bytes -= connection->place.queued_bytes;
    queue->fixed_bytes -= connection->account.fixed_bytes;
    connection->place.wanted_bytes = 0;
    budget_forget_input(queue->budget, connection);
    roster_enter(queue->roster, connection, connection->place.interrupted_phase);
    roster_resume(queue->roster, connection);
}

void queue_serve(struct queue *queue, struct connection *connection) {
    grant(queue, connection, connection->place.wanted_bytes);
    queue_leave(queue, connection);
}

void queue_shut_door(struct queue *queue) {
    queue->advanced_ms = now_ms(queue);
    queue->door_shut_until_ms = now_ms(queue) + LEAVING_MS;
}

bool queue_review_is_due(struct queue *queue) {
    if (now_ms(queue) < queue->next_review_ms) {
        return false;
    }
    queue->next_review_ms = now_ms(queue) + 1 + queue->roster->count / CONNECTIONS_A_MILLISECOND;
    return true;
}
