/* The ways to answer a request. A later answer replaces an earlier one, and response_add_header
 * adds to it. If memory runs out, the connection is closed with no answer, which unlike an error
 * says nothing false about a write. */
#ifndef LARDER_API_REQUEST_REPLY_H
#define LARDER_API_REQUEST_REPLY_H

#include "api/request/request.h"

#define JSON_TYPE "application/json"

void reply_empty(struct request *request, unsigned status);
/* The body must last as long as the server. */
void reply_static(struct request *request, const char *content_type, struct bytes body);
/* The same for a file that is built in, which a browser may keep, but must ask about. */
void reply_file(struct request *request, const char *content_type, struct bytes body);
/* Takes over a body from malloc. */
void reply_owned(struct request *request, const char *content_type, char *body, size_t length);
/* Takes over the value, which may be NULL for want of memory. */
void reply_json(struct request *request, json_t *value);
/* False, with an answer, if the entry has all the pins that it can. */
bool reply_pin(struct request *request, struct store_entry *entry);

/* The detail gives the cause, the numbers and the setting to change. Its arguments must be UTF-8:
 * see text_excerpt. */
void reply_problem(struct request *request, enum problem problem, const char *format, ...)
    PRINTF_LIKE(3);
void reply_key_not_found(struct request *request);
void reply_loading(struct request *request);
void reply_allocation_failed(struct request *request);
/* Answers for any status of the store but STORE_OK and STORE_BUSY. `bytes` were to be stored. */
void reply_store_failure(struct request *request, enum store_status status, size_t bytes);

/* Whether a body is within the hard output limit; if not, it has answered. */
bool reply_may_be(struct request *request, size_t body_bytes);

#endif
