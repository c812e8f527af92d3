/* Keeps the array of connections, and the counts by phase. */
#include "api/connection/roster.h"

#include <stdlib.h>

void roster_init(struct roster *roster, const struct context *context) {
    *roster = (struct roster){.context = context};
    TAILQ_INIT(&roster->leaving);
    TAILQ_INIT(&roster->closed);
    TAILQ_INIT(&roster->due);
}

void roster_free(struct roster *roster) {
    free((void *)roster->all);
}

static bool make_place(struct roster *roster) {
    if (roster->count < roster->capacity) {
        return true;
    }
    size_t capacity = size_max(64, 2 * roster->capacity);
    struct connection **grown =
        realloc((void *)roster->all, capacity * sizeof(struct connection *));
    if (grown) {
        roster->all = grown;
        roster->capacity = capacity;
    }
    return grown != NULL;
}

struct connection *roster_add(struct roster *roster, size_t record_bytes) {
    struct connection *connection = make_place(roster) ? calloc(1, record_bytes) : NULL;
    if (connection) {
        connection->id = ++roster->last_id;
        connection->opened_ms = context_now_ms(roster->context);
        connection->index = (unsigned)roster->count;
        roster->all[roster->count++] = connection;
        roster_enter(roster, connection, PHASE_ARRIVING);
    }
    return connection;
}

void roster_remove(struct roster *roster, struct connection *connection) {
    struct connection *last = roster->all[--roster->count];
    roster->all[connection->index] = last;
    last->index = connection->index;
    free(connection);
}

static bool is_waiting(enum phase phase) {
    return phase == PHASE_WORKING || phase == PHASE_QUEUED;
}

void roster_enter(struct roster *roster, struct connection *connection, enum phase phase) {
    if (connection->input.chunked) {
        roster->chunked_uploads += phase == PHASE_BODY;
        roster->chunked_uploads -= connection->phase == PHASE_BODY;
    }
    roster->waiting_requests += is_waiting(phase);
    roster->waiting_requests -= is_waiting(connection->phase);
    roster->blocked_requests += phase == PHASE_BLOCKED;
    roster->blocked_requests -= connection->phase == PHASE_BLOCKED;
    connection->phase = phase;
    connection->phase_ms = connection->active_ms = connection->paced_ms =
        context_now_ms(roster->context);
    connection->progress.over_soft_ms = 0;
}

void roster_resume(struct roster *roster, struct connection *connection) {
    if (connection->bypass == BYPASS_HELD) {
        connection->bypass = BYPASS_DUE;
        TAILQ_INSERT_TAIL(&roster->due, connection, link);
        roster->due_count++;
    } else {
        MHD_resume_connection(connection->handle);
    }
    roster->run_again = true;
}

void roster_take_due(struct roster *roster, struct connection *connection) {
    TAILQ_REMOVE(&roster->due, connection, link);
    roster->due_count--;
    connection->bypass = BYPASS_HELD;
}

bool roster_wait_is_over(const struct roster *roster, uint64_t since_ms) {
    uint64_t timeout_ms = roster->context->config.request_timeout_ms;
    return timeout_ms && context_now_ms(roster->context) - since_ms > timeout_ms &&
           !roster->was_frozen;
}
