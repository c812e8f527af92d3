/* Looks at every connection ten times a second: timeouts, the soft output limit, socket buffers,
 * heartbeats, draining, and the two ways in which libmicrohttpd 0.9.75 loses track of a client. */
#ifndef LARDER_API_CONNECTION_WATCHDOG_H
#define LARDER_API_CONNECTION_WATCHDOG_H

#include "api/connection/connections.h"

/* When draining, a connection used this recently may have a request on its way. */
#define DRAIN_GRACE_MS 200

struct watchdog {
    struct connections *connections;
    uint64_t next_round_ms;
    size_t remaining; /* connections still to look at in this round */
    unsigned fruitless_turns;
};

/* Looks at a few connections if a round is under way or due. True if it started a round. */
bool watchdog_run(struct watchdog *watchdog);
/* Makes the next round due now. */
void watchdog_hurry(struct watchdog *watchdog);

/* Given how long libmicrohttpd would wait after this turn, says how long to wait. */
uint64_t watchdog_pace(struct watchdog *watchdog, uint64_t library_wait_ms);

/* Whether another request may have come behind the one that is being answered. Where the kernel's
 * counts cannot tell, `may_be_buffered` says whether to suspect one in libmicrohttpd's pool. */
bool watchdog_expects_request(const struct connection *connection, bool may_be_buffered);

/* To be told when a response is queued, and when the request has ended. */
void watchdog_sending(const struct context *context, struct connection *connection);
void watchdog_sent(struct connection *connection);

#endif
