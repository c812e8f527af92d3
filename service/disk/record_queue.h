/* Records on their way to a file. Short values are copied; long ones are pinned where they are, so
 * that adding one takes neither time nor memory. */
#ifndef LARDER_SERVICE_DISK_RECORD_QUEUE_H
#define LARDER_SERVICE_DISK_RECORD_QUEUE_H

#include "store/record.h"

struct piece {
    struct piece *next;
    struct bytes bytes;
    struct store_entry *pinned; /* NULL if the bytes are in `space` */
    size_t capacity;
    char space[];
};

/* Starts zeroed. */
struct spool {
    struct piece *first;
    struct piece *last;
    size_t heap_bytes;
    size_t pinned_bytes;
};

static inline size_t spool_bytes(const struct spool *spool) {
    return spool->heap_bytes + spool->pinned_bytes;
}

/* `item` has the value, for a record that has one. On failure the spool may end in half a record.
 */
bool spool_add(struct spool *spool, const struct record *record, const struct store_item *item);
/* Moves all of `front` to before what the spool has. */
void spool_put_back(struct spool *spool, struct spool *front);
/* Frees a slice's worth from the front. True once it is empty. */
bool spool_clear_some(struct spool *spool, struct store *store);
void spool_clear(struct spool *spool, struct store *store);

#endif
