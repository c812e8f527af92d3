/* Records on their way to a file. Short values are copied; long ones are pinned where they are, so
 * that adding one takes neither time nor memory. So is a large collection, which becomes records
 * only as it is written. */
#ifndef LARDER_SERVICE_DISK_RECORD_QUEUE_H
#define LARDER_SERVICE_DISK_RECORD_QUEUE_H

#include "store/record.h"

struct queue_piece;

/* Starts zeroed. */
struct record_queue {
    struct queue_piece *first;
    struct queue_piece *last;
    struct queue_piece *first_long; /* a second list, of those that pin a long value or effects */
    struct queue_piece *last_long;
    size_t heap_bytes;
    size_t pinned_bytes; /* of values and effects */
    /* The memory of the pinned collections, most of which the store has too, as a rule. */
    size_t collection_bytes;
    /* The part of that which changes have added, and not the scan, and the largest in that part. */
    size_t changed_bytes;
    size_t largest_changed_bytes;
};

/* About how much it has to write. */
static inline size_t record_queue_bytes(const struct record_queue *queue) {
    return queue->heap_bytes + queue->pinned_bytes + queue->collection_bytes;
}

/* The transit_bytes that its long pins keep: effects, and values that are no longer stored. */
size_t record_queue_transit_bytes(const struct record_queue *queue);

/* `item` has the value, for a record that has one. A failure may leave half a record. */
bool record_queue_add(struct record_queue *queue, const struct record *record,
                      const struct store_item *item);
/* For a RECORD_COLLECTION. It can fail in the same way. */
bool record_queue_add_collection(struct record_queue *queue, const struct store *store,
                                 const struct record *record, const struct store_item *item,
                                 bool is_change);
/* The content is copied, since a dictionary cannot be pinned. It can fail in the same way. */
bool record_queue_add_dictionary(struct record_queue *queue, unsigned number, struct bytes content);
/* Gives the sink all of the records, and keeps them. Any thread may call it. False if the sink was.
 */
bool record_queue_write(const struct record_queue *queue, record_sink *sink, void *context);
/* Moves all of `front` to before what the queue has. */
void record_queue_put_back(struct record_queue *queue, struct record_queue *front);
/* Frees a slice's worth from the front. True once it is empty. */
bool record_queue_clear_some(struct record_queue *queue, struct store *store);
void record_queue_clear(struct record_queue *queue, struct store *store);

#endif
