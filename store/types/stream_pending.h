/* What the rest of the stream's code needs of its pending entries, beyond store/stream.h. */
#ifndef LARDER_STORE_TYPES_STREAM_PENDING_H
#define LARDER_STORE_TYPES_STREAM_PENDING_H

#include "store/stream.h"

/* Removes all that a consumer has, and returns their number. */
size_t stream_drop_pending(struct edit *edit, uint64_t group, uint64_t consumer);

#endif
