/* Redis's commands over HTTP, in the REST protocol of Upstash: the handlers of the routes. */
#ifndef LARDER_API_REDIS_REDIS_H
#define LARDER_API_REDIS_REDIS_H

#include "api/request/request.h"

void redis_command(struct request *request);
void redis_pipeline(struct request *request);
void redis_transaction(struct request *request);
/* The command is the rest of the path, the body and the query. */
void redis_path(struct request *request);

void redis_subscribe(struct request *request);
void redis_subscribe_to_pattern(struct request *request);

#endif
