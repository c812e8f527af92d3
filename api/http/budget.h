/* maxmemory-clients: what connections hold together, and who goes when that is too much.
 *
 * Stalled connections go first, longest stalled first. Then idle ones, for as long as small
 * connections fill over half of the budget. Then those that hold the most, the paused before the
 * busy. Last, and only for a small request, any other, longest idle first. */
#ifndef LARDER_API_HTTP_BUDGET_H
#define LARDER_API_HTTP_BUDGET_H

#include "api/http/connection.h"

/* What a connection costs before it has asked for anything. */
size_t budget_fixed_bytes(bool tls);
/* What closing a connection would free. */
size_t budget_size_of(const struct connection *connection);
size_t budget_used(const struct api *api);

/* Whether a request of this size could be admitted with no other connection open. */
bool budget_could_hold(const struct connection *connection, size_t bytes);

/* Makes room for `bytes` more for a connection, or with NULL for a new one. Refuses, and closes
 * nobody, if the asker would itself be the one to go. */
bool budget_admit(struct api *api, const struct connection *asker, size_t bytes);
void budget_charge(struct request *request, size_t bytes);

/* Closes connections until they are within the budget again, after growth that nobody asked for:
 * a value replaced while it was being sent, queued events, full socket buffers. */
void budget_enforce(struct api *api);

#endif
