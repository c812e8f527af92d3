/* Serves /keys/{key} and /meta/{key}. */
#include "api/request/access.h"
#include "api/request/body.h"
#include "api/request/head.h"
#include "api/request/item_reply.h"
#include "api/request/query.h"
#include "api/resources/collections.h"
#include "api/resources/conditions.h"
#include "api/resources/expiry.h"
#include "api/resources/items.h"
#include "api/resources/ranges.h"
#include "api/resources/resources.h"

static void send_item(struct request *request, enum condition condition, struct range range,
                      const struct store_item *item, const struct etag *etag) {
    unsigned status = condition == CONDITION_NOT_MODIFIED ? MHD_HTTP_NOT_MODIFIED
                      : range.verdict == RANGE_PART       ? MHD_HTTP_PARTIAL_CONTENT
                                                          : MHD_HTTP_OK;
    if (!reply_item(request, status, item, range)) {
        return;
    }
    if (range.verdict == RANGE_PART) {
        ranges_add_header(request, range, item->value.length);
    }
    items_add_headers(request, item, etag, context_now_ms(request->context));
}

/* Renewing may move the entry, so the item is looked up again. A value that has been
 * decompressed stays so. */
static bool renew(struct request *request, struct expiry expiry, struct store_item *item) {
    struct store *store = request->context->store;
    const char *decompressed = store_is_compressed(item) ? item->value.data : NULL;
    enum store_status status = store_set_deadline_hashed(
        store, request->key, &request->key_hash, expiry_deadline(request->context, expiry, item),
        &request->held->claim);
    reply_store_failure(request, status, request->key.length);
    if (status != STORE_OK || !store_find_hashed(store, request->key, &request->key_hash, item)) {
        return false;
    }
    if (store_is_compressed(item)) {
        item->value.data = decompressed;
    }
    return true;
}

static void count_hit(struct request *request, const struct store_item *item) {
    if (request->method == METHOD_GET) {
        request->context->counters.keyspace_hits++;
        store_touch(request->context->store, item->entry);
    }
}

/* In both, `renewal` is NULL unless the key is to get a new TTL. */
static void get_value(struct request *request, struct store_item *item,
                      const struct expiry *renewal) {
    struct store *store = request->context->store;
    /* The digest of a short value needs its bytes, which the reply can then use too. */
    char space[STORE_LONG_VALUE_BYTES];
    if (store_is_compressed(item) && item->value.length < sizeof space) {
        store_decompress(store, item, space);
    }
    struct etag etag = etag_of(store_item_digest(store, item));
    enum condition condition = conditions_judge_etag(request, etag.text);
    struct range range = condition == CONDITION_MET
                             ? ranges_choose(request, item->value.length, etag.text)
                             : range_whole(item->value.length);
    if (request_is_answered(request) ||
        (condition == CONDITION_MET && !reply_may_be(request, range.length)) ||
        (renewal && !renew(request, *renewal, item))) {
        return;
    }
    count_hit(request, item);
    send_item(request, condition, range, item, &etag);
}

/* The key is renewed and used at the instant whose state is sent, before that has been checked. */
static void get_collection(struct request *request, struct store_item *item,
                           const struct expiry *renewal) {
    enum condition condition = conditions_judge(request, item);
    if (condition == CONDITION_REFUSED || !collection_get_reserve(request) ||
        (renewal && !renew(request, *renewal, item))) {
        return;
    }
    count_hit(request, item);
    collection_get_begin(request, item,
                         condition == CONDITION_MET ? MHD_HTTP_OK : MHD_HTTP_NOT_MODIFIED);
}

void keys_get(struct request *request) {
    struct context *context = request->context;
    if (request->held->job) {
        collection_get_continue(request);
        return;
    }
    bool renews = query_has(request, PARAMETER_TTL);
    struct expiry expiry;
    if (renews && !(access_require(request, ROLE_WRITER) && expiry_read(request, &expiry))) {
        return;
    }
    struct store_item item;
    if (!store_find_hashed(context->store, request->key, &request->key_hash, &item)) {
        if (request->method == METHOD_GET) {
            context->counters.keyspace_misses++;
            store_miss(context->store, request->key);
        }
        reply_key_not_found(request);
    } else if (item.type == STORE_STRING) {
        get_value(request, &item, renews ? &expiry : NULL);
    } else {
        get_collection(request, &item, renews ? &expiry : NULL);
    }
}

