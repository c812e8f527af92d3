/* Enters a connection in each part that must know of it, and takes it out of all of them again. */
#include "api/connection/lifecycle.h"

#include <fcntl.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "api/connection/holdings.h"
#include "api/connection/linger.h"
#include "api/connection/sockets.h"
#include "api/connection/tls.h"

/* On a Unix socket, where output cannot be dropped, less is not worth a descriptor. */
#define STRANDED_BYTES (16 * KIB)

/* ---- Arriving ---- */

struct connection *lifecycle_open(struct connections *connections, int socket,
                                  const struct sockaddr *peer, socklen_t peer_length, bool tls) {
    struct budget *budget = &connections->budget;
    struct connection *connection = roster_add(&connections->roster, budget->record_bytes);
    if (!connection) {
        return NULL;
    }
    connection->socket = socket;
    connection->lane = tls ? LANE_TLS : LANE_PLAIN;
    memcpy(&connection->peer, peer, size_min(peer_length, sizeof connection->peer));
    budget_set_fixed(budget, connection, budget->record_bytes);
    return connection;
}

static void forget(struct connections *connections, struct connection *connection) {
    budget_forget(&connections->budget, connection);
    guests_forget(&connections->guests, connection);
    roster_remove(&connections->roster, connection);
}

/* libmicrohttpd closes the socket even on failure. */
void lifecycle_hand_over(struct connections *connections, struct connection *connection) {
    const union peer *peer = &connection->peer;
    connections->arriving = connection;
    MHD_add_connection(connections->daemons[connection->lane], connection->socket, &peer->any,
                       peer->any.sa_family == AF_INET ? sizeof peer->v4 : sizeof *peer);
    if (connections->arriving) {
        forget(connections, connections->arriving);
        connections->arriving = NULL;
    }
    connections->roster.run_again = true;
}

struct connection *lifecycle_taken(struct connections *connections, struct MHD_Connection *handle) {
    struct budget *budget = &connections->budget;
    struct connection *connection = connections->arriving;
    connections->arriving = NULL;
    connection->handle = handle;
    connection->certificate = tls_begin(connections->certificate, handle);
    connections->roster.in_lane[connection->lane]++;
    budget_set_fixed(budget, connection, budget_fixed_bytes(budget, connection->lane));
    connection->paced_ms = context_now_ms(connections->context);
    if (!connection_is_tcp(connection)) {
        socket_mark_input(connection->socket);
    }
    /* If this fails, a client that has gone is left to the timeouts. */
    epoll_ctl(connections->hangup_epoll, EPOLL_CTL_ADD, connection->socket,
              &(struct epoll_event){.events = EPOLLRDHUP, .data.ptr = connection});
    return connection;
}

/* ---- Between requests ---- */

void lifecycle_request_ended(struct connections *connections, struct connection *connection) {
    roster_enter(&connections->roster, connection, PHASE_IDLE);
    streams_release(connection);
    response_drop(&connection->response, connections->context->store);
    disk_waiters_remove(&connections->disk_waiters, connection);
    holdings_drop_input(&connections->budget, connection);
    connection->input = (struct input){0};
    connection->place = (struct place){0};
    /* What a closing connection held is free now, and must not be counted as about to be. */
    if (connection->closing) {
        budget_note_closing(&connections->budget, connection);
    }
}

static void stop_watching_for_hangup(struct connections *connections,
                                     const struct connection *connection) {
    epoll_ctl(connections->hangup_epoll, EPOLL_CTL_DEL, connection->socket, NULL);
}

bool lifecycle_begin_return(struct connections *connections, struct connection *connection) {
    stop_watching_for_hangup(connections, connection); /* while the descriptor is the same */
    return bypass_swap_socket(&connections->bypass, connection);
}

void lifecycle_finish_returns(struct connections *connections) {
    for (struct connection *connection;
         (connection = bypass_take_released(&connections->bypass));) {
        if (connection->closing) {
            close(connection->socket);
            forget(connections, connection);
        } else {
            lifecycle_hand_over(connections, connection);
        }
    }
}

/* ---- Leaving ---- */

static void begin_closing(struct connections *connections, struct connection *connection) {
    struct roster *roster = &connections->roster;
    lobby_leave(&connections->lobby, connection);
    guests_unseat(&connections->guests, connection);
    queue_leave(&connections->queue, connection);
    if (connection->phase == PHASE_LEAVING) {
        TAILQ_REMOVE(&roster->leaving, connection, link);
    }
    connection->closing = true;
    roster_enter(roster, connection, PHASE_IDLE);
    disk_waiters_remove(&connections->disk_waiters, connection);
    bypass_abandon(&connections->bypass, connection);
    holdings_drop_input(&connections->budget, connection);
    streams_abandon(connection);
    budget_note_closing(&connections->budget, connection);
    roster->run_again = true;
}

