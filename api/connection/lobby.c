/* Keeps the lists of arriving connections, and listens for their first bytes. */
#include "api/connection/lobby.h"

#include <sys/epoll.h>
#include <unistd.h>

#include "api/connection/sockets.h"
#include "api/text/glance.h"

#define KNOCKS_A_PASS 64

bool lobby_open(struct lobby *lobby, struct budget *budget, struct roster *roster,
                struct tickets *tickets) {
    *lobby = (struct lobby){.budget = budget,
                            .roster = roster,
                            .tickets = tickets,
                            .epoll = epoll_create1(EPOLL_CLOEXEC)};
    TAILQ_INIT(&lobby->silent);
    TAILQ_INIT(&lobby->light.line);
    TAILQ_INIT(&lobby->heavy.line);
    return lobby->epoll >= 0;
}

void lobby_close(struct lobby *lobby) {
    if (lobby->epoll >= 0) {
        close(lobby->epoll);
    }
}

bool lobby_look_at(struct connection *connection) {
    char start[PLAIN_POOL_BYTES];
    size_t length;
    if (!socket_peek(connection->socket, start, sizeof start - 1, &length)) {
        return false;
    }
    if (connection->lane != LANE_TLS) {
        start[length] = '\0';
        struct glance glance = glance_at(start);
        connection->lane = glance.headers > PLAIN_POOL_HEADERS ? LANE_ROOMY : LANE_PLAIN;
        connection->arrival.is_probe = glance.is_probe;
        connection->arrival.is_light = !glance.is_batch && glance.body_bytes <= SMALL_REQUEST_BYTES;
    }
    return true;
}

static void knock(struct lobby *lobby, struct connection *connection) {
    struct arrival *arrival = &connection->arrival;
    bool is_urgent = arrival->is_probe || arrival->is_guest;
    struct knockers *knockers = is_urgent || arrival->is_light ? &lobby->light : &lobby->heavy;
    uint64_t now_ms = context_now_ms(lobby->roster->context);
    arrival->has_knocked = true;
    connection->active_ms = connection->paced_ms = now_ms;
    if (is_urgent) {
        connection->place.ticket = INT64_MIN + (int64_t)connection->id;
    }
    tickets_give(lobby->tickets, connection);
    if (TAILQ_EMPTY(&knockers->line)) {
        knockers->advanced_ms = now_ms;
    }
    line_insert(&knockers->line, connection);
    arrival->list = &knockers->line;
    lobby->count++;
    lobby->roster->run_again = true;
}

void lobby_enter(struct lobby *lobby, struct connection *connection) {
    /* Others may have knocked first, unheard as yet. */
    if ((!TAILQ_EMPTY(&lobby->silent) || !lobby_look_at(connection)) &&
        epoll_ctl(lobby->epoll, EPOLL_CTL_ADD, connection->socket,
                  &(struct epoll_event){.events = EPOLLIN, .data.ptr = connection}) == 0) {
        TAILQ_INSERT_TAIL(&lobby->silent, connection, link);
        connection->arrival.list = &lobby->silent;
        lobby->count++;
        lobby->watched++;
    } else {
        knock(lobby, connection);
    }
}

static void take_off_list(struct lobby *lobby, struct connection *connection) {
    if (connection->arrival.list) {
        TAILQ_REMOVE(connection->arrival.list, connection, link);
        connection->arrival.list = NULL;
        lobby->count--;
    }
}

static void stop_watching(struct lobby *lobby, struct connection *connection) {
    epoll_ctl(lobby->epoll, EPOLL_CTL_DEL, connection->socket, NULL);
    lobby->watched--;
    budget_set_reserved(lobby->budget, connection, 0);
}

void lobby_leave(struct lobby *lobby, struct connection *connection) {
    if (connection->phase != PHASE_ARRIVING) {
        return;
    }
    if (!connection->arrival.has_knocked) {
        stop_watching(lobby, connection);
    }
    take_off_list(lobby, connection);
    budget_forget_input(lobby->budget, connection);
    connection->phase = PHASE_IDLE;
}

void lobby_hear_knocks(struct lobby *lobby) {
    struct epoll_event events[KNOCKS_A_PASS];
    int count = epoll_wait(lobby->epoll, events, KNOCKS_A_PASS, 0);
    for (int i = 0; i < count; i++) {
        struct connection *connection = events[i].data.ptr;
        lobby_look_at(connection);
        stop_watching(lobby, connection);
        take_off_list(lobby, connection);
        knock(lobby, connection);
    }
}

void lobby_settle(struct lobby *lobby, struct connection *connection, size_t pool_bytes) {
    take_off_list(lobby, connection);
    budget_set_reserved(lobby->budget, connection, pool_bytes);
}

bool lobby_wants_turnover(const struct lobby *lobby, size_t fixed_bytes) {
    const size_t *in_lane = lobby->roster->in_lane;
    size_t limit = budget_limit(lobby->budget);
    size_t inside = in_lane[LANE_PLAIN] + in_lane[LANE_ROOMY] + in_lane[LANE_TLS];
    return limit && lobby_is_crowded(lobby) && !tickets_are_jammed(lobby->tickets) &&
           inside * fixed_bytes > limit / 2;
}

/* A line is served from either end, so that is where its oldest is. */
struct connection *lobby_oldest(struct lobby *lobby) {
    struct connection_list *lists[] = {&lobby->silent, &lobby->heavy.line, &lobby->light.line};
    struct connection *oldest = NULL;
    for (size_t i = 0; i < COUNT_OF(lists); i++) {
        struct connection *ends[] = {TAILQ_FIRST(lists[i]), TAILQ_LAST(lists[i], connection_list)};
        for (size_t end = 0; end < COUNT_OF(ends); end++) {
            oldest = ends[end] && (!oldest || ends[end]->id < oldest->id) ? ends[end] : oldest;
        }
    }
    return oldest;
}
