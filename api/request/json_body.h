/* A buffered body as JSON, whatever its Content-Type and however it was saved. */
#ifndef LARDER_API_REQUEST_JSON_BODY_H
#define LARDER_API_REQUEST_JSON_BODY_H

#include "api/request/request.h"
#include "api/text/json_reader.h"

/* The first token of a well-formed body, which lasts until the request is answered. NULL if it has
 * answered, or needs another turn. Numbers come in plain decimal: 20.0 and 2e1 are both 20. */
const struct token *json_body_read(struct request *request);

/* For a body of any number of tokens, which are read a few at a time. Their text lasts as long as
 * the body, and numbers are as written. The caller advances `next`. */
struct token_run {
    const struct token *next;
    const struct token *end;
};

/* The tokens that have not been taken yet; none at the end of a well-formed body. NULL as above. */
struct token_run *json_body_tokens(struct request *request);

#endif