/* Sets `label` to NULL if the header is absent or empty. */
static bool read_label(struct request *request, const char *header, struct bytes text,
                       char space[STORE_MAX_LABEL_BYTES + 1], const char **label) {
    *label = NULL;
    if (!head_is_label(text)) {
        reply_problem(request, PROBLEM_INVALID_HEADER,
                      "%s must be printable ASCII of at most %zu bytes.", header,
                      STORE_MAX_LABEL_BYTES);
        return false;
    }
    if (text.length > 0) {
        *(char *)mempcpy(space, text.data, text.length) = '\0';
        *label = space;
    }
    return true;
}

static bool read_type(struct request *request, enum store_type *type) {
    *type = STORE_STRING;
    if (items_read_type(request, type) && *type == STORE_STREAM) {
        reply_problem(request, PROBLEM_INVALID_PARAMETER,
                      "A stream cannot be stored whole. Add its entries with XADD, under /redis.");
    }
    return !request_is_answered(request);
}

static void begin_value(struct request *request, struct expiry expiry) {
    char type[STORE_MAX_LABEL_BYTES + 1];
    char encoding[STORE_MAX_LABEL_BYTES + 1];
    struct store_outline outline = {.key = request->key,
                                    .value_length = request->input->chunked
                                                        ? STORE_UNKNOWN_LENGTH
                                                        : request->input->content_length};
    if (read_label(request, "Content-Type", request->head.content_type, type,
                   &outline.content_type) &&
        read_label(request, "Content-Encoding", request->head.content_encoding, encoding,
                   &outline.content_encoding)) {
        outline.expires = expiry_deadline(request->context, expiry, NULL) != STORE_NO_DEADLINE;
        body_open_draft(request, &outline, &request->held->draft);
    }
}

void keys_begin_put(struct request *request) {
    struct expiry expiry;
    enum store_type type;
    if (!expiry_read(request, &expiry) || !read_type(request, &type)) {
        return;
    }
    if (type == STORE_STRING) {
        begin_value(request, expiry);
    } else {
        body_open_buffer(request);
    }
}

static void put_value(struct request *request) {
    struct store_write write = {.draft = request->held->draft};
    if (!items_judge_write(request, &write.deadline_ms)) {
        return;
    }
    store_draft_set_hash(write.draft, request->key_hash);
    enum store_status status =
        store_commit(request->context->store, &write, 1, &request->held->claim);
    request->held->draft = write.draft;
    if (status == STORE_OK) {
        items_reply_written(request, write.replaced, write.digest);
    }
    reply_store_failure(request, status, request->input->received);
}

void keys_put(struct request *request) {
    enum store_type type;
    if (request->held->draft) {
        put_value(request);
    } else if (read_type(request, &type)) {
        collection_put(request, type);
    }
}

void keys_delete(struct request *request) {
    struct store_item item;
    const struct store_item *old;
    if (!request->head.conditional || conditions_find(request, &item, &old)) {
        store_delete_hashed(request->context->store, request->key, &request->key_hash);
        reply_empty(request, MHD_HTTP_NO_CONTENT);
    }
}

void keys_describe(struct request *request) {
    struct context *context = request->context;
    struct store_item item;
    if (!store_find_hashed(context->store, request->key, &request->key_hash, &item)) {
        reply_key_not_found(request);
        return;
    }
    struct store_usage usage = store_usage(context->store, item.entry);
    reply_json(request,
               json_pack("{ss sI sI sI sb ss ss* ss so sI si}", "type", store_type_name(item.type),
                         "length", (json_int_t)items_length(context->store, &item), "size",
                         (json_int_t)item.value.length, "memory_usage",
                         (json_int_t)usage.memory_bytes, "compressed", store_is_compressed(&item),
                         "content_type", item.type == STORE_STRING ? item.content_type : JSON_TYPE,
                         "content_encoding",
                         item.content_encoding[0] ? item.content_encoding : NULL, "etag",
                         etag_of(store_item_digest(context->store, &item)).text, "ttl_ms",
                         expiry_ttl_json(context, item.deadline_ms), "idle_seconds",
                         (json_int_t)(usage.idle_ms / 1000), "frequency", (int)usage.frequency));
}
