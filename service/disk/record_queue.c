/* A list of pieces, each a small buffer, a pinned value or a pinned collection. */
#include "service/disk/record_queue.h"

#include <stdlib.h>

/* This also bounds what one batch can add to a buffer that was nearly full. */
#define PINNED_FROM_BYTES KIB
/* A full buffer has so few of these that they can be gone through after each change. */
#define LONG_PIN_BYTES (256 * KIB)
/* Pieces start small, since most queues hold one record, and stay within malloc's quick sizes. */
#define SMALLEST_PIECE_BYTES ((size_t)256)
#define LARGEST_PIECE_BYTES (8 * KIB)
#define CLEARED_BYTES_A_SLICE (512 * KIB)

struct queue_piece {
    struct queue_piece *next;
    struct queue_piece *next_long;
    struct bytes bytes;         /* for a collection, its key */
    struct store_entry *pinned; /* NULL if the bytes are in `space` */
    size_t weight;              /* what the pin counts for */
    uint32_t capacity;
    bool is_collection; /* then `space` holds a queued_collection, and the key */
    char space[];
};

/* All that is needed of the entry's header, which only the store's thread may read. */
struct queued_collection {
    struct collection view;
    uint64_t expires_at_ms;
    bool is_change;
};

static struct queued_collection collection_in(const struct queue_piece *piece) {
    struct queued_collection queued;
    memcpy(&queued, piece->space, sizeof queued);
    return queued;
}

size_t record_queue_transit_bytes(const struct record_queue *queue) {
    size_t bytes = 0;
    for (const struct queue_piece *piece = queue->first_long; piece; piece = piece->next_long) {
        bytes += store_pin_share(piece->pinned);
    }
    return bytes;
}

/* ---- Adding ---- */

static struct queue_piece *add_piece(struct record_queue *queue, size_t bytes) {
    struct queue_piece *piece = malloc(bytes);
    if (piece) {
        *piece = (struct queue_piece){.bytes = {piece->space, 0},
                                      .capacity = (uint32_t)(bytes - sizeof *piece)};
        *(queue->last ? &queue->last->next : &queue->first) = piece;
        queue->last = piece;
        queue->heap_bytes += bytes;
    }
    return piece;
}

static bool copy(void *context, struct bytes bytes) {
    struct record_queue *queue = context;
    while (bytes.length > 0) {
        struct queue_piece *piece = queue->last;
        if (!piece || piece->pinned || piece->bytes.length >= piece->capacity) {
            size_t doubled = piece && !piece->pinned ? 2 * (sizeof *piece + piece->capacity) : 0;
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
    /* Effects have an entry of their own, which may be much longer than they are. */
    piece->weight = size_max(value.length, store_pin_share(entry));
    queue->pinned_bytes += piece->weight;
    if (piece->weight >= LONG_PIN_BYTES) {
        *(queue->last_long ? &queue->last_long->next_long : &queue->first_long) = piece;
        queue->last_long = piece;
    }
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

bool record_queue_add_collection(struct record_queue *queue, const struct store *store,
                                 const struct record *record, const struct store_item *item,
                                 bool is_change) {
    struct queued_collection queued = {collection_of(store, item), record->expires_at_ms,
                                       is_change};
    size_t weight = store_usage(store, item->entry).memory_bytes;
    if (weight < PINNED_FROM_BYTES) {
        return record_write_collection(record, queued.view, copy, queue);
    }
    struct bytes key = record->key;
    struct queue_piece *piece = add_piece(queue, sizeof *piece + sizeof queued + key.length);
    if (!piece || !store_pin(item->entry)) {
        return false;
    }
    key.data = memcpy(mempcpy(piece->space, &queued, sizeof queued), key.data, key.length);
    piece->bytes = key;
    piece->pinned = item->entry;
    piece->weight = weight;
    piece->is_collection = true;
    queue->collection_bytes += weight;
    if (is_change) {
        queue->changed_bytes += weight;
        queue->largest_changed_bytes = size_max(queue->largest_changed_bytes, weight);
    }
    return true;
}

bool record_queue_add_dictionary(struct record_queue *queue, unsigned number,
                                 struct bytes content) {
    struct record record = {
        .type = RECORD_DICTIONARY, .dictionary = number, .value_length = content.length};
    return copy_head(queue, &record) && copy(queue, content);
}

void record_queue_put_back(struct record_queue *queue, struct record_queue *front) {
    if (!front->first) {
        return;
    }
    front->last->next = queue->first;
    queue->first = front->first;
    queue->last = queue->last ? queue->last : front->last;
    if (front->first_long) {
        front->last_long->next_long = queue->first_long;
        queue->first_long = front->first_long;
        queue->last_long = queue->last_long ? queue->last_long : front->last_long;
    }
    queue->heap_bytes += front->heap_bytes;
    queue->pinned_bytes += front->pinned_bytes;
    queue->collection_bytes += front->collection_bytes;
    queue->changed_bytes += front->changed_bytes;
    queue->largest_changed_bytes =
        size_max(queue->largest_changed_bytes, front->largest_changed_bytes);
    *front = (struct record_queue){0};
}

/* ---- Writing ---- */

static bool write_collection(const struct queue_piece *piece, record_sink *sink, void *context) {
    struct queued_collection queued = collection_in(piece);
    struct record record = {.key = piece->bytes, .expires_at_ms = queued.expires_at_ms};
    return record_write_collection(&record, queued.view, sink, context);
}

bool record_queue_write(const struct record_queue *queue, record_sink *sink, void *context) {
    for (const struct queue_piece *piece = queue->first; piece; piece = piece->next) {
        if (!(piece->is_collection ? write_collection(piece, sink, context)
                                   : sink(context, piece->bytes))) {
            return false;
        }
    }
    return true;
}

/* ---- Clearing ---- */

static void free_first(struct record_queue *queue, struct store *store) {
    struct queue_piece *piece = queue->first;
    queue->first = piece->next;
    if (piece == queue->first_long) {
        queue->first_long = piece->next_long;
        queue->last_long = queue->first_long ? queue->last_long : NULL;
    }
    queue->heap_bytes -= sizeof *piece + piece->capacity;
    if (piece->is_collection) {
        queue->collection_bytes -= piece->weight;
        queue->changed_bytes -= collection_in(piece).is_change ? piece->weight : 0;
    } else {
        queue->pinned_bytes -= piece->weight;
    }
    if (piece->pinned) {
        store_unpin(store, piece->pinned);
    }
    free(piece);
}

bool record_queue_clear_some(struct record_queue *queue, struct store *store) {
    size_t stop_bytes = size_over(record_queue_bytes(queue), CLEARED_BYTES_A_SLICE);
    while (queue->first && record_queue_bytes(queue) > stop_bytes) {
        free_first(queue, store);
    }
    if (!queue->first) {
        *queue = (struct record_queue){0};
    }
    return !queue->first;
}

void record_queue_clear(struct record_queue *queue, struct store *store) {
    while (!record_queue_clear_some(queue, store)) {
    }
}
