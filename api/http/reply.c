#include "api/http/reply.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/http/budget.h"
#include "api/http/tls.h"
#include "api/text/json_writer.h"

#define PROBLEM_TYPE "application/problem+json"
#define DETAIL_BYTES 1024
#define PROBLEM_BYTES (6 * DETAIL_BYTES + 256)
#define RESPONSE_BYTES (PROBLEM_BYTES + 256)
#define RETRY_AFTER_SECONDS "1"
#define MEMBERS_ON_ONE_LINE 8

/* Any answer may be wrong a moment later, so no cache on the way may give one in our place. A value
 * is worth keeping all the same: its ETag makes asking again cheap. */
#define NEVER_KEPT "no-store"
#define KEPT_BUT_ASKED_ABOUT "no-cache"

static const struct {
    unsigned status;
    const char *status_text;
    const char *code;
} PROBLEM_TABLE[] = {
#define X(name, status, code) {status, #status, code},
    PROBLEMS(X)
#undef X
};

void reply_drop(struct request *request) {
    struct reply *reply = &request->reply;
    if (reply->response) {
        MHD_destroy_response(reply->response);
    }
    if (reply->pinned) {
        store_unpin(request->api->store, reply->pinned);
    }
    free(reply->owned_body);
    *reply = (struct reply){0};
}

void reply_response(struct request *request, unsigned status, struct MHD_Response *response) {
    reply_drop(request);
    request->reply.status = status;
    request->reply.response = response;
}

void reply_header(struct request *request, const char *name, const char *value) {
    struct reply *reply = &request->reply;
    if (reply->response && MHD_add_response_header(reply->response, name, value) != MHD_YES) {
        MHD_destroy_response(reply->response);
        reply->response = NULL;
    }
    reply->header_bytes += strlen(name) + strlen(": \r\n") + strlen(value);
}

static void reply_bytes(struct request *request, unsigned status, const char *content_type,
                        const char *caching, struct bytes body, enum MHD_ResponseMemoryMode mode) {
    reply_response(request, status,
                   MHD_create_response_from_buffer(body.length, (void *)body.data, mode));
    request->reply.body_bytes = body.length;
    if (content_type) {
        reply_header(request, MHD_HTTP_HEADER_CONTENT_TYPE, content_type);
    }
    reply_header(request, MHD_HTTP_HEADER_CACHE_CONTROL, caching);
}

void reply_empty(struct request *request, unsigned status) {
    reply_bytes(request, status, NULL, NEVER_KEPT, bytes_of(""), MHD_RESPMEM_PERSISTENT);
}

bool reply_may_be(struct request *request, size_t body_bytes) {
    struct api *api = request->api;
    size_t limit = api->config.output_limits[API_CLASS_NORMAL].hard_bytes;
    if (limit == 0 || body_bytes <= limit || request->method == METHOD_HEAD) {
        return true;
    }
    api->counters.output_limit_disconnections++;
    api_log(
        api, API_LOG_WARNING,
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
        reply_bytes(request, MHD_HTTP_OK, content_type, NEVER_KEPT, body, MHD_RESPMEM_PERSISTENT);
    }
}

void reply_file(struct request *request, const char *content_type, struct bytes body) {
    if (may_send(request, body.length)) {
        reply_bytes(request, MHD_HTTP_OK, content_type, KEPT_BUT_ASKED_ABOUT, body,
                    MHD_RESPMEM_PERSISTENT);
    }
}

