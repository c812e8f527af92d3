/* Sorts a request's query into its route's parameters, and decodes them on demand. */
#include "api/request/query.h"

#include <stdio.h>

#include "api/request/reply.h"
#include "api/text/text.h"
#include "api/text/units.h"

static const char *const NAMES[] = {
#define X(name, text) text,
    PARAMETERS(X)
#undef X
};

static void refuse_unknown(struct request *request, struct bytes name) {
    char known[128] = "none";
    size_t length = 0;
    for (size_t i = 0; i < PARAMETER_TOTAL; i++) {
        if (request->route->parameters & 1U << i) {
            length += (size_t)snprintf(known + length, sizeof known - length, "%s%s",
                                       length > 0 ? ", " : "", NAMES[i]);
        }
    }
    reply_problem(request, PROBLEM_UNKNOWN_PARAMETER,
                  "Unknown query parameter '%s'; %s %s takes %s.%s", text_excerpt(name).text,
                  method_name(request->method), request->route->path, known,
                  request->encoded_key.data ? " Write %3F for a ? that is part of the key." : "");
}

static enum MHD_Result read_parameter(void *context, enum MHD_ValueKind kind, const char *name,
                                      size_t name_length, const char *value, size_t value_length) {
    (void)kind;
    (void)value_length;
    struct request *request = context;
    char space[QUERY_WORD_BYTES];
    struct bytes decoded = {space, 0};
    if (!text_percent_decode((struct bytes){name, name_length}, space, sizeof space,
                             &decoded.length) ||
        decoded.length > sizeof space) {
        decoded = (struct bytes){name, name_length};
    }
    /* `_` is what clients add to get past caches, and `?a=1&&b=2` has an empty one. */
    if (text_is(decoded, "_") || (decoded.length == 0 && !value)) {
        return MHD_YES;
    }
    for (size_t i = 0; i < PARAMETER_TOTAL; i++) {
        if (!(request->route->parameters & 1U << i) || !bytes_equal(decoded, bytes_of(NAMES[i]))) {
            continue;
        }
        if (request->parameters[i]) {
            reply_problem(request, PROBLEM_INVALID_PARAMETER,
                          "The query parameter %s is given more than once.", NAMES[i]);
            return MHD_NO;
        }
        request->parameters[i] = value ? value : "";
        return MHD_YES;
    }
    refuse_unknown(request, decoded);
    return MHD_NO;
}

bool query_read(struct request *request) {
    MHD_get_connection_values_n(request->connection->handle, MHD_GET_ARGUMENT_KIND, read_parameter,
                                request);
    return !request_is_answered(request);
}

bool query_text(struct request *request, enum parameter parameter, char *space, size_t capacity,
                struct bytes *text) {
    *text = (struct bytes){space, 0};
    const char *encoded = query_has(request, parameter) ? request->parameters[parameter] : "";
    if (!text_percent_decode(bytes_of(encoded), space, capacity, &text->length)) {
        reply_problem(request, PROBLEM_INVALID_PARAMETER,
                      "%s has a %% without two hexadecimal digits; write %%25 for the sign itself.",
                      NAMES[parameter]);
    } else if (text->length > capacity) {
        reply_problem(request, PROBLEM_INVALID_PARAMETER,
                      "%s is %zu bytes long, and at most %zu are allowed.", NAMES[parameter],
                      text->length, capacity);
    }
    return !request_is_answered(request);
}

bool query_count(struct request *request, enum parameter parameter, size_t most, size_t *count) {
    char space[QUERY_WORD_BYTES];
    struct bytes text;
    if (!query_has(request, parameter) ||
        !query_text(request, parameter, space, sizeof space, &text)) {
        return !request_is_answered(request);
    }
    uint64_t number;
    if (parse_count(text, &number) != PARSED || number < 1 || number > most) {
        reply_problem(request, PROBLEM_INVALID_PARAMETER,
                      "%s must be a whole number from 1 to %zu, not '%s'.", NAMES[parameter], most,
                      text_excerpt(text).text);
        return false;
    }
    *count = number;
    return true;
}

bool query_choice(struct request *request, enum parameter parameter, const char *choices,
                  unsigned *choice) {
    char space[QUERY_WORD_BYTES];
    struct bytes text;
    if (!query_has(request, parameter) ||
        !query_text(request, parameter, space, sizeof space, &text)) {
        return !request_is_answered(request);
    }
    int place = text_place_in(text_trim(text), choices);
    if (place < 0) {
        reply_problem(request, PROBLEM_INVALID_PARAMETER, "%s must be one of %s, not '%s'.",
                      NAMES[parameter], choices, text_excerpt(text).text);
        return false;
    }
    *choice = (unsigned)place;
    return true;
}
