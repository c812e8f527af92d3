/* A plain value is sent from its pinned entry, and a compressed one from a buffer on the
 * connection's account. While the budget has no room for that, it is sent from its entry too, and
 * decompressed anew for each piece: that costs time, but nobody's place or connection. */
#include "api/request/item_reply.h"

#include "api/connection/budget.h"
#include "api/request/memory.h"
#include "api/request/piece_reply.h"
#include "api/request/reply.h"

#define MOST_PIECES 16
#define LEAST_PIECE_BYTES ((size_t)512)

static bool has_body(const struct request *request, unsigned status) {
    return request->method != METHOD_HEAD && status != MHD_HTTP_NOT_MODIFIED;
}

/* ---- From a buffer ---- */

static bool send_from_buffer(struct request *request, unsigned status, struct store_item item,
                             struct range range) {
    struct store *store = request->context->store;
    size_t length = item.value.length;
    size_t window = range.length > NEGLIGIBLE_QUEUE_BYTES ? range.length : 0; /* in the kernel */
    char *buffer = request_try_allocate(request, length, window);
    if (!buffer) {
        return false;
    }
    if (item.value.data) {
        memcpy(buffer, item.value.data, length);
    } else {
        store_decompress(store, &item, buffer);
    }
    response_set(request->response, store, status,
                 &(struct response_body){{buffer + range.start, range.length},
                                         item.content_type,
                                         KEPT_BUT_ASKED_ABOUT,
                                         .must_be_copied = false});
    request->response->owned_body = buffer;
    request->response->heap_bytes = length;
    return true;
}

/* ---- In pieces ---- */

struct pieces {
    const struct store *store;
    struct store_item item;
    struct range range;
};

static ssize_t write_piece(void *context, uint64_t position, char *out, size_t capacity) {
    struct pieces *pieces = context;
    struct store_item item = pieces->item;
    char space[STORE_MAX_COMPRESSIBLE_BYTES];
    size_t length = size_min(capacity, pieces->range.length - position);
    store_decompress(pieces->store, &item, space);
    memcpy(out, space + pieces->range.start + position, length);
    return (ssize_t)length;
}

static void send_in_pieces(struct request *request, unsigned status, const struct store_item *item,
                           struct range range, const char *content_type) {
    struct pieces pieces = {request->context->store, *item, range};
    size_t piece_bytes =
        has_body(request, status)
            ? size_max((range.length + MOST_PIECES - 1) / MOST_PIECES, LEAST_PIECE_BYTES)
            : 1;
    reply_in_pieces(request, status,
                    &(struct piece_body){range.length, piece_bytes, content_type,
                                         KEPT_BUT_ASKED_ABOUT, write_piece, &pieces,
                                         sizeof pieces});
}

/* ---- Choosing ---- */

static bool send_from_entry(struct request *request, unsigned status, const struct store_item *item,
                            struct range range) {
    if (!reply_pin(request, item->entry)) {
        return false;
    }
    /* Of a 304, only the length is used. */
    const char *content_type = status == MHD_HTTP_NOT_MODIFIED ? NULL : item->content_type;
    if (store_is_compressed(item)) {
        send_in_pieces(request, status, item, range, content_type);
    } else {
        response_set(request->response, request->context->store, status,
                     &(struct response_body){{item->value.data + range.start, range.length},
                                             content_type,
                                             KEPT_BUT_ASKED_ABOUT,
                                             .must_be_copied = false});
    }
    response_keep_pin(request->response, request->context->store, item->entry);
    return true;
}

bool reply_item(struct request *request, unsigned status, const struct store_item *item,
                struct range range) {
    bool is_buffered = store_is_compressed(item) && has_body(request, status) &&
                       send_from_buffer(request, status, *item, range);
    if (!is_buffered && !send_from_entry(request, status, item, range)) {
        return false;
    }
    if (status != MHD_HTTP_NOT_MODIFIED && item->content_encoding[0]) {
        response_add_header(request->response, MHD_HTTP_HEADER_CONTENT_ENCODING,
                            item->content_encoding);
    }
    return true;
}