void reply_owned(struct request *request, const char *content_type, char *body, size_t length) {
    if (!may_send(request, length)) {
        free(body);
        return;
    }
    reply_bytes(request, MHD_HTTP_OK, content_type, NEVER_KEPT, (struct bytes){body, length},
                MHD_RESPMEM_PERSISTENT);
    request->reply.owned_body = body;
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
        reply_response(request, MHD_HTTP_SERVICE_UNAVAILABLE, NULL);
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

bool reply_item(struct request *request, unsigned status, const struct store_item *item) {
    if (!reply_pin(request, item->entry)) {
        return false;
    }
    /* Of a 304, only the length is used. */
    bool has_content = status != MHD_HTTP_NOT_MODIFIED;
    reply_bytes(request, status, has_content ? item->content_type : NULL, KEPT_BUT_ASKED_ABOUT,
                item->value, MHD_RESPMEM_PERSISTENT);
    request->reply.pinned = item->entry;
    if (has_content && item->content_encoding[0]) {
        reply_header(request, MHD_HTTP_HEADER_CONTENT_ENCODING, item->content_encoding);
    }
    return true;
}

/* Misses are frequent and errors come when memory is short, so this allocates nothing. */
static struct bytes format_problem(char out[PROBLEM_BYTES], enum problem problem,
                                   const char *detail) {
    char *end = write_text(out, "{\"type\": \"about:blank\", \"title\": \"");
    end = write_text(end, MHD_get_reason_phrase_for(PROBLEM_TABLE[problem].status));
    end = write_text(write_text(end, "\", \"status\": "), PROBLEM_TABLE[problem].status_text);
    end = write_text(write_text(end, ", \"code\": \""), PROBLEM_TABLE[problem].code);
    end = write_escaped(write_text(end, "\", \"detail\": \""),
                        (struct bytes){detail, strnlen(detail, DETAIL_BYTES)});
    return (struct bytes){out, (size_t)(write_text(end, "\"}\n") - out)};
}

static void answer_problem(struct request *request, enum problem problem, const char *detail) {
    char body[PROBLEM_BYTES];
    unsigned status = PROBLEM_TABLE[problem].status;
    reply_bytes(request, status, PROBLEM_TYPE, NEVER_KEPT, format_problem(body, problem, detail),
                MHD_RESPMEM_MUST_COPY);
    if (status == MHD_HTTP_SERVICE_UNAVAILABLE) {
        reply_header(request, MHD_HTTP_HEADER_RETRY_AFTER, RETRY_AFTER_SECONDS);
    }
    request->reply.then_close =
        problem == PROBLEM_BAD_FRAMING || problem == PROBLEM_RESPONSE_TOO_LARGE;
    request->api->counters.error_replies += problem != PROBLEM_KEY_NOT_FOUND;
}

void reply_problem(struct request *request, enum problem problem, const char *format, ...) {
    char detail[DETAIL_BYTES];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(detail, sizeof detail, format, arguments);
    va_end(arguments);
    answer_problem(request, problem, detail);
}

void reply_key_not_found(struct request *request) {
    answer_problem(request, PROBLEM_KEY_NOT_FOUND,
                   "No such key: it was never stored, or has been deleted, expired or evicted.");
}

void reply_loading(struct request *request) {
    reply_problem(request, PROBLEM_LOADING, "The server is loading its data from disk: %u%% done.",
                  request->api->disk.loaded_percent);
}

static void reply_refused_by_system(struct request *request) {
    answer_problem(request, PROBLEM_ALLOCATION_FAILED,
                   "The system refused to give larder more memory. Nothing was changed.");
}

void reply_allocation_failed(struct request *request) {
    store_note_refusal(request->api->store);
    reply_refused_by_system(request);
}

static void reply_out_of_memory(struct request *request, size_t bytes) {
    struct store_stats stats = store_stats(request->api->store);
    const struct store_config *config = store_config(request->api->store);
    bool by_pages =
        stats.resident_limit &&
        (config->max_bytes == 0 || stats.used_bytes + bytes + 64 * KIB < config->max_bytes);
    const char *setting = by_pages ? "maxmemory-rss" : "maxmemory";
    request->api->last_refused_write_ms = api_now_ms(request->api);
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
    size_t max_bytes = store_config(request->api->store)->max_bytes;
    size_t resident_limit = store_stats(request->api->store).resident_limit;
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
    case STORE_INVALID:
        answer_problem(request, PROBLEM_INVALID_BODY, "The value is outside the store's limits.");
        break;
    }
}

static struct bytes format_response(char text[RESPONSE_BYTES], enum problem problem,
                                    const char *detail) {
    char body_space[PROBLEM_BYTES];
    struct bytes body = format_problem(body_space, problem, detail);
    unsigned status = PROBLEM_TABLE[problem].status;
    int length = snprintf(
        text, RESPONSE_BYTES,
        "HTTP/1.1 %u %s\r\nConnection: close\r\n%sContent-Type: " PROBLEM_TYPE
        "\r\nCache-Control: " NEVER_KEPT "\r\nContent-Length: %zu\r\n\r\n%.*s",
        status, MHD_get_reason_phrase_for(status),
        status == MHD_HTTP_SERVICE_UNAVAILABLE ? "Retry-After: " RETRY_AFTER_SECONDS "\r\n" : "",
        body.length, (int)body.length, body.data);
    return (struct bytes){text, (size_t)length};
}

void reply_to_socket(int socket, enum problem problem, const char *detail) {
    char space[RESPONSE_BYTES];
    struct bytes text = format_response(space, problem, detail);
    send(socket, text.data, text.length, MSG_NOSIGNAL | MSG_DONTWAIT);
    shutdown(socket, SHUT_WR);
}

void reply_directly(const struct connection *connection, enum problem problem, const char *detail) {
    if (!connection->certificate) {
        reply_to_socket(connection->socket, problem, detail);
        return;
    }
    char space[RESPONSE_BYTES];
    tls_send(connection->handle, format_response(space, problem, detail));
    tls_say_goodbye(connection->handle);
    shutdown(connection->socket, SHUT_WR);
}
