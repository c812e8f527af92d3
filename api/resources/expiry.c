/* Reads ttl and expires_at, and turns them into deadlines. */
#include "api/resources/expiry.h"

#include "api/request/query.h"
#include "api/request/reply.h"
#include "api/text/dates.h"
#include "api/text/text.h"

bool expiry_parse_ttl(struct request *request, const char *name, struct bytes text,
                      struct expiry *expiry) {
    text = text_trim(text);
    if (text_is(text, "keep") || text_is(text, "none")) {
        *expiry = (struct expiry){text_is(text, "keep") ? EXPIRY_KEEP : EXPIRY_NEVER, 0};
        return true;
    }
    uint64_t milliseconds = 0;
    struct bytes magnitude = text;
    bool negative = text_take(&magnitude, '-');
    enum parsed parsed = parse_duration(magnitude, &milliseconds);
    if (parsed == PARSED && !negative && milliseconds > 0) {
        *expiry = (struct expiry){EXPIRY_AFTER, (int64_t)milliseconds};
        return true;
    }
    const char *fault = "must be above zero; use none for no expiry, or DELETE to remove a key";
    if (parsed == PARSED_MALFORMED) {
        fault = "is not a duration such as 90, 1.5, 250ms, 5m, 1h30m or 7d, nor keep or none";
    } else if (parsed == PARSED_TOO_LARGE && !negative) {
        fault = "is over 100 years; use none for no expiry, or expires_at for a point in time";
    }
    reply_problem(request, PROBLEM_INVALID_TTL, "%s '%s' %s.", name, text_excerpt(text).text,
                  fault);
    return false;
}

static bool parse_expires_at(struct request *request, struct bytes text, struct expiry *expiry) {
    int64_t latest_ms =
        (int64_t)(context_now_ms(request->context) + CENTURY_MS) + request->context->unix_offset_ms;
    int64_t unix_ms = 0;
    enum parsed parsed = parse_date(text, &unix_ms);
    if (parsed == PARSED && unix_ms <= latest_ms) {
        *expiry = (struct expiry){EXPIRY_AT, unix_ms};
        return true;
    }
    const char *fault = "is more than 100 years ahead";
    if (parsed == PARSED_MALFORMED) {
        fault = "is neither Unix seconds nor an RFC 3339 time with its offset, such as "
                "2030-01-02T03:04:05Z";
    } else if (parsed == PARSED && !memchr(text.data, ':', text.length) &&
               unix_ms / 1000 <= latest_ms && unix_ms / 1000 >= latest_ms / 100) {
        fault = "looks like milliseconds; give Unix seconds, with a fraction if need be";
    }
    reply_problem(request, PROBLEM_INVALID_TTL, "expires_at '%s' %s.", text_excerpt(text).text,
                  fault);
    return false;
}

bool expiry_read(struct request *request, struct expiry *expiry) {
    bool has_header =
        request->head.ttl.data && request->method != METHOD_GET && request->method != METHOD_HEAD;
    bool has_ttl = query_has(request, PARAMETER_TTL);
    bool has_instant = query_has(request, PARAMETER_EXPIRES_AT);
    char space[QUERY_WORD_BYTES];
    struct bytes text;
    *expiry = (struct expiry){EXPIRY_UNSAID, 0};
    if (has_header + has_ttl + has_instant > 1) {
        reply_problem(request, PROBLEM_INVALID_TTL,
                      "Give only one of ttl, expires_at and the TTL header.");
        return false;
    }
    if (has_header) {
        return expiry_parse_ttl(request, "The TTL header", request->head.ttl, expiry);
    }
    if (has_ttl) {
        return query_text(request, PARAMETER_TTL, space, sizeof space, &text) &&
               expiry_parse_ttl(request, "ttl", text, expiry);
    }
    return !has_instant || (query_text(request, PARAMETER_EXPIRES_AT, space, sizeof space, &text) &&
                            parse_expires_at(request, text, expiry));
}

uint64_t expiry_deadline(const struct context *context, struct expiry expiry,
                         const struct store_item *old) {
    if (expiry.kind == EXPIRY_KEEP && old) {
        return old->deadline_ms;
    }
    switch (expiry.kind) {
    case EXPIRY_NEVER:
        return STORE_NO_DEADLINE;
    case EXPIRY_AFTER:
        return context_now_ms(context) + (uint64_t)expiry.milliseconds;
    case EXPIRY_AT: {
        int64_t deadline_ms = expiry.milliseconds - context->unix_offset_ms;
        return deadline_ms > 0 ? (uint64_t)deadline_ms : 1;
    }
    default:
        return context_default_deadline(context);
    }
}

json_t *expiry_ttl_json(const struct context *context, uint64_t deadline_ms) {
    return deadline_ms == STORE_NO_DEADLINE
               ? json_null()
               : json_integer((json_int_t)(deadline_ms - context_now_ms(context)));
}
