/* Ranks the connections by how little it would hurt to close them, and closes the worst. */
#include "api/connection/shedding.h"

#include "api/connection/lifecycle.h"
#include "api/connection/sockets.h"

/* Too short to condemn a connection, but enough to choose between it and a busy one. */
#define PAUSED_AFTER_MS 20

/* The later, the sooner it is closed. */
enum standing {
    STANDING_SAFE,
    STANDING_SMALL,
    STANDING_LARGE,
    STANDING_LARGE_AND_PAUSED,
    STANDING_IDLE,
    STANDING_CROWDING,
    STANDING_STALLED,
};

struct rank {
    enum standing standing;
    uint64_t weight; /* bytes if large, and otherwise milliseconds */
};

struct shortage {
    const struct connection *asker;
    enum severity severity;
    size_t bytes;       /* still to be freed */
    size_t crowd_bytes; /* what small connections hold beyond half of the budget */
};

static bool waits_for_client(const struct connection *connection) {
    switch (connection->phase) {
    case PHASE_WORKING:
    case PHASE_QUEUED:
    case PHASE_BLOCKED:
    case PHASE_ARRIVING:
        return false;
    case PHASE_IDLE:
    case PHASE_STREAMING:
        return connection->account.socket_bytes > 0 || connection->account.backlog_bytes > 0;
    default:
        return true;
    }
}

bool shedding_finds_stalled(const struct context *context, const struct connection *connection) {
    return context_now_ms(context) - connection->paced_ms >= STALLED_AFTER_MS &&
           waits_for_client(connection);
}

static bool is_spared(const struct connection *connection, const struct shortage *shortage) {
    bool is_about_to_run = connection->phase == PHASE_BODY && connection->input.was_deferred;
    return connection->closing || connection == shortage->asker || is_about_to_run ||
           connection_is_stranded(connection) ||
           (connection->phase == PHASE_ARRIVING &&
            (connection->arrival.has_knocked ||
             (connection->arrival.list && shortage->severity != SHED_SMALL))) ||
           (connection->phase == PHASE_QUEUED && shortage->severity < SHED_ANY);
}

static struct rank rank_of(const struct connections *connections,
                           const struct connection *connection, const struct shortage *shortage) {
    static const struct rank SAFE = {STANDING_SAFE, 0};
    if (is_spared(connection, shortage)) {
        return SAFE;
    }
    uint64_t still_ms = context_now_ms(connections->context) - connection->paced_ms;
    if (shedding_finds_stalled(connections->context, connection)) {
        return (struct rank){STANDING_STALLED, still_ms};
    }
    bool paused = still_ms >= PAUSED_AFTER_MS && connection->phase != PHASE_WORKING;
    size_t held = budget_held_by(connection);
    if (held > SMALL_REQUEST_BYTES) {
        /* A transfer ends by itself, while a blocked command may never. */
        return shortage->severity < (connection->phase == PHASE_BLOCKED ? SHED_SMALL : SHED_ANY)
                   ? SAFE
                   : (struct rank){paused ? STANDING_LARGE_AND_PAUSED : STANDING_LARGE, held};
    }
    /* One that has asked for nothing yet may be in the middle of a handshake. */
    bool is_idle = (connection->phase == PHASE_IDLE || connection->phase == PHASE_ARRIVING) &&
                   (connection->requests > 0 ? paused : still_ms >= STALLED_AFTER_MS);
    if (is_idle) {
        if (still_ms >= STALLED_AFTER_MS && shortage->crowd_bytes > 0) {
            return (struct rank){STANDING_CROWDING, still_ms};
        }
        return shortage->severity < SHED_IDLE ? SAFE : (struct rank){STANDING_IDLE, still_ms};
    }
    return shortage->severity < SHED_SMALL ? SAFE : (struct rank){STANDING_SMALL, still_ms};
}

static size_t freed_by_closing(const struct connection *connection) {
    return budget_size_of(connection) + budget_promised_to(connection);
}

static size_t crowd_bytes_of(const struct connections *connections) {
    size_t small_bytes = 0;
    for (size_t i = 0; i < connections->roster.count; i++) {
        const struct connection *connection = connections->roster.all[i];
        if (!connection->closing && budget_held_by(connection) <= SMALL_REQUEST_BYTES) {
            small_bytes += size_min(freed_by_closing(connection),
                                    connection->account.fixed_bytes + SMALL_REQUEST_BYTES);
        }
    }
    return size_over(small_bytes, budget_limit(&connections->budget) / 2);
}

/* Our notes of progress are up to a tenth of a second old, and after we were kept from running,
 * every client seems to have stopped. */
static bool is_moving_after_all(const struct connection *connection) {
    size_t unsent = socket_unsent(connection->socket);
    if (unsent == 0) {
        return connection->phase == PHASE_SENDING ||
               (connection_is_listened_to(connection) && socket_unread(connection->socket) > 0);
    }
    return connection_is_tcp(connection) &&
           socket_progress(connection->socket).quiet_ms < STALLED_AFTER_MS / 2;
}

