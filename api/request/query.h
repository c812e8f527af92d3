/* Query parameters. Functions that return false have answered. */
#ifndef LARDER_API_REQUEST_QUERY_H
#define LARDER_API_REQUEST_QUERY_H

#include "api/request/request.h"

/* Room for any parameter but a prefix or a pattern. */
#define QUERY_WORD_BYTES 96

/* Fills in request->parameters, and refuses those that are repeated or unknown to the route. */
bool query_read(struct request *request);

static inline bool query_has(const struct request *request, enum parameter parameter) {
    return request->parameters[parameter] != NULL;
}

/* Decodes a parameter into `space`. An absent one is empty. */
bool query_text(struct request *request, enum parameter parameter, char *space, size_t capacity,
                struct bytes *text);

/* These leave the result alone if the parameter is absent. */
bool query_count(struct request *request, enum parameter parameter, size_t most, size_t *count);
/* `choices` are separated by commas; the result is the place of the one given. */
bool query_choice(struct request *request, enum parameter parameter, const char *choices,
                  unsigned *choice);

#endif
