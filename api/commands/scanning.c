/* Reads a scan's arguments as Redis does, and writes its cursor once that is known. */
#include "api/commands/scanning.h"

#include "api/commands/numbers.h"
#include "api/text/glob.h"
#include "api/text/text.h"

#define DEFAULT_COUNT 10
#define LONGEST_CURSOR "9007199254740991"

/* Like strtoul, Redis takes a sign, leading zeros, and nothing at all. */
bool scan_read_cursor(struct call *call, size_t index, struct scan *scan) {
    struct bytes text = call->arguments[index];
    bool is_negative = text.length > 1 && text_take(&text, '-');
    if (!is_negative && text.length > 1) {
        text_take(&text, '+');
    }
    uint64_t cursor = 0;
    for (size_t i = 0; i < text.length; i++) {
        int digit = text.data[i] - '0';
        if (digit < 0 || digit > 9 || __builtin_mul_overflow(cursor, 10, &cursor) ||
            __builtin_add_overflow(cursor, digit, &cursor)) {
            return call_fail(call, "ERR invalid cursor");
        }
    }
    scan->cursor = is_negative ? -cursor : cursor;
    scan->count = DEFAULT_COUNT;
    return true;
}

bool scan_read_pattern(struct call *call, struct scan *scan) {
    struct bytes pattern = call->arguments[scan->pattern_index];
    if (scan->pattern_index == 0 || bytes_equal(pattern, bytes_of("*"))) {
        return true;
    }
    if (pattern.length > GLOB_MAX_BYTES) {
        return call_fail(call, "ERR a pattern may have at most %zu bytes", GLOB_MAX_BYTES);
    }
    scan->glob = call_allocate(call, 1, glob_bytes(pattern));
    if (scan->glob) {
        glob_compile_as_redis(scan->glob, pattern);
        scan->matches_empty = pattern.length == 0;
    }
    return scan->glob != NULL;
}

bool scan_read_option(struct call *call, size_t index, struct scan *scan) {
    bool has_value = index + 1 < call->count;
    if (has_value && call_has(call, index, "match")) {
        scan->pattern_index = index + 1;
        return true;
    }
    if (!has_value || !call_has(call, index, "count")) {
        return call_fail_option(call, index);
    }
    int64_t count;
    if (!call_integer(call, index + 1, &count)) {
        return false;
    }
    scan->count = (size_t)count;
    return count > 0 || call_fail_option(call, index + 1);
}

bool scan_read_options(struct call *call, size_t first, struct scan *scan) {
    for (size_t i = first; i < call->count; i += 2) {
        if (!scan_read_option(call, i, scan)) {
            return false;
        }
    }
    return scan_read_pattern(call, scan);
}

/* In Redis, not even two stars match an empty name. */
bool scan_matches(const struct scan *scan, struct bytes name) {
    return !scan->glob || (name.length > 0 ? glob_matches(scan->glob, name) : scan->matches_empty);
}

void scan_begin_result(struct call *call, struct scan *scan) {
    result_array(call->result, 2);
    scan->cursor_place = call->result->length;
    result_string(call->result, bytes_of(LONGEST_CURSOR));
    scan->array_place = result_array(call->result, 0);
}

void scan_end_result(struct call *call, const struct scan *scan, size_t items) {
    char space[NUMBER_TEXT_BYTES];
    result_set_count(call->result, scan->array_place, items);
    result_set_string(call->result, scan->cursor_place, integer_text((int64_t)scan->cursor, space));
}
