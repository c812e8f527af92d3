/* If-Match and If-None-Match (RFC 9110, 13.2.2). */
#ifndef LARDER_API_RESOURCES_CONDITIONS_H
#define LARDER_API_RESOURCES_CONDITIONS_H

#include "api/request/request.h"

enum condition {
    CONDITION_MET,
    CONDITION_NOT_MODIFIED, /* only for GET and HEAD */
    CONDITION_REFUSED,      /* and answered */
};

/* `current` is NULL for a missing key. */
enum condition conditions_judge(struct request *request, const struct store_item *current);
/* The same for a caller that has the key's ETag at hand. */
enum condition conditions_judge_etag(struct request *request, const char *tag);

/* Looks the key up and judges the conditions of a write. Sets `current` to the item, or to NULL for
 * a missing key. False if it has answered. */
bool conditions_find(struct request *request, struct store_item *item,
                     const struct store_item **current);

/* For writes of many keys, which have no ETag: a condition is refused, and not quietly ignored.
 * False if it has answered. */
bool conditions_forbid(struct request *request);

#endif
