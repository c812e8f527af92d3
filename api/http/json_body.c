#include "api/http/json_body.h"

#include <stdlib.h>

#include "api/http/body.h"
#include "api/http/reply.h"
#include "api/parse/encoding.h"
#include "api/parse/text.h"

#define STEP_BYTES (32 * KIB)
#define FIRST_TOKENS ((size_t)128)
/* A full batch with every field of every item has 16,005. */
#define MOST_BATCH_TOKENS ((size_t)16384)
#define MOST_CONTROL_TOKENS ((size_t)512)

struct json_body {
    enum encoding encoding;
    struct bytes unconverted;
    struct json_reader reader;
    bool finished;
};

static struct json_body *start(struct request *request) {
    struct bytes text = body_text(request);
    enum encoding encoding = encoding_detect(&text);
    if (encoding == ENCODING_UTF32) {
        reply_problem(request, PROBLEM_INVALID_JSON, "The body is UTF-32; send UTF-8 or UTF-16.");
        return NULL;
    }
    if (request->head.content_encoding.length > 0 &&
        !text_is(request->head.content_encoding, "identity")) {
        reply_problem(request, PROBLEM_INVALID_JSON,
                      "A JSON body cannot be compressed; send it without Content-Encoding.");
        return NULL;
    }
    bool converts = encoding != ENCODING_UTF8;
    struct json_body *json = request_allocate(
        request, sizeof *json + (converts ? encoding_utf8_capacity(text.length) : 0));
    if (json && converts) {
        *json = (struct json_body){encoding, text, {.text = (char *)(json + 1)}, false};
    } else if (json) {
        json->reader = (struct json_reader){.text = (char *)text.data, .length = text.length};
    }
    return json;
}

static void grow_tokens(struct request *request, struct json_reader *reader) {
    bool is_batch = request->route->body == BODY_BATCH;
    if (reader->capacity >= (is_batch ? MOST_BATCH_TOKENS : MOST_CONTROL_TOKENS)) {
        reply_problem(request, is_batch ? PROBLEM_BATCH_TOO_LARGE : PROBLEM_INVALID_BODY,
                      "The body has more than %zu JSON names and values.%s", reader->capacity,
                      is_batch ? " A batch holds at most 1000 keys, and each value is one string: "
                                 "serialise it first."
                               : "");
        return;
    }
    size_t capacity = size_max(FIRST_TOKENS, 2 * reader->capacity);
    struct token *tokens = request_resize(
        request, reader->tokens, reader->capacity * sizeof *tokens, capacity * sizeof *tokens);
    if (tokens) {
        reader->tokens = tokens;
        reader->capacity = capacity;
    }
}

static void step(struct request *request, struct json_body *json) {
    struct json_reader *reader = &json->reader;
    if (json->unconverted.length > 0) {
        if (!encoding_convert(json->encoding, &json->unconverted, STEP_BYTES, reader->text,
                              &reader->length)) {
            reply_problem(request, PROBLEM_INVALID_JSON,
                          "The body looks like UTF-16, but is damaged at byte %zu.",
                          (size_t)(json->unconverted.data - request->body));
        }
        return;
    }
    switch (json_read(reader, STEP_BYTES)) {
    case JSON_UNFINISHED:
        break;
    case JSON_NEEDS_TOKENS:
        grow_tokens(request, reader);
        break;
    case JSON_FINISHED:
        json->finished = true;
        break;
    case JSON_MALFORMED:
        reply_problem(request, PROBLEM_INVALID_JSON, "The body is not JSON: at byte %zu, %s.",
                      reader->position, reader->problem);
        break;
    }
}

const struct token *json_body_read(struct request *request) {
    if (!request->json && !(request->json = start(request))) {
        return NULL;
    }
    while (!request->json->finished) {
        step(request, request->json);
        if (request_is_answered(request) ||
            (!request->json->finished && request_slice_is_over(request))) {
            return NULL;
        }
    }
    return request->json->reader.tokens;
}

void json_body_release(struct request *request) {
    if (request->json) {
        free(request->json->reader.tokens);
        request->json = NULL;
    }
}
