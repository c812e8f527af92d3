/* The 503 that a connection gets before any request of its own has been read. */
#include "api/connection/refusal.h"

#include <stdio.h>

#include "api/connection/lifecycle.h"
#include "api/connection/linger.h"
#include "api/connection/sockets.h"
#include "api/text/glance.h"

struct refusal refusal_for_maxclients(const struct api_config *config) {
    struct refusal refusal = {.problem = PROBLEM_TOO_MANY_CLIENTS};
    snprintf(refusal.detail, sizeof refusal.detail,
             "All %u connections that maxclients allows are in use.", config->max_clients);
    return refusal;
}

struct refusal refusal_for_memory(const struct api_config *config) {
    struct refusal refusal = {.problem = PROBLEM_CONNECTION_MEMORY_FULL};
    snprintf(refusal.detail, sizeof refusal.detail,
             "Connections already hold the %zu bytes that maxmemory-clients allows.",
             config->max_client_bytes);
    return refusal;
}

void refusal_note(struct context *context, const struct refusal *refusal) {
    context->counters.rejected_connections++;
    context_log(context, API_LOG_WARNING, "refused a connection: %s", refusal->detail);
}

static enum error_form form_for(int socket) {
    char start[sizeof "OPTIONS /redis/"] = "";
    size_t length;
    if (!socket_peek(socket, start, sizeof start - 1, &length) || length < sizeof start - 1) {
        return ERROR_AS_EITHER;
    }
    return glance_at(start).is_under_redis ? ERROR_AS_REDIS : ERROR_AS_PROBLEM;
}

void refusal_send(struct connections *connections, int socket, bool tls, struct refusal refusal) {
    refusal_note(connections->context, &refusal);
    if (!tls) {
        char space[PROBLEM_RESPONSE_BYTES];
        socket_send_last(socket, response_format_problem(space, form_for(socket), refusal.problem,
                                                         refusal.detail));
        linger_add(connections->linger, socket, context_now_ms(connections->context));
    }
}

void refusal_turn_away(struct connections *connections, struct connection *connection,
                       struct refusal refusal) {
    refusal_send(connections, connection->socket, connection->lane == LANE_TLS, refusal);
    lifecycle_close(connections, connection, CLOSE_GENTLY);
}
