/* Range and If-Range, on a GET of a value (RFC 9110, 13.1.5 and 14). */
#ifndef LARDER_API_RESOURCES_RANGES_H
#define LARDER_API_RESOURCES_RANGES_H

#include "api/request/request.h"
#include "api/text/range.h"

/* The part to send of a value of `size` bytes. With RANGE_UNSATISFIABLE, it has answered. */
struct range ranges_choose(struct request *request, size_t size, const char *etag);

/* Tells, in the reply, which part of `size` bytes it holds. */
void ranges_add_header(struct request *request, struct range range, size_t size);

#endif
