/* Serves /ttl/{key}. */
#include "api/request/query.h"
#include "api/resources/conditions.h"
#include "api/resources/expiry.h"
#include "api/resources/resources.h"
#include "api/text/dates.h"

#define RULE_NAMES "nx, xx, gt, lt"

enum rule {
    IF_WITHOUT_TTL,
    IF_WITH_TTL,
    IF_LATER,
    IF_SOONER,
    ALWAYS,
};

void ttl_get(struct request *request) {
    struct context *context = request->context;
    struct store_item item;
    if (!store_find_hashed(context->store, request->key, &request->key_hash, &item)) {
        reply_key_not_found(request);
        return;
    }
    struct date_text date = format_date((int64_t)item.deadline_ms + context->unix_offset_ms);
    reply_json(request,
               json_pack("{so ss?}", "ttl_ms", expiry_ttl_json(context, item.deadline_ms),
                         "expires_at", item.deadline_ms == STORE_NO_DEADLINE ? NULL : date.text));
}

/* Why the rule is not met, or NULL. No deadline counts as the latest of all. */
static const char *objection(enum rule rule, uint64_t old_ms, uint64_t new_ms) {
    old_ms = old_ms == STORE_NO_DEADLINE ? UINT64_MAX : old_ms;
    new_ms = new_ms == STORE_NO_DEADLINE ? UINT64_MAX : new_ms;
    switch (rule) {
    case IF_WITHOUT_TTL:
        return old_ms == UINT64_MAX ? NULL : "if=nx is not met: the key already has a TTL.";
    case IF_WITH_TTL:
        return old_ms != UINT64_MAX ? NULL : "if=xx is not met: the key has no TTL.";
    case IF_LATER:
        return new_ms > old_ms ? NULL : "if=gt is not met: the key already lives at least as long.";
    case IF_SOONER:
        return new_ms < old_ms ? NULL
                               : "if=lt is not met: the key already expires at least as soon.";
    default:
        return NULL;
    }
}

static void change(struct request *request, struct expiry expiry, enum rule rule) {
    struct context *context = request->context;
    struct store_item item;
    if (!store_find_hashed(context->store, request->key, &request->key_hash, &item)) {
        reply_key_not_found(request);
        return;
    }
    if (conditions_judge(request, &item) != CONDITION_MET) {
        return;
    }
    uint64_t deadline_ms = expiry_deadline(context, expiry, &item);
    const char *unmet = objection(rule, item.deadline_ms, deadline_ms);
    if (unmet) {
        reply_problem(request, PROBLEM_PRECONDITION_FAILED, "%s", unmet);
        return;
    }
    enum store_status status = store_set_deadline_hashed(
        context->store, request->key, &request->key_hash, deadline_ms, &request->held->claim);
    if (status == STORE_OK) {
        reply_empty(request, MHD_HTTP_NO_CONTENT);
    }
    reply_store_failure(request, status, request->key.length);
}

void ttl_put(struct request *request) {
    struct expiry expiry;
    unsigned rule = ALWAYS;
    if (!expiry_read(request, &expiry) || !query_choice(request, PARAMETER_IF, RULE_NAMES, &rule)) {
        return;
    }
    if (expiry.kind == EXPIRY_UNSAID) {
        reply_problem(request, PROBLEM_INVALID_TTL,
                      "Give ttl or expires_at in the query string, as in ?ttl=5m.");
        return;
    }
    change(request, expiry, rule);
}

void ttl_delete(struct request *request) {
    change(request, (struct expiry){.kind = EXPIRY_NEVER}, ALWAYS);
}
