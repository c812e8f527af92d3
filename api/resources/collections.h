/* The part of /keys/{key} that is for collections, which go out and come in as JSON. */
#ifndef LARDER_API_RESOURCES_COLLECTIONS_H
#define LARDER_API_RESOURCES_COLLECTIONS_H

#include "api/request/request.h"

/* Sets aside all the memory that the answer will need. It fails as request_reserve does. */
bool collection_get_reserve(struct request *request);
/* Then makes the request's job, which is to answer with this item. `status` is 200 or 304. */
void collection_get_begin(struct request *request, const struct store_item *item, unsigned status);
/* For each further slice. */
void collection_get_continue(struct request *request);

/* For each slice, once the body is in its buffer. The type is neither a string nor a stream. */
void collection_put(struct request *request, enum store_type type);

#endif
