/* Telling a new client that it cannot be served, and why. */
#ifndef LARDER_API_CONNECTION_REFUSAL_H
#define LARDER_API_CONNECTION_REFUSAL_H

#include "api/connection/connections.h"

struct refusal {
    enum problem problem;
    char detail[128];
};

struct refusal refusal_for_maxclients(const struct api_config *config);
struct refusal refusal_for_memory(const struct api_config *config);

/* Counts and logs it. The next two do that themselves. */
void refusal_note(struct context *context, const struct refusal *refusal);
/* Answers on a socket, unless it is for TLS, and leaves it open. */
void refusal_send(struct connections *connections, int socket, bool tls, struct refusal refusal);
/* The same for a connection, which it then closes. */
void refusal_turn_away(struct connections *connections, struct connection *connection,
                       struct refusal refusal);

#endif
