/* Instants as Unix milliseconds. */
#ifndef LARDER_API_TEXT_DATES_H
#define LARDER_API_TEXT_DATES_H

#include "api/text/units.h"

/* Unix seconds, with or without a fraction, or RFC 3339. A space may stand for the `+` of an
 * offset, since that is what a query string makes of it. */
enum parsed parse_date(struct bytes text, int64_t *unix_ms);

struct date_text {
    char text[40];
};

/* RFC 3339 in UTC, with milliseconds. */
struct date_text format_date(int64_t unix_ms);
/* As in the header Date. */
struct date_text format_http_date(int64_t unix_ms);

#endif
