#include "service/disk/record_queue.h"

#include <stdlib.h>

/* This also bounds what one batch can add to a buffer that was nearly full. */
#define PINNED_FROM_BYTES KIB
/* Pieces start small, since most spools hold one record, and stay within malloc's quick sizes. */
#define SMALLEST_PIECE_BYTES ((size_t)256)
#define LARGEST_PIECE_BYTES (8 * KIB)
#define CLEARED_BYTES_A_SLICE (512 * KIB)

static struct piece *add_piece(struct spool *spool, size_t bytes) {
    struct piece *piece = malloc(bytes);
    if (piece) {
        *piece = (struct piece){.bytes = {piece->space, 0}, .capacity = bytes - sizeof *piece};
        *(spool->last ? &spool->last->next : &spool->first) = piece;
        spool->last = piece;
        spool->heap_bytes += bytes;
    }
    return piece;
}

static bool copy(struct spool *spool, struct bytes bytes) {
    while (bytes.length > 0) {
        struct piece *piece = spool->last;
        if (!piece || piece->bytes.length >= piece->capacity) {
            size_t doubled = piece ? 2 * (sizeof *piece + piece->capacity) : 0;
            piece = add_piece(
                spool, size_min(size_max(doubled, SMALLEST_PIECE_BYTES), LARGEST_PIECE_BYTES));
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

static bool pin(struct spool *spool, const struct store_item *item) {
    struct piece *piece = add_piece(spool, sizeof *piece);
    if (!piece || !store_pin(item->entry)) {
        return false;
    }
    piece->pinned = item->entry;
    piece->bytes = item->value;
    spool->pinned_bytes += item->value.length;
    return true;
}

bool spool_add(struct spool *spool, const struct record *record, const struct store_item *item) {
    char head[RECORD_MAX_BYTES];
    if (!copy(spool, (struct bytes){head, record_write(head, record)})) {
        return false;
    }
    return record->value_length == 0 ||
           (record->value_length < PINNED_FROM_BYTES ? copy(spool, item->value) : pin(spool, item));
}

void spool_put_back(struct spool *spool, struct spool *front) {
    if (front->first) {
        front->last->next = spool->first;
        *spool = (struct spool){front->first, spool->last ? spool->last : front->last,
                                front->heap_bytes + spool->heap_bytes,
                                front->pinned_bytes + spool->pinned_bytes};
        *front = (struct spool){0};
    }
}

bool spool_clear_some(struct spool *spool, struct store *store) {
    size_t stop_bytes = size_over(spool_bytes(spool), CLEARED_BYTES_A_SLICE);
    while (spool->first && spool_bytes(spool) > stop_bytes) {
        struct piece *piece = spool->first;
        spool->first = piece->next;
        spool->heap_bytes -= sizeof *piece + piece->capacity;
        if (piece->pinned) {
            spool->pinned_bytes -= piece->bytes.length;
            store_unpin(store, piece->pinned);
        }
        free(piece);
    }
    spool->last = spool->first ? spool->last : NULL;
    return !spool->first;
}

void spool_clear(struct spool *spool, struct store *store) {
    while (!spool_clear_some(spool, store)) {
    }
}
