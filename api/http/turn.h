/* How a turn of the event loop is shared out.
 *
 * libmicrohttpd moves one piece of each connection in a pass. So that a transfer does not pay for a
 * slice of other work with every piece, a turn goes on with passes for as long as a slice lasts.
 * Requests that need several slices take them in rounds, at most one in a turn. */
#ifndef LARDER_API_HTTP_TURN_H
#define LARDER_API_HTTP_TURN_H

#include "api/http/request.h"

void turn_begin(struct api *api);
/* After each pass: whether it moved anything, and there is time for another. */
bool turn_goes_on(struct api *api);

/* Whether a request that has just arrived is to be left for the next pass. */
bool turn_defers(struct request *request);

/* Whether a request that is not finished may have a slice now. */
bool turn_grants_slice(struct request *request);
void turn_charge_slice(struct request *request);
/* For a handler that has let its slice go unused. */
void turn_pause(struct request *request);
/* Whether nothing else happened in this turn, so that the loop may sleep for a moment. */
bool turn_only_paused(const struct api *api);

#endif
