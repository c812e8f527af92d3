/* The memory of the request under way. The connection owns it, so that closing a connection frees
 * it at once, whatever its handler was doing. */
#ifndef LARDER_API_CONNECTION_HOLDINGS_H
#define LARDER_API_CONNECTION_HOLDINGS_H

#include "api/connection/budget.h"

/* Zeroed memory that lasts until the job is dropped, or NULL. The caller charges for it. */
void *holdings_add_block(struct holdings *held, size_t bytes);

/* Frees the jobs and the blocks. Only the request's body and the response's stay charged. */
void holdings_drop_job(struct budget *budget, struct connection *connection);
/* Frees the body, the draft and the claim too, and leaves the response. The holdings are then all
 * zero. May be repeated. */
void holdings_drop_input(struct budget *budget, struct connection *connection);
/* Frees only the buffered body, for a job that has no more use for it. */
void holdings_drop_body(struct budget *budget, struct connection *connection);

#endif
