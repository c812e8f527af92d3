/* Requests that wait for the disk. They are suspended, so that waiting costs nothing. */
#ifndef LARDER_API_HTTP_PARKING_H
#define LARDER_API_HTTP_PARKING_H

#include "api/http/request.h"

/* Whether the handler may run now. If not, the request has been answered or has to wait. */
bool parking_admits(struct request *request);
/* To be told when the handler has answered, so that a write's answer can wait for its sync. */
void parking_answered(struct request *request);
/* For a handler that has removed most keys, or all: whatever the settings, its answer waits until
 * no crash can bring them back. */
void parking_demand_durable(struct request *request);

/* Parks the request if what it waits for has yet to happen. A write that will never be synced gets
 * another answer. */
bool parking_holds(struct request *request);
/* Accepts a request that is not parked. */
void parking_release(struct request *request);

/* The write that has been parked the longest, if that is longer than a working disk takes. */
struct request *parking_stuck_write(const struct api *api);

#endif
