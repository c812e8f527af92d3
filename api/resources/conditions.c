/* Holds a request's lists of ETags against the key's own. */
#include "api/resources/conditions.h"

#include "api/request/reply.h"
#include "api/text/etag.h"
#include "api/text/text.h"

struct search {
    const char *header;
    const char *current;
    enum etag_comparison comparison;
    bool given;
    enum etag_verdict verdict;
};

/* A list may be spread over several header lines. */
static enum MHD_Result search_line(void *context, enum MHD_ValueKind kind, const char *name,
                                   size_t name_length, const char *value, size_t value_length) {
    (void)kind;
    struct search *search = context;
    if (text_is((struct bytes){name, name_length}, search->header)) {
        enum etag_verdict verdict =
            etag_find((struct bytes){value, value_length}, search->current, search->comparison);
        search->given = true;
        search->verdict = verdict > search->verdict ? verdict : search->verdict;
    }
    return MHD_YES;
}

static bool search_header(struct request *request, struct search *search) {
    MHD_get_connection_values_n(request->connection->handle, MHD_HEADER_KIND, search_line, search);
    if (search->verdict == ETAG_MALFORMED) {
        reply_problem(request, PROBLEM_INVALID_HEADER,
                      "%s must be * or a list of ETags, each with its double quotes.",
                      search->header);
    }
    return search->verdict != ETAG_MALFORMED;
}

static enum condition refuse(struct request *request, const char *etag, const char *reason) {
    reply_problem(request, PROBLEM_PRECONDITION_FAILED, "%s%s.", reason, etag ? etag : "");
    if (etag) {
        response_add_header(request->response, MHD_HTTP_HEADER_ETAG, etag);
    }
    return CONDITION_REFUSED;
}

enum condition conditions_judge_etag(struct request *request, const char *tag) {
    if (!request->head.conditional) {
        return CONDITION_MET;
    }
    struct search match = {.header = "If-Match", .current = tag, .comparison = ETAG_STRONG};
    struct search none = {.header = "If-None-Match", .current = tag, .comparison = ETAG_WEAK};
    if (!search_header(request, &match) || !search_header(request, &none)) {
        return CONDITION_REFUSED;
    }
    if (match.given && match.verdict != ETAG_LISTED) {
        return refuse(request, tag,
                      tag ? "If-Match is not met: the key's ETag is "
                          : "If-Match is not met: there is no such key");
    }
    if (none.verdict != ETAG_LISTED) {
        return CONDITION_MET;
    }
    return request->method == METHOD_GET || request->method == METHOD_HEAD
               ? CONDITION_NOT_MODIFIED
               : refuse(request, tag, "If-None-Match is not met: the key exists, with the ETag ");
}

enum condition conditions_judge(struct request *request, const struct store_item *current) {
    if (!current || !request->head.conditional) {
        return conditions_judge_etag(request, NULL);
    }
    struct etag etag = etag_of(store_item_digest(request->context->store, current));
    return conditions_judge_etag(request, etag.text);
}

bool conditions_find(struct request *request, struct store_item *item,
                     const struct store_item **current) {
    *current = store_find_hashed(request->context->store, request->key, &request->key_hash, item)
                   ? item
                   : NULL;
    return conditions_judge(request, *current) == CONDITION_MET;
}

bool conditions_forbid(struct request *request) {
    if (request->head.conditional) {
        reply_problem(request, PROBLEM_INVALID_HEADER,
                      "If-Match and If-None-Match apply to one key at a time, not to %s %s.",
                      method_name(request->method), request->route->path);
    }
    return !request->head.conditional;
}
