/* Answers with a stored value. A compressed one never makes a request wait, or fail, where a plain
 * one would not. */
#ifndef LARDER_API_REQUEST_ITEM_REPLY_H
#define LARDER_API_REQUEST_ITEM_REPLY_H

#include "api/request/request.h"
#include "api/text/range.h"

/* Sends that part of the item's value. If the item has been decompressed, that is copied rather
 * than done again. False, with another answer, if the entry cannot be pinned. */
bool reply_item(struct request *request, unsigned status, const struct store_item *item,
                struct range range);

#endif
