/* GET and HEAD of a collection. One version of it is pinned and written out twice: in slices, only
 * to check and measure it, and then in pieces as the client takes them. JSON that fits in one piece
 * is written once. */
#include "api/request/memory.h"
#include "api/request/piece_reply.h"
#include "api/request/reply.h"
#include "api/resources/collection_json.h"
#include "api/resources/collections.h"
#include "api/resources/items.h"
#include "api/text/text.h"

#define PIECE_BYTES (16 * KIB)

/* The pin is the response's from the start, and so on the connection's account. */
struct reading {
    struct job job;
    struct store_item item;
    uint64_t instant_ms;
    unsigned status;
    struct collection_json json;
    size_t length; /* so far */
};

static struct collection_json start_json(const struct request *request,
                                         const struct store_item *item) {
    return collection_json_start(collection_of(request->context->store, item));
}

/* ---- Refusing ---- */

static void refuse_bytes(struct request *request, const struct store_item *item, size_t rank) {
    static const struct {
        const char *element;
        const char *command;
    } WORDS[STORE_TYPE_COUNT] = {
        [STORE_HASH] = {"field", "HGETALL"},  [STORE_LIST] = {"element", "LRANGE"},
        [STORE_SET] = {"member", "SMEMBERS"}, [STORE_SORTED_SET] = {"member", "ZRANGE"},
        [STORE_STREAM] = {"entry", "XRANGE"},
    };
    struct collection collection = collection_of(request->context->store, item);
    char space[STREAM_ID_TEXT_BYTES];
    struct bytes name = item->type == STORE_STREAM
                            ? stream_id_text(stream_id_at(&collection, rank), space)
                        : item->type == STORE_LIST ? integer_text((int64_t)rank, space)
                                                   : collection_at(&collection, rank).name;
    const char *quote = item->type == STORE_LIST || item->type == STORE_STREAM ? "" : "'";
    reply_problem(request, PROBLEM_NOT_UTF8,
                  "The %s's %s %s%s%s has bytes that are not UTF-8, which JSON cannot hold. Send "
                  "%s to /redis, with the header Upstash-Encoding: base64.",
                  store_type_name(item->type), WORDS[item->type].element, quote,
                  text_excerpt(name).text, quote, WORDS[item->type].command);
}

/* ---- Answering ---- */

/* The JSON needs more room than it fills, which the library does not offer for the last piece. */
static ssize_t write_piece(void *json, uint64_t position, char *out, size_t capacity) {
    (void)position;
    char piece[PIECE_BYTES];
    size_t length = collection_json_write(json, piece, sizeof piece);
    if (length == 0 || length > capacity) {
        return MHD_CONTENT_READER_END_WITH_ERROR;
    }
    memcpy(out, piece, length);
    return (ssize_t)length;
}

static void send_in_pieces(struct request *request, const struct reading *reading) {
    struct collection_json json = start_json(request, &reading->item);
    bool is_modified = reading->status != MHD_HTTP_NOT_MODIFIED;
    request->response->pinned = NULL; /* it passes to the answer */
    reply_in_pieces(
        request, reading->status,
        &(struct piece_body){
            .length = reading->length,
            .piece_bytes = is_modified && request->method == METHOD_GET ? PIECE_BYTES : 1,
            .content_type = is_modified ? JSON_TYPE : NULL,
            .cache_control = KEPT_BUT_ASKED_ABOUT,
            .write = write_piece,
            .state = &json,
            .state_bytes = sizeof json,
        });
    response_keep_pin(request->response, request->context->store, reading->item.entry);
}

static bool send_whole(struct request *request, struct bytes text) {
    char *body = request_resize(request, NULL, 0, text.length);
    if (!body) {
        return false;
    }
    response_set(request->response, request->context->store, MHD_HTTP_OK,
                 &(struct response_body){{memcpy(body, text.data, text.length), text.length},
                                         JSON_TYPE,
                                         KEPT_BUT_ASKED_ABOUT,
                                         .must_be_copied = false});
    request->response->owned_body = body;
    request->response->heap_bytes = text.length;
    return true;
}

static void answer(struct request *request, const struct reading *reading,
                   struct bytes last_piece) {
    struct etag etag = etag_of(store_item_digest(request->context->store, &reading->item));
    if (reading->status == MHD_HTTP_OK && !reply_may_be(request, reading->length)) {
        return;
    }
    if (reading->status != MHD_HTTP_OK || last_piece.length < reading->length) {
        send_in_pieces(request, reading);
    } else if (!send_whole(request, last_piece)) {
        return;
    }
    items_add_headers(request, &reading->item, &etag, reading->instant_ms);
}

/* ---- Measuring ---- */

bool collection_get_reserve(struct request *request) {
    return request_reserve(request,
                           sizeof(struct reading) + sizeof(struct collection_json) + PIECE_BYTES);
}

void collection_get_begin(struct request *request, const struct store_item *item, unsigned status) {
    struct reading *reading = request_start_job(request, sizeof *reading, NULL);
    if (!reading || !reply_pin(request, item->entry)) {
        return;
    }
    response_keep_pin(request->response, request->context->store, item->entry);
    reading->item = *item;
    reading->instant_ms = context_now_ms(request->context);
    reading->status = status;
    reading->json = start_json(request, item);
    collection_get_continue(request);
}

void collection_get_continue(struct request *request) {
    struct reading *reading = (struct reading *)request->held->job;
    char piece[PIECE_BYTES];
    size_t length;
    size_t rank;
    do {
        length = collection_json_write(&reading->json, piece, sizeof piece);
        reading->length += length;
    } while (!collection_json_is_over(&reading->json) && !request_slice_is_over(request));
    if (collection_json_has_failed(&reading->json, &rank)) {
        refuse_bytes(request, &reading->item, rank);
    } else if (collection_json_is_over(&reading->json)) {
        answer(request, reading, (struct bytes){piece, length});
    }
}
