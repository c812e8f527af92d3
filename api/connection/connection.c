/* What can be asked of one connection, or done to it, without regard to the others. */
#include "api/connection/connection.h"

#include <arpa/inet.h>
#include <inttypes.h>
#include <stdio.h>

#include "api/connection/library.h"
#include "api/connection/sockets.h"
#include "api/connection/tls.h"

size_t connection_output_bytes(const struct connection *connection) {
    const struct progress *progress = &connection->progress;
    if (connection->phase == PHASE_STREAMING) {
        return connection->account.backlog_bytes;
    }
    if (connection->phase != PHASE_SENDING) {
        return connection->phase == PHASE_LEAVING ? connection->account.socket_bytes : 0;
    }
    /* Only TCP tells how much has been taken, and we ask only about large responses. */
    uint64_t taken = progress->over_soft_ms && connection_is_tcp(connection)
                         ? size_over(progress->delivered, progress->delivered_start)
                         : 0;
    return size_over(connection->response.body_bytes, taken);
}

bool connection_has_hung_up(const struct connection *connection) {
    enum socket_input input = socket_input_of(connection->socket);
    return input == SOCKET_ENDED || (input == SOCKET_HAS_INPUT && connection->certificate &&
                                     tls_has_said_goodbye(connection->handle, connection->socket));
}

void connection_suspend(struct connection *connection) {
    if (connection->bypass == BYPASS_NONE) {
        library_suspend(connection->handle);
        connection->has_library_timeout = true;
    }
}

void connection_set_library_timeout(struct connection *connection, uint64_t timeout_ms) {
    library_set_timeout(connection->handle, timeout_ms);
    connection->has_library_timeout = timeout_ms > 0;
}

bool connection_send_response(const struct connection *connection, int64_t unix_ms,
                              const char *persistence) {
    const struct response *response = &connection->response;
    char space[RESPONSE_HEAD_BYTES];
    struct bytes head = response_format_head(space, response, unix_ms, persistence);
    return head.length > 0 &&
           socket_send_both(connection->socket, head,
                            (struct bytes){response->body, response->body_bytes});
}

void connection_send_problem(const struct connection *connection, enum problem problem,
                             const char *detail) {
    char space[PROBLEM_RESPONSE_BYTES];
    struct bytes text =
        response_format_problem(space, connection_error_form(connection), problem, detail);
    if (!connection->certificate) {
        socket_send_last(connection->socket, text);
        return;
    }
    tls_send(connection->handle, text);
    tls_say_goodbye(connection->handle);
    shutdown(connection->socket, SHUT_WR);
}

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
