/* Describes a key of any type, and decides whether a write goes ahead. */
#include "api/resources/items.h"

#include "api/request/query.h"
#include "api/request/reply.h"
#include "api/resources/conditions.h"
#include "api/resources/expiry.h"
#include "api/text/json_writer.h"
#include "store/collection.h"

/* In the order of enum store_type. */
#define TYPE_NAMES "string, hash, list, set, zset, stream"

size_t items_length(const struct store *store, const struct store_item *item) {
    if (item->type == STORE_STRING) {
        return item->value.length;
    }
    struct collection collection = collection_of(store, item);
    return collection_length(&collection);
}

bool items_read_type(struct request *request, enum store_type *type) {
    unsigned choice = *type;
    if (query_has(request, PARAMETER_TYPE) &&
        !query_choice(request, PARAMETER_TYPE, TYPE_NAMES, &choice)) {
        return false;
    }
    *type = (enum store_type)choice;
    return true;
}

void items_add_headers(struct request *request, const struct store_item *item,
                       const struct etag *etag, uint64_t instant_ms) {
    struct response *response = request->response;
    bool is_value = item->type == STORE_STRING;
    if (!is_value) {
        response_add_header(response, "Larder-Type", store_type_name(item->type));
    }
    response_add_header(response, MHD_HTTP_HEADER_ACCEPT_RANGES, is_value ? "bytes" : "none");
    response_add_header(response, MHD_HTTP_HEADER_ETAG, etag->text);
    if (item->deadline_ms != STORE_NO_DEADLINE) {
        char seconds[24];
        *write_number(seconds, (item->deadline_ms - instant_ms + 999) / 1000) = '\0';
        response_add_header(response, "TTL", seconds);
    }
    /* Stored HTML must never run as a page of this origin. */
    response_add_header(response, "X-Content-Type-Options", "nosniff");
    response_add_header(response, "Content-Security-Policy", "sandbox");
}

bool items_judge_write(struct request *request, uint64_t *deadline_ms) {
    struct context *context = request->context;
    struct expiry expiry;
    struct store_item item;
    const struct store_item *old = NULL;
    if (!expiry_read(request, &expiry) ||
        ((request->head.conditional || expiry.kind == EXPIRY_KEEP) &&
         !conditions_find(request, &item, &old))) {
        return false;
    }
    *deadline_ms = expiry_deadline(context, expiry, old);
    if (expiry_has_passed(context, *deadline_ms)) {
        store_delete_hashed(context->store, request->key, &request->key_hash);
        reply_empty(request, MHD_HTTP_NO_CONTENT);
        return false;
    }
    return true;
}

void items_reply_written(struct request *request, bool replaced, struct store_digest digest) {
    reply_empty(request, replaced ? MHD_HTTP_NO_CONTENT : MHD_HTTP_CREATED);
    response_add_header(request->response, MHD_HTTP_HEADER_ETAG, etag_of(digest).text);
}
