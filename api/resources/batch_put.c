/* POST /batch/put. The items are checked, which tells how much memory they need, and then copied
 * into drafts, over as many turns as that takes. The drafts are committed together. */
#include <stdio.h>

#include "api/request/body.h"
#include "api/request/head.h"
#include "api/resources/batch.h"
#include "api/resources/conditions.h"
#include "api/resources/expiry.h"
#include "api/text/text.h"

#define MEMBER_NAMES "key, key_base64, value, value_base64, ttl, content_type, content_encoding"

enum member {
    KEY,
    KEY_BASE64,
    VALUE,
    VALUE_BASE64,
    TTL,
    CONTENT_TYPE,
    CONTENT_ENCODING,
    MEMBER_COUNT,
};

struct item {
    struct store_outline outline;
    struct expiry expiry;
    struct bytes unwritten;
    bool is_base64;
};

struct insertion {
    struct job job;
    const struct token *next;
    size_t count;
    size_t checked;
    size_t opened;
    size_t value_bytes;
    size_t draft_bytes;
    struct store_write *writes;
    struct item items[];
};

static void release_insertion(struct job *job, struct store *store) {
    struct insertion *insertion = (struct insertion *)job;
    for (size_t i = 0; i < insertion->opened; i++) {
        store_draft_discard(store, insertion->writes[i].draft);
    }
}

static struct insertion *start(struct request *request) {
    if (request->head.ttl.data) {
        reply_problem(request, PROBLEM_INVALID_HEADER,
                      "The TTL header does not apply to a batch; give each item a ttl of its own.");
        return NULL;
    }
    struct batch_list list;
    if (!conditions_forbid(request) || !batch_read_list(request, "items", &list)) {
        return NULL;
    }
    struct insertion *insertion = request_start_job(
        request,
        sizeof *insertion + list.count * (sizeof(struct item) + sizeof(struct store_write)),
        release_insertion);
    if (insertion) {
        insertion->next = list.first;
        insertion->count = list.count;
        insertion->writes = (struct store_write *)&insertion->items[list.count];
    }
    return insertion;
}

static bool read_value(struct request *request, struct batch_place place,
                       const struct token **members, struct item *item) {
    const struct token *token = members[VALUE] ? members[VALUE] : members[VALUE_BASE64];
    if (!token || (members[VALUE] && members[VALUE_BASE64])) {
        return batch_refuse(request, place,
                            "needs exactly one of value and value_base64, as a string; serialise "
                            "anything else, null too, first");
    }
    if (token->kind != TOKEN_STRING) {
        return batch_refuse(request, place,
                            "has %s for a value; a value is a string, so serialise it first",
                            token_description(token));
    }
    item->is_base64 = token == members[VALUE_BASE64];
    item->unwritten = item->is_base64 ? batch_unpadded(token) : token_text(token);
    return true;
}

static bool read_ttl(struct request *request, struct batch_place place, const struct token *token,
                     struct expiry *expiry) {
    if (!token) {
        return true;
    }
    if ((token->kind != TOKEN_STRING && token->kind != TOKEN_NUMBER) || token->length > 96) {
        return batch_refuse(request, place,
                            "has a ttl that is neither seconds nor a duration such as \"5m\"");
    }
    char name[32];
    snprintf(name, sizeof name, "items[%zu].ttl", place.index);
    return expiry_parse_ttl(request, name, token_text(token), expiry);
}

/* The closing quote of a string is no longer needed, so a NUL can take its place. */
static bool read_label(struct request *request, struct batch_place place, const struct token *token,
                       const char **label) {
    if (!token) {
        return true;
    }
    if (token->kind != TOKEN_STRING || !head_is_label(token_text(token))) {
        return batch_refuse(request, place,
                            "has a content_type or content_encoding that is not a string of at "
                            "most %zu printable ASCII characters",
                            STORE_MAX_LABEL_BYTES);
    }
    struct bytes text = text_trim(token_text(token));
    ((char *)text.data)[text.length] = '\0';
    *label = text.length > 0 ? text.data : NULL;
    return true;
}

