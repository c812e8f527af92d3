/* Who is closed when maxmemory-clients runs short.
 *
 * Stalled connections go first, longest stalled first. Then idle ones, longest idle first. One that
 * is busy goes only if nothing else will do: the largest first. */
#ifndef LARDER_API_CONNECTION_SHEDDING_H
#define LARDER_API_CONNECTION_SHEDDING_H

#include "api/connection/connections.h"

/* How far to go. Each closes those before it first. */
enum severity {
    SHED_STALLED, /* and idle ones, for as long as small connections fill half of the budget */
    SHED_IDLE,
    SHED_SMALL, /* any that holds little, even a subscriber or one that is being served; and any
                 * that is blocked */
    SHED_ANY,
};

bool shedding_finds_stalled(const struct context *context, const struct connection *connection);

/* Makes room for `bytes` more, or closes nobody if it cannot. The asker, which may be NULL, and
 * requests that wait for memory are spared. */
bool shedding_make_room(struct connections *connections, const struct connection *asker,
                        size_t bytes, enum severity severity);

/* Closes connections until they are within the budget again, after growth that nobody asked for:
 * a value replaced while it was being sent, queued events, full socket buffers, a lowered limit. */
void shedding_enforce(struct connections *connections);

/* Measures what the kernel holds for every connection that may have something there. */
void shedding_measure_all(struct connections *connections);

#endif
