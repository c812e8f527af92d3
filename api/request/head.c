/* Goes through a request's headers once, noting those we act on and checking the framing. */
#include "api/request/head.h"

#include <ctype.h>
#include <stdio.h>

#include "api/connection/library.h"
#include "api/request/reply.h"
#include "api/text/text.h"
#include "api/text/units.h"

/* The pool must have room left for the head of the response, and for pieces of the body. */
#define MOST_HEAD_BYTES (PLAIN_POOL_BYTES - 2 * KIB)
/* What libmicrohttpd adds in the pool for each header and parameter. */
#define RECORD_BYTES 64

struct reading {
    struct request *request;
    struct bytes content_length;
    struct bytes transfer_encoding;
    bool asks_to_keep_alive;
    bool is_past_own_cookie; /* see library_skip_cookies */
    const char *line_end;    /* where the text of the latest line stops */
};

/* Before 1.0, libmicrohttpd silently joins a folded line to the header's name, cuts a value short
 * at a NUL, and takes a line that starts with a NUL or a colon for the end of the head. But it
 * splits the head in place and turns line breaks into NULs, so all of these show as something else
 * lying between one line and the next. Later versions refuse or mend such lines themselves. */
static bool follows_line_breaks(const struct reading *reading, const char *next, size_t breaks) {
    static const char NULS[4] = {0};
    uintptr_t gap = (uintptr_t)next - (uintptr_t)reading->line_end;
    return (gap >= breaks && gap <= 2 * breaks && memcmp(reading->line_end, NULS, gap) == 0) ||
           !library_is_before_1_0();
}

/* 1.0 cuts blanks off a value where the line's end would be, and leaves the rest of them. */
static bool had_trailing_blanks(struct bytes value) {
    char next = value.data[value.length + 1];
    return !library_is_before_1_0() && (next == ' ' || next == '\t' || next == '\r');
}

/* Nothing is quoted: the line may be part of a credential. */
static void refuse_line(struct request *request) {
    reply_problem(request, PROBLEM_BAD_FRAMING,
                  "A header is folded, has no name or a stray character in it, or has a NUL or a "
                  "bare carriage return in its value.");
}

static bool is_token(struct bytes name) {
    for (size_t i = 0; i < name.length; i++) {
        unsigned char byte = (unsigned char)name.data[i];
        if (!isalnum(byte) && byte != '-' && !(byte && strchr("!#$%&'*+.^_`|~", byte))) {
            return false;
        }
    }
    return name.length > 0;
}

bool head_is_label(struct bytes text) {
    for (size_t i = 0; i < text.length; i++) {
        if ((text.data[i] < ' ' || text.data[i] > '~') && text.data[i] != '\t') {
            return false;
        }
    }
    return text.length <= STORE_MAX_LABEL_BYTES;
}

static void set_once(struct request *request, struct bytes *field, struct bytes name,
                     struct bytes value, enum problem problem) {
    if (field->data) {
        reply_problem(request, problem, "The header %s is given more than once.",
                      text_excerpt(name).text);
    }
    *field = value;
}

static void note_connection_options(struct reading *reading, struct bytes list) {
    while (list.length > 0) {
        struct bytes option = text_trim(text_take_until(&list, ','));
        reading->request->head.closes |= text_is(option, "close");
        reading->asks_to_keep_alive |= text_is(option, "keep-alive");
    }
}

static void note_header(struct reading *reading, struct bytes name, struct bytes raw_value) {
    struct request *request = reading->request;
    struct head *head = &request->head;
    struct bytes value = text_trim(raw_value);
    if (text_is(name, "host")) {
        set_once(request, &head->host, name, value, PROBLEM_BAD_FRAMING);
    } else if (text_is(name, "content-length")) {
        set_once(request, &reading->content_length, name, value, PROBLEM_BAD_FRAMING);
    } else if (text_is(name, "transfer-encoding")) {
        /* Untrimmed: libmicrohttpd takes "chunked " for a body without end. */
        set_once(request, &reading->transfer_encoding, name, raw_value, PROBLEM_BAD_FRAMING);
    } else if (text_is(name, "content-type")) {
        set_once(request, &head->content_type, name, value, PROBLEM_INVALID_HEADER);
    } else if (text_is(name, "content-encoding")) {
        set_once(request, &head->content_encoding, name, value, PROBLEM_INVALID_HEADER);
    } else if (text_is(name, "ttl")) {
        set_once(request, &head->ttl, name, value, PROBLEM_INVALID_HEADER);
    } else if (text_is(name, "authorization")) {
        set_once(request, &head->authorization, name, value, PROBLEM_INVALID_HEADER);
    } else if (text_is(name, "origin")) {
        set_once(request, &head->origin, name, value, PROBLEM_INVALID_HEADER);
    } else if (text_is(name, "larder-tag")) {
        set_once(request, &head->tag, name, value, PROBLEM_INVALID_HEADER);
    } else if (text_is(name, "accept")) {
        head->accepts_html |=
            memmem(value.data, value.length, "text/html", strlen("text/html")) != NULL;
    } else if (text_is(name, "sec-fetch-site")) {
        head->fetch_site = value;
    } else if (text_is(name, "expect")) {
        request->input->expects_continue = text_is(value, "100-continue");
    } else if (text_is(name, "if-match") || text_is(name, "if-none-match")) {
        head->conditional = true;
    } else if (text_is(name, "range")) {
        head->ranged = true;
    } else if (text_is(name, "access-control-request-method")) {
        head->preflight = request->method == METHOD_OPTIONS;
    } else if (text_is(name, "content-range") && request->method == METHOD_PUT) {
        reply_problem(request, PROBLEM_INVALID_HEADER,
                      "A value is stored whole, so Content-Range cannot be honoured.");
    } else if (text_is(name, "connection")) {
        note_connection_options(reading, value);
    } else if (text_is(name, "upstash-encoding")) {
        head->asks_for_base64 = text_is(value, "base64");
    }
}

