/* Answers with text, JSON and problems, and puts the store's failures into words. */
#include "api/request/reply.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/request/meters.h"

#define MEMBERS_ON_ONE_LINE 8

/* The body is not copied. */
static void reply_bytes(struct request *request, unsigned status, const char *content_type,
                        const char *cache_control, struct bytes body) {
    response_set(
        request->response, request->context->store, status,
        &(struct response_body){body, content_type, cache_control, .must_be_copied = false});
}

void reply_empty(struct request *request, unsigned status) {
    reply_bytes(request, status, NULL, NEVER_KEPT, bytes_of(""));
}

bool reply_may_be(struct request *request, size_t body_bytes) {
    struct context *context = request->context;
    size_t limit = context->config.output_limits[API_CLASS_NORMAL].hard_bytes;
    if (limit == 0 || body_bytes <= limit || request->method == METHOD_HEAD) {
        return true;
    }
    context->counters.output_limit_disconnections++;
    context_log(
        context, API_LOG_WARNING,
        "closing %s: a response of %zu bytes is over the hard client-output-buffer-limit of %zu",
        connection_name(request->connection).text, body_bytes, limit);
    reply_problem(request, PROBLEM_RESPONSE_TOO_LARGE,
                  "The response would be %zu bytes, and the hard client-output-buffer-limit for "
                  "normal clients is %zu.",
                  body_bytes, limit);
    return false;
}

/* The reply to a write is never refused for its size: the write has happened by now. */
static bool may_send(struct request *request, size_t body_bytes) {
    return request->method != METHOD_GET || reply_may_be(request, body_bytes);
}

void reply_static(struct request *request, const char *content_type, struct bytes body) {
    if (may_send(request, body.length)) {
        reply_bytes(request, MHD_HTTP_OK, content_type, NEVER_KEPT, body);
    }
}

void reply_file(struct request *request, const char *content_type, struct bytes body) {
    if (may_send(request, body.length)) {
        reply_bytes(request, MHD_HTTP_OK, content_type, KEPT_BUT_ASKED_ABOUT, body);
    }
}

void reply_owned(struct request *request, const char *content_type, char *body, size_t length) {
    if (!may_send(request, length)) {
        free(body);
        return;
    }
    reply_bytes(request, MHD_HTTP_OK, content_type, NEVER_KEPT, (struct bytes){body, length});
    request->response->owned_body = body;
    request->response->heap_bytes = length;
}

/* A long or nested object gets a line for each member. */
static bool is_for_people(json_t *object) {
    const char *name;
    json_t *member;
    json_object_foreach(object, name, member) {
        if (json_object_size(member) > 0 || json_array_size(member) > 0) {
            return true;
        }
    }
    return json_object_size(object) > MEMBERS_ON_ONE_LINE;
}

void reply_json(struct request *request, json_t *value) {
    bool is_long = is_for_people(value);
    size_t flags = JSON_REAL_PRECISION(15) | (is_long ? JSON_INDENT(2) : 0);
    /* Never json_dumps: if its buffer cannot grow within a name, it carries on without that part.
     */
    size_t length = json_dumpb(value, NULL, 0, flags);
    char *text = length > 0 ? malloc(length + 1) : NULL;
    bool written = text && json_dumpb(value, text, length, flags) == length;
    json_decref(value);
    if (!written) {
        free(text);
        response_adopt(request->response, request->context->store, MHD_HTTP_SERVICE_UNAVAILABLE,
                       NULL);
        return;
    }
    text[length] = '\n';
    reply_owned(request, JSON_TYPE, text, length + 1);
}

bool reply_pin(struct request *request, struct store_entry *entry) {
    if (!store_pin(entry)) {
        reply_problem(request, PROBLEM_TOO_MANY_CLIENTS,
                      "This value is already being sent to as many clients as it can be.");
        return false;
    }
    return true;
}

static void set_problem(struct request *request, enum problem problem, const char *detail) {
    response_set_problem(request->response, request->context,
                         connection_error_form(request->connection), problem, detail);
}

void reply_problem(struct request *request, enum problem problem, const char *format, ...) {
    char detail[PROBLEM_DETAIL_BYTES];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(detail, sizeof detail, format, arguments);
    va_end(arguments);
    set_problem(request, problem, detail);
}

void reply_key_not_found(struct request *request) {
    set_problem(request, PROBLEM_KEY_NOT_FOUND,
                "No such key: it was never stored, or has been deleted, expired or evicted.");
}

void reply_loading(struct request *request) {
    reply_problem(request, PROBLEM_LOADING, "The server is loading its data from disk: %u%% done.",
                  request->context->disk.loaded_percent);
}

static void reply_refused_by_system(struct request *request) {
    set_problem(request, PROBLEM_ALLOCATION_FAILED,
                "The system refused to give larder more memory. Nothing was changed.");
}

void reply_allocation_failed(struct request *request) {
    store_note_refusal(request->context->store);
    reply_refused_by_system(request);
}

static void reply_out_of_memory(struct request *request, size_t bytes) {
    struct store_stats stats = store_stats(request->context->store);
    const struct store_config *config = store_config(request->context->store);
    bool by_pages =
        stats.resident_limit &&
        (config->max_bytes == 0 || stats.used_bytes + bytes + 64 * KIB < config->max_bytes);
    const char *setting = by_pages ? "maxmemory-rss" : "maxmemory";
    request->meters->last_refused_write_ms = context_now_ms(request->context);
    reply_problem(
        request, PROBLEM_OUT_OF_MEMORY,
        "No room for %zu more bytes: the data takes %zu of the %zu that %s allows it, and "
        "maxmemory-policy %s %s. Delete keys, raise %s or change maxmemory-policy.",
        bytes, by_pages ? stats.resident_bytes : stats.used_bytes,
        by_pages ? stats.resident_limit : config->max_bytes, setting,
        store_policy_name(config->policy),
        config->policy == STORE_NOEVICTION ? "evicts nothing"
        : store_policy_is_volatile(config->policy)
            ? "evicts only keys with a TTL, of which there are too few"
            : "cannot free enough",
        setting);
}

static void reply_too_large(struct request *request, size_t bytes) {
    size_t max_bytes = store_config(request->context->store)->max_bytes;
    size_t resident_limit = store_stats(request->context->store).resident_limit;
    bool by_pages = resident_limit && (max_bytes == 0 || resident_limit < max_bytes);
    reply_problem(request, PROBLEM_VALUE_TOO_LARGE,
                  "%zu bytes, with their overhead, would not fit even in an empty cache: %s allows "
                  "the data %zu bytes.",
                  bytes, by_pages ? "maxmemory-rss" : "maxmemory",
                  by_pages ? resident_limit : max_bytes);
}

void reply_store_failure(struct request *request, enum store_status status, size_t bytes) {
    switch (status) {
    case STORE_OK:
    case STORE_BUSY:
        break;
    case STORE_MISSING:
        reply_key_not_found(request);
        break;
    case STORE_FULL:
        reply_out_of_memory(request, bytes);
        break;
    case STORE_TOO_LARGE:
        reply_too_large(request, bytes);
        break;
    case STORE_NO_MEMORY:
        reply_refused_by_system(request);
        break;
    case STORE_WRONG_TYPE:
        reply_problem(request, PROBLEM_WRONG_TYPE, "The key holds another type of value.");
        break;
    case STORE_INVALID:
        set_problem(request, PROBLEM_INVALID_BODY, "The value is outside the store's limits.");
        break;
    }
}
