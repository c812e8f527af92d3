/* Reads the bounds of an interval, and finds their ranks. */
#include "api/commands/intervals.h"

#include <math.h>
#include <stdlib.h>

#include "api/commands/collections.h"
#include "api/commands/numbers.h"

/* ---- Reading ---- */

/* As in Redis, a bound is read less strictly than a score: it may be empty, start with a space, or
 * be too large for a double. */
static bool loose_score_from(struct bytes text, double *score) {
    char space[LONG_NUMBER_TEXT_BYTES];
    char *end;
    if (text.length >= sizeof space) {
        return false;
    }
    *(char *)mempcpy(space, text.data, text.length) = '\0';
    *score = strtod(space, &end);
    return *end == '\0' && !isnan(*score);
}

static struct bytes after_first_byte(struct bytes text) {
    return (struct bytes){text.data + 1, text.length - 1};
}

static bool score_bound_from(struct bytes text, struct bound *bound) {
    if (bytes_start_with(text, bytes_of("("))) {
        bound->kind = BOUND_EXCLUDED;
        text = after_first_byte(text);
    }
    return score_from(text, &bound->score) || loose_score_from(text, &bound->score);
}

static bool name_bound_from(struct bytes text, struct bound *bound) {
    switch (text.length > 0 ? text.data[0] : '\0') {
    case '-':
    case '+':
        bound->kind = text.data[0] == '-' ? BOUND_BEFORE_ALL : BOUND_AFTER_ALL;
        return text.length == 1;
    case '(':
    case '[':
        bound->kind = text.data[0] == '(' ? BOUND_EXCLUDED : BOUND_INCLUDED;
        bound->name = after_first_byte(text);
        return true;
    default:
        return false;
    }
}

bool interval_read(struct call *call, size_t index, enum measure measure, bool is_reversed,
                   struct interval *interval) {
    *interval = (struct interval){.measure = measure, .is_reversed = is_reversed};
    if (measure == BY_RANK) {
        return call_integer(call, index, &interval->low.rank) &&
               call_integer(call, index + 1, &interval->high.rank);
    }
    struct bytes low = call->arguments[index + is_reversed];
    struct bytes high = call->arguments[index + !is_reversed];
    if (measure == BY_SCORE) {
        return (score_bound_from(low, &interval->low) && score_bound_from(high, &interval->high)) ||
               call_fail(call, "ERR min or max is not a float");
    }
    return (name_bound_from(low, &interval->low) && name_bound_from(high, &interval->high)) ||
           call_fail(call, "ERR min or max not valid string range item");
}

/* ---- Finding ---- */

static int compare_names(struct bytes a, struct bytes b) {
    int order = memcmp(a.data, b.data, size_min(a.length, b.length));
    return order ? order : (a.length > b.length) - (a.length < b.length);
}

/* It goes by names alone, so that it is also right where scores differ but rise with the names. */
static size_t rank_of_name(struct collection *members, struct bytes name, bool after) {
    size_t rank = 0;
    for (size_t end = collection_length(members); rank < end;) {
        size_t middle = rank + (end - rank) / 2;
        if (compare_names(collection_at(members, middle).name, name) < after) {
            rank = middle + 1;
        } else {
            end = middle;
        }
    }
    return rank;
}

/* How many members come before the interval's start, or before its end. */
static size_t rank_of_bound(struct collection *members, enum measure measure,
                            const struct bound *bound, bool is_end) {
    if (bound->kind == BOUND_BEFORE_ALL || bound->kind == BOUND_AFTER_ALL) {
        return bound->kind == BOUND_AFTER_ALL ? collection_length(members) : 0;
    }
    bool after = is_end == (bound->kind == BOUND_INCLUDED);
    return measure == BY_SCORE ? collection_rank_of_score(members, bound->score, after)
                               : rank_of_name(members, bound->name, after);
}

struct range interval_range(const struct interval *interval, struct collection *members) {
    struct range range;
    if (interval->measure == BY_RANK) {
        size_t length = collection_length(members);
        range = range_between(interval->low.rank, interval->high.rank, length);
        range.first = interval->is_reversed ? length - range.first - range.count : range.first;
    } else {
        range.first = rank_of_bound(members, interval->measure, &interval->low, false);
        size_t end = rank_of_bound(members, interval->measure, &interval->high, true);
        range.count = size_over(end, range.first);
    }
    range.is_reversed = interval->is_reversed;
    return range;
}
