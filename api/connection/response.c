/* Builds libmicrohttpd's responses, and writes errors as RFC 9457 problems or as Upstash does. */
#include "api/connection/response.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/text/dates.h"
#include "api/text/json_writer.h"

#define PROBLEM_BYTES (PROBLEM_RESPONSE_BYTES - 256)
#define RETRY_AFTER_SECONDS "1"

static const struct {
    unsigned status;
    const char *status_text;
    const char *code;
} PROBLEM_TABLE[] = {
#define X(name, status, code) {status, #status, code},
    PROBLEMS(X)
#undef X
};

void response_drop(struct response *response, struct store *store) {
    if (response->handle) {
        MHD_destroy_response(response->handle);
    }
    if (response->pinned) {
        store_unpin(store, response->pinned);
    }
    free(response->owned_body);
    *response = (struct response){0};
}

void response_adopt(struct response *response, struct store *store, unsigned status,
                    struct MHD_Response *handle) {
    response_drop(response, store);
    response->status = status;
    response->handle = handle;
}

void response_add_header(struct response *response, const char *name, const char *value) {
    if (response->handle && MHD_add_response_header(response->handle, name, value) != MHD_YES) {
        MHD_destroy_response(response->handle);
        response->handle = NULL;
    }
    response->header_bytes += strlen(name) + strlen(": \r\n") + strlen(value);
}

/* The copy is ours, so that we know where it is, but is freed with the handle. */
static struct MHD_Response *create_with_copy(struct bytes *text) {
    char *copy = malloc(size_max(text->length, 1));
    struct MHD_Response *handle =
        copy ? MHD_create_response_from_buffer(text->length, copy, MHD_RESPMEM_MUST_FREE) : NULL;
    if (!handle) {
        free(copy);
        return NULL;
    }
    text->data = memcpy(copy, text->data, text->length);
    return handle;
}

void response_set(struct response *response, struct store *store, unsigned status,
                  const struct response_body *body) {
    struct bytes text = body->text;
    response_adopt(response, store, status,
                   body->must_be_copied
                       ? create_with_copy(&text)
                       : MHD_create_response_from_buffer(text.length, (void *)text.data,
                                                         MHD_RESPMEM_PERSISTENT));
    response->body = text.data;
    response->body_bytes = text.length;
    if (body->content_type) {
        response_add_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, body->content_type);
    }
    response_add_header(response, MHD_HTTP_HEADER_CACHE_CONTROL, body->cache_control);
}

size_t response_head_bytes(const struct response *response) {
    size_t bytes = strlen("HTTP/1.1 200 \r\nDate: Thu, 01 Jan 1970 00:00:00 GMT\r\n\r\n") +
                   strlen(MHD_get_reason_phrase_for(response->status)) + response->header_bytes;
    if (response->status != MHD_HTTP_NO_CONTENT) {
        bytes += strlen("Content-Length: 0\r\n");
        for (size_t length = response->body_bytes; length >= 10; length /= 10) {
            bytes++;
        }
    }
    return bytes;
}

/* ---- Heads that we write ourselves ---- */

struct head_text {
    char *space;
    size_t length; /* RESPONSE_HEAD_BYTES or more once something did not fit */
};

PRINTF_LIKE(2) static void append(struct head_text *head, const char *format, ...) {
    size_t used = size_min(head->length, RESPONSE_HEAD_BYTES);
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(head->space + used, RESPONSE_HEAD_BYTES - used, format, arguments);
    va_end(arguments);
    head->length += length < 0 ? RESPONSE_HEAD_BYTES : (size_t)length;
}

static enum MHD_Result append_header(void *head, enum MHD_ValueKind kind, const char *name,
                                     const char *value) {
    (void)kind;
    append(head, "%s: %s\r\n", name, value);
    return MHD_YES;
}

struct bytes response_format_head(char space[RESPONSE_HEAD_BYTES], const struct response *response,
                                  int64_t unix_ms, const char *persistence) {
    struct head_text head = {space, 0};
    append(&head, "HTTP/1.1 %u %s\r\nDate: %s\r\n", response->status,
           MHD_get_reason_phrase_for(response->status), format_http_date(unix_ms).text);
    if (persistence) {
        append(&head, "Connection: %s\r\n", persistence);
    }
    MHD_get_response_headers(response->handle, append_header, &head);
    if (response->status != MHD_HTTP_NO_CONTENT) {
        append(&head, "Content-Length: %zu\r\n", response->body_bytes);
    }
    append(&head, "\r\n");
    return (struct bytes){space, head.length < RESPONSE_HEAD_BYTES ? head.length : 0};
}

