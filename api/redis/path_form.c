/* Splits a URL into arguments, and decodes each by itself. */
#include "api/redis/path_form.h"

#include "api/request/body.h"
#include "api/request/memory.h"
#include "api/request/reply.h"
#include "api/text/discreet.h"

/* Where the decoded arguments go. Decoding never lengthens, so the target's length is enough. */
struct decoding {
    struct request *request;
    struct plan *plan;
    char *out;
    size_t room;
};

static bool add_decoded(struct decoding *decoding, struct bytes encoded) {
    struct bytes argument = {decoding->out, 0};
    if (!text_percent_decode(encoded, decoding->out, decoding->room, &argument.length)) {
        reply_problem(decoding->request, PROBLEM_INVALID_PARAMETER,
                      "Argument %zu has a %% without two hexadecimal digits; write %%25 for the "
                      "sign itself.",
                      decoding->plan->argument_count);
        return false;
    }
    decoding->out += argument.length;
    decoding->room -= argument.length;
    return plan_add_argument(decoding->plan, decoding->request, argument);
}

/* A slash at the end adds nothing, but two in a row have an empty argument between them. */
static bool add_segments(struct decoding *decoding, struct bytes segments) {
    do {
        if (!add_decoded(decoding, text_take_until(&segments, '/'))) {
            return false;
        }
    } while (segments.length > 0);
    return true;
}

static enum MHD_Result add_pair(void *context, enum MHD_ValueKind kind, const char *name,
                                size_t name_length, const char *value, size_t value_length) {
    (void)kind;
    struct decoding *decoding = context;
    struct bytes word = {name, name_length};
    /* `_` is what clients add to get past caches, and `?a=1&&b=2` has an empty one. */
    if (text_is(word, "_") || (name_length == 0 && !value)) {
        return MHD_YES;
    }
    /* Upstash takes a token here. As an argument, it might be stored. */
    if (text_is(word, "_token")) {
        reply_problem(
            decoding->request, PROBLEM_UNKNOWN_PARAMETER,
            "A token does not go in the query. Send it as 'Authorization: Bearer TOKEN'.");
        return MHD_NO;
    }
    return add_decoded(decoding, word) &&
                   (!value || add_decoded(decoding, (struct bytes){value, value_length}))
               ? MHD_YES
               : MHD_NO;
}

static bool add_body(struct request *request, struct plan *plan) {
    struct bytes body = body_text(request);
    if (body.length == 0) {
        return true;
    }
    if (request->head.content_encoding.length > 0 &&
        !text_is(request->head.content_encoding, "identity")) {
        reply_problem(request, PROBLEM_INVALID_HEADER,
                      "The body is an argument, byte for byte; send it without Content-Encoding.");
        return false;
    }
    return plan_add_argument(plan, request, body);
}

/* It starts afresh after a wait, so it takes all its memory before it adds to the plan. */
bool path_form_read(struct request *request, struct plan *plan) {
    struct decoding decoding = {request, plan, NULL, request->target_length};
    size_t most_arguments = 1 + 2 * request->head.records;
    for (size_t i = 0; i < request->encoded_key.length; i++) {
        most_arguments += request->encoded_key.data[i] == '/';
    }
    while (plan->argument_capacity <= most_arguments) {
        if (!plan_grow_arguments(plan, request)) {
            return false;
        }
    }
    decoding.out = request_allocate(request, decoding.room);
    if (!decoding.out || !plan_add_step(plan, request) ||
        !add_segments(&decoding, request->encoded_key) || !add_body(request, plan)) {
        return false;
    }
    MHD_get_connection_values_n(request->connection->handle, MHD_GET_ARGUMENT_KIND, add_pair,
                                &decoding);
    return !request_is_answered(request);
}

struct bytes path_form_public_part(struct catalogue *catalogue, struct bytes segments) {
    struct bytes rest = segments;
    struct bytes last = text_take_until(&rest, '/');
    const struct listing *listing = catalogue_find(catalogue, last, (struct bytes){0});
    if (!listing) {
        return discreet_word(segments);
    }
    int shown = 1;
    struct bytes after_subcommand = rest;
    struct bytes subcommand = text_take_until(&after_subcommand, '/');
    const struct listing *inner =
        listing->command->handle ? NULL : catalogue_find(catalogue, last, subcommand);
    if (inner) {
        listing = inner;
        last = subcommand;
        rest = after_subcommand;
        shown++;
    }
    for (; shown <= listing->command->keys.first && rest.length > 0; shown++) {
        last = text_take_until(&rest, '/');
    }
    return (struct bytes){segments.data, (size_t)(last.data - segments.data) + last.length};
}
