/* Looks at every connection ten times a second: timeouts, the soft output limit, socket buffers,
 * heartbeats, draining, and the two ways in which libmicrohttpd 0.9.75 loses track of a client. */
#ifndef LARDER_API_HTTP_WATCHDOG_H
#define LARDER_API_HTTP_WATCHDOG_H

#include "api/http/connection.h"

/* Looks at a few connections if a round is under way or due. True if it started a round. */
bool watchdog_run(struct api *api);

/* Given how long libmicrohttpd would wait after this turn, says how long to wait. */
uint64_t watchdog_pace(struct api *api, uint64_t library_wait_ms);

/* Whether another request may have come behind the one that is being answered. */
bool watchdog_expects_request(const struct connection *connection);

/* To be told when a response is queued, and when the request has ended. */
void watchdog_sending(struct connection *connection);
void watchdog_sent(struct connection *connection);

#endif
