/* A command as a URL: /redis/set/key?EX=9. Its arguments are the segments of the path, then the
 * body if there is one, then the names and values of the query. */
#ifndef LARDER_API_REDIS_PATH_FORM_H
#define LARDER_API_REDIS_PATH_FORM_H

#include "api/commands/catalogue.h"
#include "api/redis/plan.h"

/* Fills the plan. False if it has answered, or has to wait for memory. */
bool path_form_read(struct request *request, struct plan *plan);

/* As much of what follows /redis/ as a log may show: the command's name, and its arguments as far
 * as the first key. */
struct bytes path_form_public_part(struct catalogue *catalogue, struct bytes segments);

#endif
