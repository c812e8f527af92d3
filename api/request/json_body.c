/* Converts and parses a JSON body in slices. */
#include "api/request/json_body.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/request/body.h"
#include "api/request/memory.h"
#include "api/request/reply.h"
#include "api/text/encoding.h"
#include "api/text/text.h"

#define STEP_BYTES (32 * KIB)
#define STEP_TOKENS ((size_t)256)
#define RUN_TOKENS ((size_t)32)
#define RUN_BYTES_BETWEEN_CLOCKS (8 * KIB)
#define FIRST_TOKENS ((size_t)128)
/* A full batch with every field of every item has 16,005. */
#define MOST_BATCH_TOKENS ((size_t)16384)
#define MOST_CONTROL_TOKENS ((size_t)512)

struct json_body {
    struct job job;
    enum encoding encoding;
    struct bytes unconverted;
    struct json_reader reader;
    bool parsed;
    size_t tidied; /* tokens */

    /* For json_body_tokens. */
    struct token_run run;
    size_t clocked_position;
    struct token window[RUN_TOKENS];
};

static void release(struct job *job, struct store *store) {
    (void)store;
    struct json_body *json = (struct json_body *)job;
    if (json->reader.tokens != json->window) {
        free(json->reader.tokens);
    }
}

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
    if (!json) {
        return NULL;
    }
    if (converts) {
        *json = (struct json_body){
            .encoding = encoding, .unconverted = text, .reader = {.text = (char *)(json + 1)}};
    } else {
        json->reader = (struct json_reader){.text = (char *)text.data, .length = text.length};
    }
    json->job.release = release;
    request->held->parser = &json->job;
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

/* Serialisers write 20 as 20.0 and a million as 1e+06, which our parsers of counts, sizes and
 * durations do not take. A number that has no short plain form stays as it is. */
static bool tidy_number(struct request *request, struct token *token) {
    char text[80];
    snprintf(text, sizeof text, "%.*s", (int)token->length, token->data);
    if (!strpbrk(text, ".eE")) {
        return true;
    }
    errno = 0;
    double number = strtod(text, NULL);
    if (errno || fabs(number) >= 1e15) {
        return true;
    }
    size_t length = (size_t)snprintf(text, sizeof text, "%.15g", number);
    if (strchr(text, 'e')) {
        return true;
    }
    char *space = length <= token->length ? (char *)token->data : request_allocate(request, length);
    if (space) {
        *token = (struct token){TOKEN_NUMBER, (uint32_t)length, memcpy(space, text, length)};
    }
    return space != NULL;
}

static void tidy_numbers(struct request *request, struct json_body *json) {
    for (size_t stop = size_min(json->tidied + STEP_TOKENS, json->reader.count);
         json->tidied < stop; json->tidied++) {
        struct token *token = &json->reader.tokens[json->tidied];
        if (token->kind == TOKEN_NUMBER && !tidy_number(request, token)) {
            return;
        }
    }
}

static bool is_finished(const struct json_body *json) {
    return json->parsed && json->tidied == json->reader.count;
}

static void convert_some(struct request *request, struct json_body *json) {
    if (!encoding_convert(json->encoding, &json->unconverted, STEP_BYTES, json->reader.text,
                          &json->reader.length)) {
        reply_problem(request, PROBLEM_INVALID_JSON,
                      "The body looks like UTF-16, but is damaged at byte %zu.",
                      (size_t)(json->unconverted.data - request->held->body));
    }
}

static enum json_progress parse_some(struct request *request, struct json_body *json) {
    enum json_progress progress = json_read(&json->reader, STEP_BYTES);
    json->parsed = progress == JSON_FINISHED;
    if (progress == JSON_MALFORMED) {
        reply_problem(request, PROBLEM_INVALID_JSON, "The body is not JSON: at byte %zu, %s.",
                      json->reader.position, json->reader.problem);
    }
    return progress;
}

static void step(struct request *request, struct json_body *json) {
    if (json->parsed) {
        tidy_numbers(request, json);
    } else if (json->unconverted.length > 0) {
        convert_some(request, json);
    } else if (parse_some(request, json) == JSON_NEEDS_TOKENS) {
        grow_tokens(request, &json->reader);
    }
}

const struct token *json_body_read(struct request *request) {
    struct job *parser = request->held->parser;
    struct json_body *json = parser ? (struct json_body *)parser : start(request);
    if (!json) {
        return NULL;
    }
    while (!is_finished(json)) {
        step(request, json);
        if (request_is_answered(request) || request_has_to_wait(request) ||
            (!is_finished(json) && request_slice_is_over(request))) {
            return NULL;
        }
    }
    return json->reader.tokens;
}

/* ---- A few tokens at a time ---- */

/* A string that is still open is not handed out, and becomes the first token of the next run. */
static void read_run(struct request *request, struct json_body *json) {
    struct json_reader *reader = &json->reader;
    if (reader->string_end) {
        json->window[0] = json->window[reader->count - 1];
    }
    reader->tokens = json->window;
    reader->capacity = RUN_TOKENS;
    reader->count = reader->string_end != NULL;
    parse_some(request, json);
    json->run = (struct token_run){json->window,
                                   json->window + reader->count - (reader->string_end != NULL)};
}

struct token_run *json_body_tokens(struct request *request) {
    struct job *parser = request->held->parser;
    struct json_body *json = parser ? (struct json_body *)parser : start(request);
    while (json && json->run.next == json->run.end && !json->parsed) {
        bool converts = json->unconverted.length > 0;
        if (converts) {
            convert_some(request, json);
        } else {
            read_run(request, json);
        }
        if (request_is_answered(request)) {
            return NULL;
        }
        if (converts ||
            json->reader.position - json->clocked_position >= RUN_BYTES_BETWEEN_CLOCKS) {
            json->clocked_position = json->reader.position;
            if (request_slice_is_over(request)) {
                return NULL;
            }
        }
    }
    return json ? &json->run : NULL;
}
