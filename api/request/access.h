/* Who may ask: tokens, protected mode and browsers' origins. Functions that return false have
 * answered. */
#ifndef LARDER_API_REQUEST_ACCESS_H
#define LARDER_API_REQUEST_ACCESS_H

#include "api/request/request.h"

/* Refuses what a web page may have sent without the user's consent. `role` is the route's. */
bool access_check_source(struct request *request, enum role role);
bool access_require(struct request *request, enum role role);

void access_answer_preflight(struct request *request, unsigned methods);
/* Adds the CORS headers to the reply, if the request came from an allowed origin. */
void access_add_headers(struct request *request);

#endif