/* Closes it, unless it turns out to be moving; then it only corrects its standing. */
static void evict(struct connections *connections, struct connection *connection,
                  enum standing standing, struct shortage *shortage) {
    static const char *const REASONS[] = {[STANDING_SMALL] = "idle the longest",
                                          [STANDING_LARGE] = "the largest",
                                          [STANDING_LARGE_AND_PAUSED] = "large and has paused",
                                          [STANDING_IDLE] = "idle the longest",
                                          [STANDING_CROWDING] = "idle the longest",
                                          [STANDING_STALLED] = "stalled"};
    if (standing > STANDING_LARGE && is_moving_after_all(connection)) {
        connection->paced_ms = context_now_ms(connections->context);
        return;
    }
    size_t bytes = budget_size_of(connection);
    shortage->bytes = size_over(shortage->bytes, freed_by_closing(connection));
    if (budget_held_by(connection) <= SMALL_REQUEST_BYTES) {
        shortage->crowd_bytes = size_over(shortage->crowd_bytes, freed_by_closing(connection));
    }
    if (standing == STANDING_STALLED) {
        tickets_note_stall(&connections->tickets, connection);
    }
    connections->context->counters.evicted_clients++;
    context_log(connections->context, API_LOG_WARNING,
                "evicting %s, which is %s and holds %zu bytes: maxmemory-clients (%zu) is used up",
                connection_name(connection).text, REASONS[standing], bytes,
                budget_limit(&connections->budget));
    if (connection->phase == PHASE_BLOCKED) {
        /* Unanswered, its client would send the writes of its pipeline again. */
        lifecycle_refuse(connections, connection, PROBLEM_CONNECTION_MEMORY_FULL,
                         "The blocked command was given up, since maxmemory-clients is used up.");
    } else {
        lifecycle_close(connections, connection, CLOSE_ABRUPTLY);
    }
}

/* Each round finds the worst connection and takes with it, as far as needed, those nearly as bad.
 * So thousands can go in a few passes over the list. */
static void shed(struct connections *connections, struct shortage *shortage) {
    while (shortage->bytes > 0) {
        struct connection *worst = NULL;
        struct rank worst_rank = {STANDING_SAFE, UINT64_MAX};
        for (size_t i = 0; i < connections->roster.count; i++) {
            struct rank rank = rank_of(connections, connections->roster.all[i], shortage);
            if (rank.standing > worst_rank.standing ||
                (rank.standing == worst_rank.standing && rank.weight > worst_rank.weight)) {
                worst = connections->roster.all[i];
                worst_rank = rank;
            }
        }
        if (!worst) {
            return;
        }
        evict(connections, worst, worst_rank.standing, shortage);
        for (size_t i = 0; i < connections->roster.count && shortage->bytes > 0; i++) {
            struct rank rank = rank_of(connections, connections->roster.all[i], shortage);
            if (rank.standing == worst_rank.standing && rank.weight >= worst_rank.weight / 4 * 3) {
                evict(connections, connections->roster.all[i], rank.standing, shortage);
            }
        }
    }
}

static bool can_shed(const struct connections *connections, const struct shortage *shortage) {
    size_t crowding_bytes = 0;
    size_t other_bytes = 0;
    for (size_t i = 0; i < connections->roster.count; i++) {
        enum standing standing =
            rank_of(connections, connections->roster.all[i], shortage).standing;
        if (standing == STANDING_CROWDING && shortage->severity < SHED_IDLE) {
            crowding_bytes += freed_by_closing(connections->roster.all[i]);
        } else if (standing != STANDING_SAFE) {
            other_bytes += freed_by_closing(connections->roster.all[i]);
        }
    }
    return other_bytes + size_min(crowding_bytes, shortage->crowd_bytes) >= shortage->bytes;
}

bool shedding_make_room(struct connections *connections, const struct connection *asker,
                        size_t bytes, enum severity severity) {
    struct shortage shortage = {asker, severity, budget_excess(&connections->budget, bytes), 0};
    if (shortage.bytes == 0) {
        return true;
    }
    shortage.crowd_bytes = crowd_bytes_of(connections);
    if (can_shed(connections, &shortage)) {
        shed(connections, &shortage);
    }
    return budget_excess(&connections->budget, bytes) == 0;
}

void shedding_measure_all(struct connections *connections) {
    for (size_t i = 0; i < connections->roster.count; i++) {
        struct connection *connection = connections->roster.all[i];
        if (!connection->closing &&
            connection->account.socket_bytes + connection->account.unmeasured_bytes > 0) {
            budget_measure(&connections->budget, connection);
        }
    }
}

static void shed_down_to(struct connections *connections, size_t bytes, enum severity severity) {
    size_t excess = size_over(budget_used(&connections->budget), bytes);
    if (excess > 0) {
        shed(connections, &(struct shortage){NULL, severity, excess, crowd_bytes_of(connections)});
    }
}

/* The kernel's queues swell for a moment behind busy transfers. That is no reason to end one. */
void shedding_enforce(struct connections *connections) {
    size_t limit = budget_limit(&connections->budget);
    if (limit) {
        shed_down_to(connections, limit, SHED_STALLED);
        size_t swell = size_min(connections->budget.socket_bytes, SOCKET_WINDOW_BYTES + limit / 8);
        shed_down_to(connections, limit + swell, SHED_ANY);
    }
}
