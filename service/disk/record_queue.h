/* Records on their way to a file. Short values are copied; long ones are pinned where they are, so
 * that adding one takes neither time nor memory. */
#ifndef LARDER_SERVICE_DISK_RECORD_QUEUE_H
#define LARDER_SERVICE_DISK_RECORD_QUEUE_H

#include "store/record.h"

struct queue_piece {
    struct queue_piece *next;
    struct bytes bytes;
    struct store_entry *pinned; /* NULL if the bytes are in `space` */
    size_t capacity;
    char space[];
};

/* Starts zeroed. */
struct record_queue {
    struct queue_piece *first;
    struct queue_piece *last;
    size_t heap_bytes;
    size_t pinned_bytes;
};

static inline size_t record_queue_bytes(const struct record_queue *queue) {
    return queue->heap_bytes + queue->pinned_bytes;
}

/* `item` has the value, for a record that has one. A failure may leave half a record. */
bool record_queue_add(struct record_queue *queue, const struct record *record,
                      const struct store_item *item);
/* The content is copied, since a dictionary cannot be pinned. It can fail in the same way. */
bool record_queue_add_dictionary(struct record_queue *queue, unsigned number, struct bytes content);
/* Moves all of `front` to before what the queue has. */
void record_queue_put_back(struct record_queue *queue, struct record_queue *front);
/* Frees a slice's worth from the front. True once it is empty. */
bool record_queue_clear_some(struct record_queue *queue, struct store *store);
void record_queue_clear(struct record_queue *queue, struct store *store);

#endif
