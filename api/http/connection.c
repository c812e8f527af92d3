#include "api/http/connection.h"

#include <arpa/inet.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "api/http/budget.h"
#include "api/http/linger.h"
#include "api/http/parking.h"
#include "api/http/reply.h"
#include "api/http/sockets.h"
#include "api/http/streams.h"
#include "api/http/tls.h"

struct connection *connection_of(struct MHD_Connection *handle) {
    return MHD_get_connection_info(handle, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
}

void connection_enter(struct connection *connection, enum phase phase) {
    struct api *api = connection->request.api;
    if (connection->request.head.chunked) {
        api->watchdog.chunked_uploads += phase == PHASE_BODY;
        api->watchdog.chunked_uploads -= connection->phase == PHASE_BODY;
    }
    api->waiting_requests += phase == PHASE_WORKING;
    api->waiting_requests -= connection->phase == PHASE_WORKING;
    connection->phase = phase;
    connection->phase_ms = connection->active_ms = connection->paced_ms = api_now_ms(api);
    connection->over_soft_ms = 0;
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

static void reject(struct api *api, int socket, bool tls, enum problem problem,
                   const char *detail) {
    api->counters.rejected_connections++;
    api_log(api, API_LOG_WARNING, "refused a connection: %s", detail);
    if (!tls) {
        reply_directly(socket, problem, detail);
        linger_add(api->linger, socket, api_now_ms(api));
    }
    close(socket);
}

/* Writers that pile up behind a hung disk must not shut out readers and probes. */
static bool displace_stuck_write(struct api *api) {
    struct request *stuck = parking_stuck_write(api);
    if (stuck) {
        api_log(api, API_LOG_WARNING,
                "closing %s: it waits for the disk, and maxclients is reached",
                connection_name(stuck->connection).text);
        connection_refuse(stuck->connection, PROBLEM_DISK_WRITE_FAILED,
                          "The disk is not answering, and this connection is needed for another "
                          "client. The write may or may not have been made.");
    }
    return stuck != NULL;
}

void api_adopt(struct api *api, int socket, const struct sockaddr *peer, socklen_t peer_length,
               bool tls) {
    store_advance(api->store);
    char detail[128];
    if (api->config.max_clients && api->connection_count >= api->config.max_clients &&
        !displace_stuck_write(api)) {
        snprintf(detail, sizeof detail, "All %u connections that maxclients allows are in use.",
                 api->config.max_clients);
        reject(api, socket, tls, PROBLEM_TOO_MANY_CLIENTS, detail);
        return;
    }
    if (!budget_admit(api, NULL, budget_fixed_bytes(tls))) {
        snprintf(detail, sizeof detail,
                 "Connections already hold the %zu bytes that maxmemory-clients allows.",
                 api->config.max_client_bytes);
        reject(api, socket, tls, PROBLEM_CONNECTION_MEMORY_FULL, detail);
        return;
    }
    struct connection *connection = make_place(api) ? calloc(1, sizeof *connection) : NULL;
    if (!connection) {
        reject(api, socket, tls, PROBLEM_ALLOCATION_FAILED,
               "The system refused to give larder more memory.");
        return;
    }
    connection->request = (struct request){.api = api, .connection = connection};
    connection->socket = socket;
    socklen_t kept_length = (socklen_t)size_min(peer_length, sizeof connection->peer);
    memcpy(&connection->peer, peer, kept_length);
    /* connection_notify takes it from here. libmicrohttpd closes the socket even on failure. */
    api->arriving = connection;
    MHD_add_connection(tls ? api->tls_daemon : api->plain_daemon, socket, &connection->peer.any,
                       kept_length);
    free(api->arriving);
    api->arriving = NULL;
}

static void enlist(struct api *api, struct connection *connection, struct MHD_Connection *handle) {
    connection->handle = handle;
    connection->id = ++api->last_connection_id;
    connection->index = api->connection_count;
    connection->opened_ms = api_now_ms(api);
    connection->certificate = tls_begin(api, handle);
    connection_enter(connection, PHASE_IDLE);
    api->connections[api->connection_count++] = connection;
    api->holdings.heap_bytes += budget_fixed_bytes(connection->certificate);
    api->counters.connections_received++;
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
    connection->closing = true;
    connection_enter(connection, PHASE_IDLE);
    request_drop_input(&connection->request);
    streams_abandon(connection);
    connection->closing_bytes = budget_size_of(connection);
    api->holdings.closing_bytes += connection->closing_bytes;
    api->run_again = true;
}

/* libmicrohttpd has no call for this, and aborts if we close its descriptor. */
void connection_close(struct connection *connection, enum close_manner manner) {
    if (connection->closing) {
        return;
    }
    begin_closing(connection);
    connection->lingers = false;
    if (manner == CLOSE_ABRUPTLY) {
        socket_discard_on_close(connection->socket);
    }
    shutdown(connection->socket, SHUT_RDWR);
}

void connection_refuse(struct connection *connection, enum problem problem, const char *detail) {
    if (!connection->certificate) {
        reply_directly(connection->socket, problem, detail);
        connection->request.api->counters.error_replies++;
    }
    connection_close(connection, CLOSE_GENTLY);
}

/* libmicrohttpd lets go of it with the next piece of the body, or else the watchdog ends it. */
void connection_refuse_body(struct connection *connection, enum problem problem,
                            const char *detail) {
    reply_directly(connection->socket, problem, detail);
    begin_closing(connection);
    connection->lingers = true;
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
    api->holdings.heap_bytes -= budget_fixed_bytes(connection->certificate);
    api->holdings.socket_bytes -= connection->socket_bytes;
    api->holdings.closing_bytes -= connection->closing_bytes;
    struct connection *last = api->connections[--api->connection_count];
    api->connections[connection->index] = last;
    last->index = connection->index;
    tls_end(connection->certificate, connection->handle);
    free(connection);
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
        return 0;
    }
    /* Only TCP tells how much has been taken, and we ask only about large responses. */
    uint64_t taken = connection->over_soft_ms && connection_is_tcp(connection)
                         ? size_over(connection->delivered, connection->delivered_start)
                         : 0;
    return size_over(connection->request.reply.body_bytes, taken);
}
