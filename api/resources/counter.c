/* Serves /incr/{key}. A counter is an ordinary value: a signed 64-bit number in decimal. */
#include <inttypes.h>
#include <stdio.h>

#include "api/request/query.h"
#include "api/resources/conditions.h"
#include "api/resources/expiry.h"
#include "api/resources/resources.h"
#include "api/text/text.h"
#include "api/text/units.h"

#define COUNTER_TYPE "text/plain"

struct digits {
    char text[24];
};

static_assert(sizeof(struct digits) <= STORE_LEAST_COMPRESSIBLE_BYTES,
              "a counter is never compressed");

static struct digits digits_of(int64_t number) {
    struct digits digits;
    snprintf(digits.text, sizeof digits.text, "%" PRId64, number);
    return digits;
}

static bool read_step(struct request *request, int64_t *step) {
    char space[QUERY_WORD_BYTES];
    struct bytes text;
    if (!query_text(request, PARAMETER_BY, space, sizeof space, &text)) {
        return false;
    }
    *step = 1;
    if (query_has(request, PARAMETER_BY) && parse_integer(text, step) != PARSED) {
        reply_problem(request, PROBLEM_INVALID_PARAMETER,
                      "by must be a whole number that fits in 64 signed bits, not '%s'.",
                      text_excerpt(text).text);
    }
    return !request_is_answered(request);
}

/* Only a number as we would write it counts, so that "007" and "5\n" are never rewritten. */
static bool read_value(struct request *request, const struct store_item *item, int64_t *value) {
    if (item->type != STORE_STRING) {
        reply_problem(request, PROBLEM_WRONG_TYPE, "The key holds a %s, and a counter is a value.",
                      store_type_name(item->type));
        return false;
    }
    if (item->value.length >= sizeof(struct digits) || item->content_encoding[0] ||
        parse_integer(item->value, value) != PARSED ||
        !bytes_equal(item->value, bytes_of(digits_of(*value).text))) {
        reply_problem(request, PROBLEM_NOT_AN_INTEGER,
                      "The value is not a signed 64-bit integer in plain decimal, without spaces, "
                      "a line break or leading zeros.");
        return false;
    }
    return true;
}

static void write_value(struct request *request, int64_t value, const char *content_type,
                        uint64_t deadline_ms) {
    struct store *store = request->context->store;
    struct digits digits = digits_of(value);
    struct bytes text = bytes_of(digits.text);
    struct store_outline outline = {.key = request->key,
                                    .value_length = text.length,
                                    .content_type = content_type,
                                    .expires = deadline_ms != STORE_NO_DEADLINE};
    struct store_write write = {.deadline_ms = deadline_ms};
    enum store_status status = store_draft_open(store, &outline, &write.draft);
    if (status == STORE_OK) {
        status = store_draft_append(store, write.draft, text);
    }
    if (status == STORE_OK) {
        store_draft_set_hash(write.draft, request->key_hash);
        status = store_commit(store, &write, 1, &request->held->claim);
    }
    store_draft_discard(store, write.draft);
    if (status == STORE_OK) {
        reply_json(request, json_pack("{sI}", "value", (json_int_t)value));
    }
    reply_store_failure(request, status, text.length);
}

void counter_increment(struct request *request) {
    int64_t step;
    int64_t value = 0;
    int64_t sum;
    struct expiry expiry;
    struct store_item item;
    const struct store_item *old;
    if (!read_step(request, &step) || !expiry_read(request, &expiry) ||
        !conditions_find(request, &item, &old) || (old && !read_value(request, old, &value))) {
        return;
    }
    if (__builtin_add_overflow(value, step, &sum)) {
        reply_problem(request, PROBLEM_INTEGER_OVERFLOW,
                      "Adding %" PRId64 " to %" PRId64 " would overflow 64 signed bits.", step,
                      value);
        return;
    }
    write_value(request, sum, old ? old->content_type : COUNTER_TYPE,
                old ? old->deadline_ms : expiry_deadline(request->context, expiry, NULL));
}
