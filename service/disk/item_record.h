/* From the store's items to the records of the data file, and what all of those would take. */
#ifndef LARDER_SERVICE_DISK_ITEM_RECORD_H
#define LARDER_SERVICE_DISK_ITEM_RECORD_H

#include "store/record.h"

/* `unix_offset_ms` is Unix time less the store's time. The record points into the item. For a
 * compressed item, RECORD_VALUE gives a RECORD_COMPRESSED_VALUE. For a collection it gives a
 * RECORD_COLLECTION, which is for record_write_collection to complete. */
struct record item_record(enum record_type type, const struct store_item *item,
                          int64_t unix_offset_ms);

/* What a snapshot of the store would take now, erring on the large side. */
uint64_t estimate_snapshot_bytes(const struct store *store);

#endif
