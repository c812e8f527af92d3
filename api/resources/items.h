/* What the resources do alike for a value and for a collection. */
#ifndef LARDER_API_RESOURCES_ITEMS_H
#define LARDER_API_RESOURCES_ITEMS_H

#include "api/request/request.h"
#include "api/text/etag.h"

/* The bytes of a value, or the elements of a collection. */
size_t items_length(const struct store *store, const struct store_item *item);
/* Reads ?type=, and leaves `type` alone if there is none. False if it has answered. */
bool items_read_type(struct request *request, enum store_type *type);

/* Adds the headers of a read to its answer. The item must have been live at `instant_ms`, and only
 * its type and deadline are used. */
void items_add_headers(struct request *request, const struct store_item *item,
                       const struct etag *etag, uint64_t instant_ms);

/* Judges the conditions of a write and works out its deadline, which is for the moment of the write
 * and not of the head. False if it has answered, as it does when the deadline has passed and so has
 * removed the key. */
bool items_judge_write(struct request *request, uint64_t *deadline_ms);
void items_reply_written(struct request *request, bool replaced, struct store_digest digest);

#endif
