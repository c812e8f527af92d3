/* A list of pieces, each a small buffer or a pinned value. */
#include "service/disk/record_queue.h"

#include <stdlib.h>

/* This also bounds what one batch can add to a buffer that was nearly full. */
#define PINNED_FROM_BYTES KIB
/* Pieces start small, since most queues hold one record, and stay within malloc's quick sizes. */
#define SMALLEST_PIECE_BYTES ((size_t)256)
#define LARGEST_PIECE_BYTES (8 * KIB)
#define CLEARED_BYTES_A_SLICE (512 * KIB)

static struct queue_piece *add_piece(struct record_queue *queue, size_t bytes) {
    struct queue_piece *piece = malloc(bytes);
    if (piece) {
        *piece =
            (struct queue_piece){.bytes = {piece->space, 0}, .capacity = bytes - sizeof *piece};
        *(queue->last ? &queue->last->next : &queue->first) = piece;
        queue->last = piece;
        queue->heap_bytes += bytes;
    }
    return piece;
}

static bool copy(struct record_queue *queue, struct bytes bytes) {
    while (bytes.length > 0) {
        struct queue_piece *piece = queue->last;
        if (!piece || piece->bytes.length >= piece->capacity) {
            size_t doubled = piece ? 2 * (sizeof *piece + piece->capacity) : 0;
            piece = add_piece(
                queue, size_min(size_max(doubled, SMALLEST_PIECE_BYTES), LARGEST_PIECE_BYTES));
            if (!piece) {
                return false;
            }
        }
        size_t part = size_min(bytes.length, piece->capacity - piece->bytes.length);
        memcpy(piece->space + piece->bytes.length, bytes.data, part);
        piece->bytes.length += part;
        bytes = (struct bytes){bytes.data + part, bytes.length - part};
    }
    return true;
}

static bool pin(struct record_queue *queue, struct store_entry *entry, struct bytes value) {
    struct queue_piece *piece = add_piece(queue, sizeof *piece);
    if (!piece || !store_pin(entry)) {
        return false;
    }
    piece->pinned = entry;
    piece->bytes = value;
    queue->pinned_bytes += value.length;
    return true;
}

static bool copy_head(struct record_queue *queue, const struct record *record) {
    char head[RECORD_MAX_BYTES];
    return copy(queue, (struct bytes){head, record_write(head, record)});
}

bool record_queue_add(struct record_queue *queue, const struct record *record,
                      const struct store_item *item) {
    if (!copy_head(queue, record)) {
        return false;
    }
    if (record->value_length == 0) {
        return true;
    }
    struct bytes value = store_is_compressed(item) ? item->compressed : item->value;
    return value.length < PINNED_FROM_BYTES ? copy(queue, value) : pin(queue, item->entry, value);
}

bool record_queue_add_dictionary(struct record_queue *queue, unsigned number,
                                 struct bytes content) {
    struct record record = {
        .type = RECORD_DICTIONARY, .dictionary = number, .value_length = content.length};
    return copy_head(queue, &record) && copy(queue, content);
}

void record_queue_put_back(struct record_queue *queue, struct record_queue *front) {
    if (front->first) {
        front->last->next = queue->first;
        *queue = (struct record_queue){front->first, queue->last ? queue->last : front->last,
                                       front->heap_bytes + queue->heap_bytes,
                                       front->pinned_bytes + queue->pinned_bytes};
        *front = (struct record_queue){0};
    }
}

bool record_queue_clear_some(struct record_queue *queue, struct store *store) {
    size_t stop_bytes = size_over(record_queue_bytes(queue), CLEARED_BYTES_A_SLICE);
    while (queue->first && record_queue_bytes(queue) > stop_bytes) {
        struct queue_piece *piece = queue->first;
        queue->first = piece->next;
        queue->heap_bytes -= sizeof *piece + piece->capacity;
        if (piece->pinned) {
            queue->pinned_bytes -= piece->bytes.length;
            store_unpin(store, piece->pinned);
        }
        free(piece);
    }
    queue->last = queue->first ? queue->last : NULL;
    return !queue->first;
}

void record_queue_clear(struct record_queue *queue, struct store *store) {
    while (!record_queue_clear_some(queue, store)) {
    }
}
