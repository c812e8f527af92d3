/* Entity tags (RFC 9110, 8.8.3). */
#ifndef LARDER_API_TEXT_ETAG_H
#define LARDER_API_TEXT_ETAG_H

#include "store/store.h"

struct etag {
    char text[2 * sizeof(struct store_digest) + sizeof "\"\""];
};

struct etag etag_of(struct store_digest digest);

enum etag_comparison {
    ETAG_STRONG, /* W/"x" matches nothing */
    ETAG_WEAK,
};

enum etag_verdict {
    ETAG_NOT_LISTED,
    ETAG_LISTED,
    ETAG_MALFORMED,
};

/* Looks for a tag in the value of If-Match or If-None-Match. `current` is NULL for a missing key,
 * which not even `*` matches. */
enum etag_verdict etag_find(struct bytes list, const char *current,
                            enum etag_comparison comparison);

#endif
