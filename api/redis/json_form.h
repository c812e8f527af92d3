/* Commands as JSON: ["GET", "k"], or a list of such. */
#ifndef LARDER_API_REDIS_JSON_FORM_H
#define LARDER_API_REDIS_JSON_FORM_H

#include "api/redis/plan.h"

/* Fills the plan from the body. `depth` starts at 0, and keeps its place between turns. False if it
 * has answered, has to wait for memory, or needs another turn. */
bool json_form_read(struct request *request, struct plan *plan, unsigned *depth);

#endif
