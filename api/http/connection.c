#include "api/http/connection.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "api/http/budget.h"
#include "api/http/door.h"
#include "api/http/library.h"
#include "api/http/linger.h"
#include "api/http/queue.h"
#include "api/http/reply.h"
#include "api/http/sockets.h"
#include "api/http/streams.h"
#include "api/http/tls.h"

/* On a Unix socket, where output cannot be dropped, less is not worth a descriptor. */
#define STRANDED_BYTES (16 * KIB)

static bool is_waiting(enum phase phase) {
    return phase == PHASE_WORKING || phase == PHASE_QUEUED;
}

struct connection *connection_of(struct MHD_Connection *handle) {
    return MHD_get_connection_info(handle, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
}

void connection_enter(struct connection *connection, enum phase phase) {
    struct api *api = connection->request.api;
    if (connection->request.head.chunked) {
        api->watchdog.chunked_uploads += phase == PHASE_BODY;
        api->watchdog.chunked_uploads -= connection->phase == PHASE_BODY;
    }
    api->waiting_requests += is_waiting(phase);
    api->waiting_requests -= is_waiting(connection->phase);
    connection->phase = phase;
    connection->phase_ms = connection->active_ms = connection->paced_ms = api_now_ms(api);
    connection->over_soft_ms = 0;
}

void connection_suspend(struct connection *connection) {
    library_suspend(connection->handle);
    connection->library_timeout = true;
}

void connection_resume(struct connection *connection) {
    MHD_resume_connection(connection->handle);
    connection->request.api->run_again = true;
}

void connection_set_library_timeout(struct connection *connection, uint64_t timeout_ms) {
    library_set_timeout(connection->handle, timeout_ms);
    connection->library_timeout = timeout_ms > 0;
}

/* ---- Arriving ---- */

static bool make_place(struct api *api) {
    if (api->connection_count < api->connection_capacity) {
        return true;
    }
    size_t capacity = size_max(64, 2 * api->connection_capacity);
    struct connection **grown =
        realloc((void *)api->connections, capacity * sizeof(struct connection *));
    if (grown) {
        api->connections = grown;
        api->connection_capacity = capacity;
    }
    return grown != NULL;
}

struct connection *connection_open(struct api *api, int socket, const struct sockaddr *peer,
                                   socklen_t peer_length, bool tls) {
    struct connection *connection = make_place(api) ? calloc(1, sizeof *connection) : NULL;
    if (!connection) {
        return NULL;
    }
    connection->request = (struct request){.api = api, .connection = connection};
    connection->socket = socket;
    connection->lane = tls ? LANE_TLS : LANE_PLAIN;
    memcpy(&connection->peer, peer, size_min(peer_length, sizeof connection->peer));
    connection->id = ++api->last_connection_id;
    connection->opened_ms = api_now_ms(api);
    connection->index = api->connection_count;
    api->connections[api->connection_count++] = connection;
    connection_enter(connection, PHASE_ARRIVING);
    budget_set_fixed(connection, sizeof *connection);
    return connection;
}

static void forget(struct api *api, struct connection *connection) {
    budget_forget(connection);
    door_forget_guest(connection);
    api->door.guest_count -= connection->is_guest;
    struct connection *last = api->connections[--api->connection_count];
    api->connections[connection->index] = last;
    last->index = connection->index;
    free(connection);
}

/* connection_notify takes it from here. libmicrohttpd closes the socket even on failure. */
void connection_hand_over(struct connection *connection) {
    struct api *api = connection->request.api;
    api->arriving = connection;
    MHD_add_connection(api->daemons[connection->lane], connection->socket, &connection->peer.any,
                       connection->peer.any.sa_family == AF_INET ? sizeof connection->peer.v4
                                                                 : sizeof connection->peer);
    if (api->arriving) {
        forget(api, api->arriving);
        api->arriving = NULL;
    }
    api->run_again = true;
}

static void enlist(struct api *api, struct connection *connection, struct MHD_Connection *handle) {
    connection->handle = handle;
    connection->certificate = tls_begin(api, handle);
    api->lane_connections[connection->lane]++;
    budget_set_fixed(connection, budget_fixed_bytes(connection->lane));
    connection->paced_ms = api_now_ms(api);
    if (!connection_is_tcp(connection)) {
        socket_mark_input(connection->socket);
    }
    /* If this fails, a client that has gone is left to the timeouts. */
    epoll_ctl(api->hangup_epoll, EPOLL_CTL_ADD, connection->socket,
              &(struct epoll_event){.events = EPOLLRDHUP, .data.ptr = connection});
}

/* ---- Leaving ---- */

static void begin_closing(struct connection *connection) {
    struct api *api = connection->request.api;
    door_leave(connection);
    door_forget_guest(connection);
    queue_leave(connection);
    if (connection->phase == PHASE_LEAVING) {
        TAILQ_REMOVE(&api->leaving, connection, link);
    }
    connection->closing = true;
    connection_enter(connection, PHASE_IDLE);
    request_drop_input(&connection->request);
    streams_abandon(connection);
    budget_note_closing(connection);
    api->run_again = true;
}

/* libmicrohttpd has no call for this, and aborts if we close its descriptor. */
void connection_close(struct connection *connection, enum close_manner manner) {
    if (connection->closing) {
        return;
    }
    /* A response that is cut short must not look whole. */
    bool says_goodbye = connection->certificate && connection->phase != PHASE_SENDING &&
                        (manner == CLOSE_GENTLY || connection->socket_bytes == 0);
    begin_closing(connection);
    connection->lingers = false;
    connection->is_cut_off = manner == CLOSE_ABRUPTLY;
    if (manner == CLOSE_ABRUPTLY) {
        socket_discard_on_close(connection->socket);
    }
    if (!connection->handle) {
        TAILQ_INSERT_TAIL(&connection->request.api->closed, connection, link);
        return;
    }
    if (says_goodbye) {
        socket_make_room(connection->socket);
        tls_say_goodbye(connection->handle);
    }
    shutdown(connection->socket, SHUT_RDWR);
}

void connection_refuse(struct connection *connection, enum problem problem, const char *detail) {
    reply_directly(connection, problem, detail);
    connection->request.api->counters.error_replies++;
    connection_close(connection, CLOSE_GENTLY);
}

/* libmicrohttpd lets go of it with the next piece of the body, or else the watchdog ends it. */
void connection_refuse_body(struct connection *connection, enum problem problem,
                            const char *detail) {
    reply_directly(connection, problem, detail);
    begin_closing(connection);
    connection->lingers = true;
}

void connections_reap(struct api *api) {
    for (struct connection *connection; (connection = TAILQ_FIRST(&api->closed));) {
        TAILQ_REMOVE(&api->closed, connection, link);
        close(connection->socket);
        forget(api, connection);
    }
}

/* Output outlives its socket, for minutes if the client does not read. So we keep a descriptor, by
 * which to count it and to drop it. */
static bool stay_for_output(struct api *api, struct connection *connection) {
    bool is_tcp = connection_is_tcp(connection);
    size_t negligible = is_tcp ? NEGLIGIBLE_QUEUE_BYTES : STRANDED_BYTES;
    if (api->draining || connection->is_guest || (connection->is_cut_off && is_tcp) ||
        socket_unsent(connection->socket) <= negligible) {
        return false;
    }
    int copy = fcntl(connection->socket, F_DUPFD_CLOEXEC, 0);
    if (copy < 0) {
        return false;
    }
    shutdown(copy, SHUT_WR);
    budget_forget(connection);
    connection->socket = copy;
    connection->closing = false;
    connection_enter(connection, PHASE_LEAVING);
    TAILQ_INSERT_TAIL(&api->leaving, connection, link);
    budget_set_fixed(connection, sizeof *connection);
    budget_measure(connection);
    return true;
}

static void delist(struct api *api, struct connection *connection) {
    /* The callback for the end of a request is not always made. */
    connection_enter(connection, PHASE_IDLE);
    streams_release(connection);
    request_reset(&connection->request);
    epoll_ctl(api->hangup_epoll, EPOLL_CTL_DEL, connection->socket, NULL);
    if (connection->lingers || (!connection->closing && socket_unread(connection->socket) > 0)) {
        linger_add(api->linger, connection->socket, api_now_ms(api));
    }
    tls_release(connection->certificate); /* its session is gone already */
    connection->certificate = NULL;
    connection->handle = NULL;
    api->lane_connections[connection->lane]--;
    if (!stay_for_output(api, connection)) {
        forget(api, connection);
    }
}

void connection_notify(void *context, struct MHD_Connection *handle, void **socket_context,
                       enum MHD_ConnectionNotificationCode code) {
    struct api *api = context;
    if (code == MHD_CONNECTION_NOTIFY_STARTED) {
        *socket_context = api->arriving;
        enlist(api, api->arriving, handle);
        api->arriving = NULL;
    } else {
        delist(api, *socket_context);
    }
}

/* ---- Describing ---- */

struct connection_text peer_address(const union peer *peer) {
    struct connection_text result = {"unix"};
    char host[INET6_ADDRSTRLEN];
    if (peer->any.sa_family == AF_INET) {
        snprintf(result.text, sizeof result.text, "%s:%u",
                 inet_ntop(AF_INET, &peer->v4.sin_addr, host, sizeof host),
                 ntohs(peer->v4.sin_port));
    } else if (peer->any.sa_family == AF_INET6) {
        snprintf(result.text, sizeof result.text, "[%s]:%u",
                 inet_ntop(AF_INET6, &peer->v6.sin6_addr, host, sizeof host),
                 ntohs(peer->v6.sin6_port));
    }
    return result;
}

struct connection_text connection_name(const struct connection *connection) {
    struct connection_text result;
    snprintf(result.text, sizeof result.text, "client %" PRIu64 " (%.60s)", connection->id,
             peer_address(&connection->peer).text);
    return result;
}

size_t connection_output_bytes(const struct connection *connection) {
    if (connection->phase == PHASE_STREAMING) {
        return streams_queued_bytes(connection);
    }
    if (connection->phase != PHASE_SENDING) {
        return connection->phase == PHASE_LEAVING ? connection->socket_bytes : 0;
    }
    /* Only TCP tells how much has been taken, and we ask only about large responses. */
    uint64_t taken = connection->over_soft_ms && connection_is_tcp(connection)
                         ? size_over(connection->delivered, connection->delivered_start)
                         : 0;
    return size_over(connection->request.reply.body_bytes, taken);
}