static bool check_item(struct request *request, struct insertion *insertion) {
    struct batch_place place = {"items", insertion->checked++};
    struct item *item = &insertion->items[place.index];
    struct store_outline *outline = &item->outline;
    const struct token *members[MEMBER_COUNT] = {NULL};
    if (!batch_read_members(request, place, insertion->next, MEMBER_NAMES, members) ||
        !batch_read_key(request, place, members[KEY], members[KEY_BASE64], &outline->key) ||
        !read_value(request, place, members, item) ||
        !read_ttl(request, place, members[TTL], &item->expiry) ||
        !read_label(request, place, members[CONTENT_TYPE], &outline->content_type) ||
        !read_label(request, place, members[CONTENT_ENCODING], &outline->content_encoding)) {
        return false;
    }
    size_t length = item->unwritten.length;
    outline->value_length = item->is_base64 ? length * 3 / 4 : length;
    outline->expires = expiry_deadline(request->context, item->expiry, NULL) != STORE_NO_DEADLINE;
    insertion->value_bytes += outline->value_length;
    insertion->draft_bytes += store_outline_bytes(outline);
    insertion->next = batch_skip(insertion->next);
    return true;
}

static bool open_item(struct request *request, struct insertion *insertion) {
    size_t index = insertion->opened;
    if (index == 0 && !request_reserve_rest(request, insertion->draft_bytes)) {
        return false;
    }
    insertion->opened++;
    return body_open_draft(request, &insertion->items[index].outline,
                           &insertion->writes[index].draft);
}

static bool write_piece(struct request *request, struct insertion *insertion) {
    size_t index = insertion->opened - 1;
    struct item *item = &insertion->items[index];
    struct bytes piece = {item->unwritten.data,
                          size_min(item->unwritten.length, BATCH_PIECE_BYTES)};
    item->unwritten = text_after(item->unwritten, piece.length);
    if (item->is_base64 && !batch_decode(piece, (char *)piece.data, &piece.length)) {
        return batch_refuse(request, (struct batch_place){"items", index},
                            "has a value_base64 that is not standard base64 on one line");
    }
    enum store_status status =
        store_draft_append(request->context->store, insertion->writes[index].draft, piece);
    reply_store_failure(request, status, piece.length);
    return status == STORE_OK;
}

static void commit(struct request *request, struct insertion *insertion) {
    struct context *context = request->context;
    for (size_t i = 0; i < insertion->count; i++) {
        const struct item *item = &insertion->items[i];
        struct store_item old;
        struct store_hash hash = {0};
        bool keeps = item->expiry.kind == EXPIRY_KEEP &&
                     store_find_hashed(context->store, item->outline.key, &hash, &old);
        store_draft_set_hash(insertion->writes[i].draft, hash);
        insertion->writes[i].deadline_ms =
            expiry_deadline(context, item->expiry, keeps ? &old : NULL);
    }
    enum store_status status = insertion->count == 0
                                   ? STORE_OK
                                   : store_commit(context->store, insertion->writes,
                                                  insertion->count, &request->held->claim);
    if (status == STORE_OK) {
        reply_json(request, json_pack("{sI}", "stored", (json_int_t)insertion->count));
    }
    reply_store_failure(request, status, insertion->value_bytes);
}

typedef bool stepper(struct request *request, struct insertion *insertion);

/* NULL when the drafts are complete. */
static stepper *next_step(const struct insertion *insertion) {
    if (insertion->checked < insertion->count) {
        return check_item;
    }
    if (insertion->opened > 0 && insertion->items[insertion->opened - 1].unwritten.length > 0) {
        return write_piece;
    }
    return insertion->opened < insertion->count ? open_item : NULL;
}

void batch_put(struct request *request) {
    struct insertion *insertion =
        request->held->job ? (struct insertion *)request->held->job : start(request);
    if (!insertion) {
        return;
    }
    for (stepper *step; (step = next_step(insertion));) {
        if (!step(request, insertion) || request_slice_is_over(request)) {
            return;
        }
    }
    commit(request, insertion);
}