static enum MHD_Result read_field(void *context, enum MHD_ValueKind kind, const char *name,
                                  size_t name_length, const char *value, size_t value_length) {
    struct reading *reading = context;
    struct request *request = reading->request;
    if (!reading->is_past_own_cookie) {
        reading->is_past_own_cookie = true;
        return MHD_YES;
    }
    request->head.records++;
    if (kind != MHD_HEADER_KIND) {
        return MHD_YES;
    }
    struct bytes name_text = {name, name_length};
    if (!follows_line_breaks(reading, name, 1) || !is_token(name_text) || !value ||
        memchr(value, '\r', value_length)) {
        refuse_line(request);
    } else {
        reading->line_end = value + value_length;
        note_header(reading, name_text, (struct bytes){value, value_length});
    }
    return request_is_answered(request) ? MHD_NO : MHD_YES;
}

static void check_framing(struct reading *reading) {
    struct request *request = reading->request;
    if (reading->transfer_encoding.data) {
        if (reading->content_length.data) {
            reply_problem(request, PROBLEM_BAD_FRAMING,
                          "Content-Length and Transfer-Encoding cannot be given together.");
        } else if (!text_is(reading->transfer_encoding, "chunked") ||
                   had_trailing_blanks(reading->transfer_encoding) || request->head.is_http_1_0) {
            reply_problem(request, PROBLEM_BAD_FRAMING,
                          "Transfer-Encoding can only be exactly 'chunked', and needs HTTP/1.1.");
        }
        request->input->chunked = true;
    } else if (reading->content_length.data &&
               parse_count(reading->content_length, &request->input->content_length) != PARSED) {
        reply_problem(request, PROBLEM_BAD_FRAMING, "Content-Length is not a number of bytes.");
    }
}

/* A raw NUL would silently cut the method or the key short, so each part must stand right behind
 * the one before it. */
static bool request_line_is_clean(const struct request *request, const char *version) {
    for (const char *byte = request->target; *byte; byte++) {
        if ((unsigned char)*byte <= ' ') {
            return false;
        }
    }
    return request->target == request->method_text + strlen(request->method_text) + 1 &&
           version == request->target + request->target_length + 1;
}

static void refuse_size(struct request *request, size_t pool_bytes) {
    char detail[192];
    snprintf(detail, sizeof detail,
             "The request line and headers take %zu bytes, counting %d for each header, and at "
             "most %zu are allowed.",
             pool_bytes, RECORD_BYTES, MOST_HEAD_BYTES);
    reply_problem(request, PROBLEM_HEAD_TOO_LARGE, "%s", detail);
    /* The pool may have no room for the answer, and libmicrohttpd would then close in silence. This
     * ends our side of the connection, so only one answer arrives. */
    connection_send_problem(request->connection, PROBLEM_HEAD_TOO_LARGE, detail);
}

bool head_read(struct request *request, const char *version) {
    struct MHD_Connection *handle = request->connection->handle;
    const union MHD_ConnectionInfo *info =
        MHD_get_connection_info(handle, MHD_CONNECTION_INFO_REQUEST_HEADER_SIZE);
    size_t head_bytes = info ? info->header_size : 0;
    struct reading reading = {.request = request, .line_end = version + strlen(version)};
    request->context->counters.input_bytes += head_bytes;
    request->head.is_http_1_0 = strcmp(version, MHD_HTTP_VERSION_1_0) == 0;
    MHD_get_connection_values_n(handle, MHD_HEADER_KIND | MHD_GET_ARGUMENT_KIND, read_field,
                                &reading);
    if (!request_is_answered(request) &&
        !follows_line_breaks(&reading, request->method_text + head_bytes, 2)) {
        refuse_line(request);
    }
    if (!request_is_answered(request)) {
        check_framing(&reading);
    }
    if (!request_is_answered(request) && !request_line_is_clean(request, version)) {
        reply_problem(request, PROBLEM_BAD_FRAMING,
                      "The request line holds a stray space or a control character; percent-encode "
                      "those of a key.");
    }
    size_t pool_bytes = head_bytes + request->head.records * RECORD_BYTES;
    if (!request_is_answered(request) && pool_bytes > MOST_HEAD_BYTES) {
        refuse_size(request, pool_bytes);
    }
    request->head.closes |= request->head.is_http_1_0 && !reading.asks_to_keep_alive;
    /* With the headers in doubt, so is the length of the body. */
    request->response->then_close = request_is_answered(request);
    return !request_is_answered(request);
}
