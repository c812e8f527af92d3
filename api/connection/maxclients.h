/* Applies maxclients to a new connection. Both functions may close another to make way for it. */
#ifndef LARDER_API_CONNECTION_MAXCLIENTS_H
#define LARDER_API_CONNECTION_MAXCLIENTS_H

#include "api/connection/connections.h"

bool maxclients_allows_another(struct connections *connections);
/* For one that is not allowed: a free seat among the guests, or NULL. */
struct connection **maxclients_find_guest_seat(struct connections *connections);

#endif