/* libmicrohttpd has no call for this, and aborts if we close its descriptor. */
void lifecycle_close(struct connections *connections, struct connection *connection,
                     enum close_manner manner) {
    if (connection->closing) {
        return;
    }
    if (connection->input.has_written && connection->phase != PHASE_SENDING) {
        connection_send_problem(connection, PROBLEM_NOT_READY,
                                "The server has had to close this connection. Some of the commands "
                                "have run, or all, and their results are lost.");
        manner = CLOSE_GENTLY;
    }
    /* A response that is cut short must not look whole. */
    bool says_goodbye = connection->certificate && connection->phase != PHASE_SENDING &&
                        (manner == CLOSE_GENTLY || connection->account.socket_bytes == 0);
    begin_closing(connections, connection);
    connection->lingers = false;
    connection->is_cut_off = manner == CLOSE_ABRUPTLY;
    if (manner == CLOSE_ABRUPTLY) {
        socket_discard_on_close(connection->socket);
    }
    if (!connection->handle) {
        TAILQ_INSERT_TAIL(&connections->roster.closed, connection, link);
        return;
    }
    if (says_goodbye) {
        socket_make_room(connection->socket);
        tls_say_goodbye(connection->handle);
    } else if (manner == CLOSE_ABRUPTLY && connection_is_tcp(connection) &&
               socket_unsent(connection->socket) > NEGLIGIBLE_QUEUE_BYTES) {
        /* Its room goes to others at once, who would fill it before libmicrohttpd closes this. */
        socket_reset(connection->socket);
    }
    shutdown(connection->socket, SHUT_RDWR);
}

void lifecycle_refuse(struct connections *connections, struct connection *connection,
                      enum problem problem, const char *detail) {
    connection_send_problem(connection, problem, detail);
    connection->input.has_written = false;
    connections->context->counters.error_replies++;
    lifecycle_close(connections, connection, CLOSE_GENTLY);
}

/* libmicrohttpd lets go of it with the next piece of the body, or else the watchdog ends it. */
void lifecycle_refuse_body(struct connections *connections, struct connection *connection,
                           enum problem problem, const char *detail) {
    connection_send_problem(connection, problem, detail);
    begin_closing(connections, connection);
    connection->lingers = true;
}

/* Closing with input unread would reset the connection, and the answer might be lost. */
void lifecycle_dismiss(struct connections *connections, struct connection *connection) {
    if (socket_unread(connection->socket) == 0) {
        lifecycle_close(connections, connection, CLOSE_GENTLY);
        return;
    }
    shutdown(connection->socket, SHUT_WR);
    begin_closing(connections, connection);
    connection->lingers = true;
}

void lifecycle_reap(struct connections *connections) {
    struct connection_list *closed = &connections->roster.closed;
    for (struct connection *connection; (connection = TAILQ_FIRST(closed));) {
        TAILQ_REMOVE(closed, connection, link);
        close(connection->socket);
        forget(connections, connection);
    }
}

/* Output outlives its socket, for minutes if the client does not read. So we keep a descriptor, by
 * which to count it and to drop it. */
static bool stay_for_output(struct connections *connections, struct connection *connection) {
    struct budget *budget = &connections->budget;
    bool is_tcp = connection_is_tcp(connection);
    size_t negligible = is_tcp ? NEGLIGIBLE_QUEUE_BYTES : STRANDED_BYTES;
    if (connections->context->draining || connection->arrival.is_guest ||
        (connection->is_cut_off && is_tcp) || socket_unsent(connection->socket) <= negligible) {
        return false;
    }
    int copy = fcntl(connection->socket, F_DUPFD_CLOEXEC, 0);
    if (copy < 0) {
        return false;
    }
    shutdown(copy, SHUT_WR);
    budget_forget(budget, connection);
    connection->socket = copy;
    connection->closing = false;
    roster_enter(&connections->roster, connection, PHASE_LEAVING);
    TAILQ_INSERT_TAIL(&connections->roster.leaving, connection, link);
    budget_set_fixed(budget, connection, budget->record_bytes);
    budget_measure(budget, connection);
    return true;
}

void lifecycle_released(struct connections *connections, struct connection *connection) {
    lifecycle_request_ended(connections, connection); /* libmicrohttpd does not always say so */
    connection->handle = NULL;
    connections->roster.in_lane[connection->lane]--;
    if (connection->bypass == BYPASS_SWAPPED) {
        bypass_note_released(&connections->bypass, connection);
        return;
    }
    stop_watching_for_hangup(connections, connection);
    if (connection->lingers || (!connection->closing && socket_unread(connection->socket) > 0)) {
        linger_add(connections->linger, connection->socket, context_now_ms(connections->context));
    }
    tls_release(connection->certificate); /* its session is gone already */
    connection->certificate = NULL;
    if (!stay_for_output(connections, connection)) {
        forget(connections, connection);
    }
}