/* ---- Problems ---- */

const char *problem_code(enum problem problem) {
    return PROBLEM_TABLE[problem].code;
}

const char *problem_word(enum problem problem) {
    switch (problem) {
    case PROBLEM_UNAUTHORIZED:
        return "NOAUTH";
    case PROBLEM_FORBIDDEN:
        return "NOPERM";
    case PROBLEM_LOADING:
        return "LOADING";
    case PROBLEM_DISK_WRITE_FAILED:
        return "MISCONF";
    case PROBLEM_CONNECTION_MEMORY_FULL:
    case PROBLEM_ALLOCATION_FAILED:
    case PROBLEM_OUT_OF_MEMORY:
        return "OOM";
    default:
        return "ERR";
    }
}

static const char *content_type_of(enum error_form form) {
    return form == ERROR_AS_REDIS ? "application/json" : "application/problem+json";
}

static char *write_error(char *out, enum problem problem, struct bytes detail) {
    return write_escaped(write_text(write_text(out, problem_word(problem)), " "), detail);
}

/* Misses are frequent and errors come when memory is short, so this allocates nothing. */
static struct bytes format_body(char out[PROBLEM_BYTES], enum error_form form, enum problem problem,
                                const char *detail) {
    size_t longest = PROBLEM_DETAIL_BYTES / (form == ERROR_AS_EITHER ? 2 : 1);
    struct bytes text = {detail, strnlen(detail, longest)};
    char *end;
    if (form == ERROR_AS_REDIS) {
        end = write_error(write_text(out, "{\"error\":\""), problem, text);
        end = write_text(write_text(end, "\",\"code\":\""), PROBLEM_TABLE[problem].code);
        return (struct bytes){out, (size_t)(write_text(end, "\"}") - out)};
    }
    end = write_text(out, "{\"type\": \"about:blank\", \"title\": \"");
    end = write_text(end, MHD_get_reason_phrase_for(PROBLEM_TABLE[problem].status));
    end = write_text(write_text(end, "\", \"status\": "), PROBLEM_TABLE[problem].status_text);
    end = write_text(write_text(end, ", \"code\": \""), PROBLEM_TABLE[problem].code);
    end = write_escaped(write_text(end, "\", \"detail\": \""), text);
    if (form == ERROR_AS_EITHER) {
        end = write_error(write_text(end, "\", \"error\": \""), problem, text);
    }
    return (struct bytes){out, (size_t)(write_text(end, "\"}\n") - out)};
}

void response_set_problem(struct response *response, struct context *context, enum error_form form,
                          enum problem problem, const char *detail) {
    char space[PROBLEM_BYTES];
    unsigned status = PROBLEM_TABLE[problem].status;
    response_set(response, context->store, status,
                 &(struct response_body){format_body(space, form, problem, detail),
                                         content_type_of(form), NEVER_KEPT,
                                         .must_be_copied = true});
    if (status == MHD_HTTP_SERVICE_UNAVAILABLE) {
        response_add_header(response, MHD_HTTP_HEADER_RETRY_AFTER, RETRY_AFTER_SECONDS);
    }
    response->then_close = problem == PROBLEM_BAD_FRAMING || problem == PROBLEM_RESPONSE_TOO_LARGE;
    context->counters.error_replies += problem != PROBLEM_KEY_NOT_FOUND;
}

struct bytes response_format_problem(char space[PROBLEM_RESPONSE_BYTES], enum error_form form,
                                     enum problem problem, const char *detail) {
    char body_space[PROBLEM_BYTES];
    struct bytes body = format_body(body_space, form, problem, detail);
    unsigned status = PROBLEM_TABLE[problem].status;
    int length = snprintf(
        space, PROBLEM_RESPONSE_BYTES,
        "HTTP/1.1 %u %s\r\nConnection: close\r\n%sContent-Type: %s"
        "\r\nCache-Control: " NEVER_KEPT "\r\nContent-Length: %zu\r\n\r\n%.*s",
        status, MHD_get_reason_phrase_for(status),
        status == MHD_HTTP_SERVICE_UNAVAILABLE ? "Retry-After: " RETRY_AFTER_SECONDS "\r\n" : "",
        content_type_of(form), body.length, (int)body.length, body.data);
    return (struct bytes){space, (size_t)length};
}
