/* Decides who in the lobby is let in next, and at whose cost. */
#include "api/connection/door.h"

#include <unistd.h>

#include "api/connection/lifecycle.h"
#include "api/connection/maxclients.h"
#include "api/connection/refusal.h"
#include "api/connection/shedding.h"

#define ENTRIES_A_PASS 32
/* The kernel's records of a socket are in no budget, so only so many may wait. */
#define BUDGET_BYTES_A_PLACE (8 * KIB)
/* Long enough for those in the way to finish or to stall, before an idle one is closed. */
#define PATIENCE_MS (STALLED_AFTER_MS + 50)

/* ---- Letting in ---- */

static void count_as_received(struct counters *counters, struct arrival *arrival) {
    counters->connections_received += !arrival->is_guest && !arrival->is_counted;
    arrival->is_counted = true;
}

/* What a connection will cost more once it is inside. */
static size_t entry_bytes_of(const struct budget *budget, const struct connection *connection) {
    return budget_fixed_bytes(budget, connection->lane) - connection->account.fixed_bytes;
}

static bool find_room(struct connections *connections, const struct knockers *knockers,
                      bool reviews) {
    const struct budget *budget = &connections->budget;
    const struct connection *first = TAILQ_FIRST(&knockers->line);
    size_t bytes = entry_bytes_of(budget, first);
    size_t with_spare = bytes + budget_spare_bytes(budget);
    if (first->arrival.is_probe) {
        return true;
    }
    if (!first->arrival.is_guest && !queue_has_room_for(&connections->queue, first, bytes)) {
        return false;
    }
    if (budget_excess(budget, with_spare) == 0) {
        return true;
    }
    uint64_t stuck_ms = context_now_ms(connections->context) - knockers->advanced_ms;
    if (!reviews || stuck_ms < PATIENCE_MS) {
        return reviews && shedding_make_room(connections, NULL, with_spare, SHED_STALLED);
    }
    /* With nobody waiting inside, the room is held by long transfers or by subscribers. */
    bool insists = stuck_ms >= LINE_PATIENCE_MS && queue_is_empty(&connections->queue);
    return shedding_make_room(connections, NULL, bytes, insists ? SHED_ANY : SHED_IDLE);
}

static bool is_hopeless(const struct connections *connections,
                        const struct connection *connection) {
    return roster_wait_is_over(&connections->roster, connection->active_ms) ||
           budget_input_is_excessive(&connections->budget, connection) ||
           (!connection->arrival.is_light &&
            tickets_are_flooded_since(&connections->tickets, connection->active_ms));
}

static void refuse_the_hopeless(struct connections *connections, struct connection_list *line) {
    struct connection *connection;
    TAILQ_FOREACH(connection, line, link) {
        if (connection->account.unread_bytes == 0) {
            budget_measure_input(&connections->budget, connection);
        }
    }
    for (struct line_walk walk = line_walk_start(line); (connection = line_walk_next(&walk));) {
        if (is_hopeless(connections, connection)) {
            refusal_turn_away(connections, connection,
                              refusal_for_memory(&connections->context->config));
        }
    }
}

static void let_in(struct connections *connections, struct knockers *knockers, bool reviews) {
    struct connection *first;
    for (size_t i = 0; i < ENTRIES_A_PASS && (first = TAILQ_FIRST(&knockers->line)); i++) {
        if (!find_room(connections, knockers, reviews)) {
            if (reviews) {
                refuse_the_hopeless(connections, &knockers->line);
            }
            return;
        }
        knockers->advanced_ms = context_now_ms(connections->context);
        count_as_received(&connections->context->counters, &first->arrival);
        lobby_leave(&connections->lobby, first);
        lifecycle_hand_over(connections, first);
    }
}

/* A client that stays connected expects to be served at once, so its pool is set aside while there
 * is room. */
static void settle_the_silent(struct connections *connections) {
    struct context *context = connections->context;
    const struct budget *budget = &connections->budget;
    struct connection *connection;
    while ((connection = TAILQ_FIRST(&connections->lobby.silent)) &&
           context_now_ms(context) - connection->opened_ms >= LOBBY_SILENT_AFTER_MS) {
        size_t bytes = entry_bytes_of(budget, connection);
        if (connection->arrival.is_guest) {
            refusal_turn_away(connections, connection, refusal_for_maxclients(&context->config));
        } else if (queue_is_empty(&connections->queue) &&
                   budget_excess(budget, bytes + budget_spare_bytes(budget)) == 0) {
            count_as_received(&context->counters, &connection->arrival);
            lobby_settle(&connections->lobby, connection, bytes);
        } else {
            return;
        }
    }
}

void door_run(struct connections *connections, bool reviews) {
    struct lobby *lobby = &connections->lobby;
    if (lobby->watched > 0) {
        lobby_hear_knocks(lobby);
        settle_the_silent(connections);
    }
    let_in(connections, &lobby->light, reviews);
    let_in(connections, &lobby->heavy, reviews);
}

/* ---- Arriving ---- */

/* When too many wait, the oldest gives way, so that a flood does not shut out those after it. */
static void thin_out(struct connections *connections) {
    struct lobby *lobby = &connections->lobby;
    size_t limit = budget_limit(&connections->budget);
    if (limit == 0 || lobby->count < limit / BUDGET_BYTES_A_PLACE) {
        return;
    }
    door_run(connections, true);
    if (lobby->count >= limit / BUDGET_BYTES_A_PLACE) {
        refusal_turn_away(connections, lobby_oldest(lobby),
                          refusal_for_memory(&connections->context->config));
    }
}

void door_adopt(struct connections *connections, int socket, const struct sockaddr *peer,
                socklen_t peer_length, bool tls) {
    thin_out(connections);
    bool is_guest = !maxclients_allows_another(connections);
    struct connection **seat = is_guest ? maxclients_find_guest_seat(connections) : NULL;
    if (is_guest && !seat) {
        refusal_send(connections, socket, tls,
                     refusal_for_maxclients(&connections->context->config));
        close(socket);
        return;
    }
    struct connection *connection = lifecycle_open(connections, socket, peer, peer_length, tls);
    if (!connection) {
        refusal_send(connections, socket, tls,
                     (struct refusal){PROBLEM_ALLOCATION_FAILED,
                                      "The system refused to give larder more memory."});
        close(socket);
        return;
    }
    if (is_guest) {
        guests_seat(&connections->guests, seat, connection);
    }
    lobby_enter(&connections->lobby, connection);
}
