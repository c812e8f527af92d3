/* Converts times in Unix milliseconds, where Redis finds its overflows. */
#include "api/commands/deadlines.h"

#define YEAR_4000_UNIX_MS ((int64_t)64060588800000)

static int64_t unit_ms(enum time_form form) {
    return form == TIME_SECONDS || form == TIME_UNIX_SECONDS ? 1000 : 1;
}

/* The Unix time from which it counts. */
static int64_t origin_ms(const struct context *context, enum time_form form) {
    return form == TIME_SECONDS || form == TIME_MILLISECONDS
               ? (int64_t)context_now_ms(context) + context->unix_offset_ms
               : 0;
}

static bool read_from(struct call *call, size_t index, enum time_form form, int64_t least,
                      uint64_t *deadline_ms) {
    const struct context *context = call->context;
    int64_t number;
    int64_t unix_ms;
    if (!call_integer(call, index, &number)) {
        return false;
    }
    if (number < least || __builtin_mul_overflow(number, unit_ms(form), &unix_ms) ||
        __builtin_add_overflow(unix_ms, origin_ms(context, form), &unix_ms)) {
        return call_fail(call, "ERR invalid expire time in '%s' command",
                         call->listing->command->name);
    }
    unix_ms = unix_ms < YEAR_4000_UNIX_MS ? unix_ms : YEAR_4000_UNIX_MS;
    /* The store's clock starts at 1, and 0 would be no deadline. */
    *deadline_ms =
        unix_ms > context->unix_offset_ms ? (uint64_t)(unix_ms - context->unix_offset_ms) : 1;
    return true;
}

bool deadline_read(struct call *call, size_t index, enum time_form form, uint64_t *deadline_ms) {
    return read_from(call, index, form, INT64_MIN, deadline_ms);
}

bool deadline_read_positive(struct call *call, size_t index, enum time_form form,
                            uint64_t *deadline_ms) {
    return read_from(call, index, form, 1, deadline_ms);
}

int64_t deadline_as(const struct call *call, uint64_t deadline_ms, enum time_form form) {
    int64_t unix_ms = (int64_t)deadline_ms + call->context->unix_offset_ms;
    return (unix_ms - origin_ms(call->context, form) + unit_ms(form) / 2) / unit_ms(form);
}
