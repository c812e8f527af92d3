/* Decides whether a request's Range applies, and writes Content-Range. */
#include "api/resources/ranges.h"

#include <stdio.h>

#include "api/request/reply.h"
#include "api/text/text.h"

struct wish {
    const char *etag;
    struct bytes range;
    size_t range_lines;
    bool is_for_another_value;
};

/* A weak tag never matches, and nor does a date: values have none. */
static enum MHD_Result note_line(void *context, enum MHD_ValueKind kind, const char *name,
                                 size_t name_length, const char *value, size_t value_length) {
    (void)kind;
    struct wish *wish = context;
    struct bytes header = {name, name_length};
    struct bytes text = {value, value_length};
    if (text_is(header, "range")) {
        wish->range = text;
        wish->range_lines++;
    } else if (text_is(header, "if-range")) {
        wish->is_for_another_value |= !bytes_equal(text_trim(text), bytes_of(wish->etag));
    }
    return MHD_YES;
}

struct range ranges_choose(struct request *request, size_t size, const char *etag) {
    if (!request->head.ranged || request->method != METHOD_GET) {
        return range_whole(size);
    }
    struct wish wish = {.etag = etag};
    MHD_get_connection_values_n(request->connection->handle, MHD_HEADER_KIND, note_line, &wish);
    if (wish.range_lines != 1 || wish.is_for_another_value) {
        return range_whole(size);
    }
    struct range range = range_select(wish.range, size);
    if (range.verdict == RANGE_UNSATISFIABLE) {
        reply_problem(request, PROBLEM_RANGE_NOT_SATISFIABLE,
                      "The value has %zu bytes, and Range '%s' asks for none of them.", size,
                      text_excerpt(wish.range).text);
        response_add_header(request->response, MHD_HTTP_HEADER_ETAG, etag);
        ranges_add_header(request, range, size);
    }
    return range;
}

void ranges_add_header(struct request *request, struct range range, size_t size) {
    char text[80];
    if (range.verdict == RANGE_PART) {
        snprintf(text, sizeof text, "bytes %zu-%zu/%zu", range.start,
                 range.start + range.length - 1, size);
    } else {
        snprintf(text, sizeof text, "bytes */%zu", size);
    }
    response_add_header(request->response, MHD_HTTP_HEADER_CONTENT_RANGE, text);
}
