/* The pops of lists and sorted sets. They differ in how they find their key and wrap their result.
 */
#include "api/commands/popping.h"

#include <math.h>

#include "api/commands/collections.h"
#include "api/commands/numbers.h"

enum wrapping {
    BARE,         /* one value, or null */
    FLAT,         /* an array of the elements' items */
    FLAT_AND_KEY, /* the same, with the key in front */
    KEY_AND_LIST, /* the key, and an array with one item for each element */
};

struct pop {
    enum store_type type;
    enum end end;
    enum wrapping wrapping;
    int64_t count;
    size_t first_key; /* among the arguments */
    size_t key_count;
    bool may_wait;
    uint64_t timeout_ms;
};

/* ---- Arguments ---- */

bool read_end(struct call *call, size_t index, enum store_type type, enum end *end) {
    bool is_list = type == STORE_LIST;
    *end = call_has(call, index, is_list ? "left" : "min") ? LOW_END : HIGH_END;
    return *end == LOW_END || call_has(call, index, is_list ? "right" : "max") ||
           call_fail_option(call, index);
}

bool read_timeout(struct call *call, size_t index, uint64_t *timeout_ms) {
    long double seconds;
    if (!long_number_from(call->arguments[index], &seconds)) {
        return call_fail(call, "ERR timeout is not a float or out of range");
    }
    long double milliseconds = ceill(seconds * 1000);
    /* Redis says the same of one that overflows. */
    if (milliseconds < 0 || milliseconds >= (long double)INT64_MAX) {
        return call_fail(call, "ERR timeout is negative");
    }
    *timeout_ms = milliseconds > (long double)STORE_MAX_DEADLINE_MS ? 0 : (uint64_t)milliseconds;
    return true;
}

/* numkeys key... end [COUNT count] */
static bool read_many(struct call *call, size_t index, struct pop *pop) {
    int64_t key_count;
    if (!call_integer_within(call, index, 1, INT64_MAX, NO_KEYS_COUNTED, &key_count)) {
        return false;
    }
    pop->first_key = index + 1;
    pop->key_count = (size_t)key_count;
    if (pop->key_count >= call->count - pop->first_key) {
        return call_fail(call, SYNTAX_ERROR);
    }
    index = pop->first_key + pop->key_count;
    if (!read_end(call, index++, pop->type, &pop->end)) {
        return false;
    }
    if (call_has(call, index, "count") && index + 1 < call->count) {
        if (!call_integer_within(call, index + 1, 1, INT64_MAX,
                                 "ERR count should be greater than 0", &pop->count)) {
            return false;
        }
        index += 2;
    }
    return index == call->count || call_fail_option(call, index);
}

/* ---- Taking ---- */

static void write_pair(struct result *result, struct source *source, size_t rank) {
    result_array(result, 2);
    write_name_and_score(result, source, rank);
}

static void write_popped(struct call *call, const struct pop *pop, struct bytes key,
                         struct source *source, struct range range) {
    bool is_list = pop->type == STORE_LIST;
    struct shape shape = is_list ? VALUES : NAMES_AND_SCORES;
    if (is_list && !source->entry) {
        result_null(call->result);
        return;
    }
    switch (pop->wrapping) {
    case BARE:
        write_value(call->result, source, range.first);
        break;
    case FLAT:
        write_range(call, source, range, shape);
        break;
    case FLAT_AND_KEY:
        result_array(call->result, 1 + range.count * shape.items);
        result_string(call->result, key);
        result_range(call->result, source, range, shape.write);
        break;
    case KEY_AND_LIST:
        result_array(call->result, 2);
        result_string(call->result, key);
        write_range(call, source, range, is_list ? VALUES : (struct shape){write_pair, 1});
        break;
    }
}

static void take(struct call *call, const struct pop *pop, struct bytes key) {
    struct edit *edit = call_edit(call, key, pop->type, EDIT_SHRINK);
    if (!edit) {
        return;
    }
    struct source source = source_of(edit);
    size_t length = source_length(&source);
    size_t count = size_min((size_t)pop->count, length);
    bool is_high = pop->end == HIGH_END;
    struct range range = {is_high ? length - count : 0, count, is_high};
    write_popped(call, pop, key, &source, range);
    if (call_may_commit(call)) {
        edit_leave_base(edit);
        edit_cut(edit, range.first, range.count);
        call_commit(call);
    }
}

bool can_take_from(struct call *call, size_t index) {
    struct store_item item;
    return call_attends(call, index) && call_peek(call, call->arguments[index], &item);
}

static void take_from_first_key(struct call *call, const struct pop *pop) {
    for (size_t i = pop->first_key; i < pop->first_key + pop->key_count; i++) {
        if (can_take_from(call, i)) {
            take(call, pop, call->arguments[i]);
            return;
        }
    }
    if (!pop->may_wait || !call_block(call, pop->first_key, pop->key_count, pop->timeout_ms)) {
        result_null(call->result);
    }
}

/* ---- The commands ---- */

void pop_from_key(struct call *call, enum store_type type, enum end end) {
    bool is_bare = type == STORE_LIST && call->count == 2;
    struct pop pop = {.type = type, .end = end, .wrapping = is_bare ? BARE : FLAT, .count = 1};
    if (call->count > 3 && type == STORE_LIST) {
        call_fail_arity(call);
    } else if (call->count > 3) {
        call_fail_option(call, 3);
    } else if (call->count == 2 ||
               call_integer_within(call, 2, 0, INT64_MAX, NOT_POSITIVE, &pop.count)) {
        take(call, &pop, call->arguments[1]);
    }
}

void pop_one_or_wait(struct call *call, enum store_type type, enum end end) {
    struct pop pop = {.type = type,
                      .end = end,
                      .wrapping = FLAT_AND_KEY,
                      .count = 1,
                      .first_key = 1,
                      .key_count = call->count - 2,
                      .may_wait = true};
    if (read_timeout(call, call->count - 1, &pop.timeout_ms)) {
        take_from_first_key(call, &pop);
    }
}

void pop_many(struct call *call, enum store_type type) {
    struct pop pop = {.type = type, .wrapping = KEY_AND_LIST, .count = 1};
    if (read_many(call, 1, &pop)) {
        take_from_first_key(call, &pop);
    }
}

void pop_many_or_wait(struct call *call, enum store_type type) {
    struct pop pop = {.type = type, .wrapping = KEY_AND_LIST, .count = 1, .may_wait = true};
    if (read_many(call, 2, &pop) && read_timeout(call, 1, &pop.timeout_ms)) {
        take_from_first_key(call, &pop);
    }
}
