/* A buffered body as JSON, whatever its Content-Type and however it was saved. */
#ifndef LARDER_API_REQUEST_JSON_BODY_H
#define LARDER_API_REQUEST_JSON_BODY_H

#include "api/request/request.h"
#include "api/text/json_reader.h"

/* The first token of a well-formed body, which lasts until the request is answered. NULL if it has
 * answered, or needs another turn. Numbers come in plain decimal: 20.0 and 2e1 are both 20. */
const struct token *json_body_read(struct request *request);

#endif
