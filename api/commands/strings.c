/* The commands on strings. A string is a value, whichever way it was written. */
#include <math.h>

#include "api/commands/deadlines.h"
#include "api/commands/families.h"
#include "api/commands/numbers.h"
#include "api/commands/values.h"

/* A shorter part of a value is copied to the result: a pin would make the next patch copy it all.
 */
#define PINNED_PART_BYTES (64 * KIB)

static void write_found(struct call *call, const struct store_item *item) {
    if (item->entry) {
        result_value(call->result, item);
    } else {
        result_null(call->result);
    }
}

static void write_ok(struct call *call) {
    result_status(call->result, bytes_of("OK"));
}

/* ---- The options of SET and GETEX ---- */

struct options {
    bool if_missing;
    bool if_present;
    bool returns_old;
    bool keeps;        /* KEEPTTL */
    bool persists;     /* PERSIST */
    size_t time_index; /* 0 for none */
    enum time_form form;
};

/* One form may be repeated, and then the last counts. */
static bool take_time(const struct call *call, size_t index, struct options *options) {
    static const char *const WORDS[TIME_FORM_COUNT] = {"ex", "px", "exat", "pxat"};
    for (enum time_form form = 0; form < TIME_FORM_COUNT; form++) {
        if (call_has(call, index, WORDS[form]) && index + 1 < call->count && !options->keeps &&
            !options->persists && (!options->time_index || options->form == form)) {
            options->time_index = index + 1;
            options->form = form;
            return true;
        }
    }
    return false;
}

static bool read_set_options(struct call *call, struct options *options) {
    for (size_t i = 3; i < call->count; i++) {
        if (take_time(call, i, options)) {
            i++;
        } else if (call_has(call, i, "nx") && !options->if_present) {
            options->if_missing = true;
        } else if (call_has(call, i, "xx") && !options->if_missing) {
            options->if_present = true;
        } else if (call_has(call, i, "get")) {
            options->returns_old = true;
        } else if (call_has(call, i, "keepttl") && !options->time_index) {
            options->keeps = true;
        } else {
            return call_fail_option(call, i);
        }
    }
    return true;
}

static bool read_getex_options(struct call *call, struct options *options) {
    for (size_t i = 2; i < call->count; i++) {
        if (take_time(call, i, options)) {
            i++;
        } else if (call_has(call, i, "persist") && !options->time_index) {
            options->persists = true;
        } else {
            return call_fail_option(call, i);
        }
    }
    return true;
}

/* Leaves the deadline as it is if the options have no time. */
static bool read_time(struct call *call, const struct options *options, uint64_t *deadline_ms) {
    return !options->time_index ||
           deadline_read_positive(call, options->time_index, options->form, deadline_ms);
}

/* ---- Whole values ---- */

static void get(struct call *call) {
    struct store_item item;
    if (value_look(call, call->arguments[1], &item)) {
        write_found(call, &item);
    }
}

static void get_many(struct call *call) {
    result_array(call->result, call->count - 1);
    for (size_t i = 1; i < call->count; i++) {
        struct store_item item;
        if (call_look(call, call->arguments[i], &item) && item.type == STORE_STRING) {
            result_value(call->result, &item);
        } else {
            result_null(call->result);
        }
    }
}

static void get_and_delete(struct call *call) {
    get(call);
    if (call_may_commit(call)) {
        store_delete(call_store(call), call->arguments[1]);
    }
}

static void get_and_expire(struct call *call) {
    struct options options = {0};
    struct store_item item;
    uint64_t deadline_ms = STORE_NO_DEADLINE;
    if (!read_getex_options(call, &options) || !value_look(call, call->arguments[1], &item) ||
        (item.entry && !read_time(call, &options, &deadline_ms))) {
        return;
    }
    write_found(call, &item);
    if (item.entry && (options.time_index || options.persists) && deadline_ms != item.deadline_ms &&
        call_may_commit(call)) {
        call_check(call,
                   store_set_deadline(call_store(call), item.key, deadline_ms, call->room.claim));
    }
}

static void set_with(struct call *call, struct bytes value, struct options options) {
    struct bytes key = call->arguments[1];
    uint64_t deadline_ms = context_default_deadline(call->context);
    struct store_item old;
    if (!read_time(call, &options, &deadline_ms) ||
        (options.returns_old && !value_look(call, key, &old))) {
        return;
    }
    bool asks = options.if_missing || options.if_present || options.keeps;
    bool is_there = options.returns_old ? old.entry != NULL : asks && call_peek(call, key, &old);
    bool is_refused = is_there ? options.if_missing : options.if_present;
    if (options.returns_old) {
        write_found(call, &old);
    } else if (is_refused) {
        result_null(call->result);
    } else {
        write_ok(call);
    }
    if (!is_refused) {
        value_set(call, key, value, options.keeps && is_there ? old.deadline_ms : deadline_ms);
    }
}

static void set(struct call *call) {
    struct options options = {0};
    if (read_set_options(call, &options)) {
        set_with(call, call->arguments[2], options);
    }
}

static void set_for_seconds(struct call *call) {
    set_with(call, call->arguments[3], (struct options){.time_index = 2, .form = TIME_SECONDS});
}

static void set_for_milliseconds(struct call *call) {
    set_with(call, call->arguments[3],
             (struct options){.time_index = 2, .form = TIME_MILLISECONDS});
}

static void get_and_set(struct call *call) {
    set_with(call, call->arguments[2], (struct options){.returns_old = true});
}

static void set_if_missing(struct call *call) {
    struct store_item old;
    bool is_there = call_peek(call, call->arguments[1], &old);
    result_integer(call->result, !is_there);
    if (!is_there) {
        value_set(call, call->arguments[1], call->arguments[2],
                  context_default_deadline(call->context));
    }
}

static void set_many(struct call *call) {
    if (call->count % 2 == 1 || call_fail_arity(call)) {
        write_ok(call);
        value_set_pairs(call);
    }
}

static void set_many_if_missing(struct call *call) {
    if (call->count % 2 == 0) {
        call_fail_arity(call);
        return;
    }
    bool is_any_there = false;
    for (size_t i = 1; i < call->count && !is_any_there; i += 2) {
        is_any_there = call_peek(call, call->arguments[i], &(struct store_item){0});
    }
    result_integer(call->result, !is_any_there);
    if (!is_any_there) {
        value_set_pairs(call);
    }
}

/* ---- Parts ---- */

static void measure(struct call *call) {
    struct store_item item;
    if (value_look(call, call->arguments[1], &item)) {
        result_integer(call->result, (int64_t)item.value.length);
    }
}

static void get_range(struct call *call) {
    int64_t first;
    int64_t last;
    struct store_item item;
    if (!call_integer(call, 2, &first) || !call_integer(call, 3, &last) ||
        !value_look(call, call->arguments[1], &item) || !value_expand(call, &item)) {
        return;
    }
    struct extent extent = first < 0 && first > last ? (struct extent){0}
                                                     : value_extent(first, last, item.value.length);
    struct bytes part = {item.value.data + extent.first, extent.end - extent.first};
    bool is_pinned = part.length >= PINNED_PART_BYTES && !store_is_compressed(&item);
    result_stored(call->result, is_pinned ? item.entry : NULL, part);
}

static void write_at(struct call *call, const struct store_item *old, struct store_patch patch) {
    size_t length = size_max(old->value.length, patch.offset + patch.bytes.length);
    result_integer(call->result, (int64_t)length);
    value_patch(call, old, &patch, 1);
}

static void set_range(struct call *call) {
    int64_t offset;
    struct store_item old;
    if (!call_integer(call, 2, &offset) ||
        !(offset >= 0 || call_fail(call, "ERR offset is out of range")) ||
        !value_peek(call, call->arguments[1], &old)) {
        return;
    }
    if (call->arguments[3].length == 0) {
        result_integer(call->result, (int64_t)old.value.length);
    } else {
        write_at(call, &old, (struct store_patch){(size_t)offset, call->arguments[3]});
    }
}

static void append(struct call *call) {
    struct store_item old;
    if (value_peek(call, call->arguments[1], &old)) {
        write_at(call, &old, (struct store_patch){old.value.length, call->arguments[2]});
    }
}

/* ---- Counters ---- */

static void add(struct call *call, int64_t step) {
    struct store_item old;
    int64_t number = 0;
    if (!value_peek(call, call->arguments[1], &old)) {
        return;
    }
    /* What is long enough to be compressed is too long for an integer. */
    if (old.entry && (store_is_compressed(&old) || !integer_from(old.value, &number))) {
        call_fail(call, NOT_AN_INTEGER);
    } else if (__builtin_add_overflow(number, step, &number)) {
        call_fail(call, "ERR increment or decrement would overflow");
    } else {
        char space[NUMBER_TEXT_BYTES];
        result_integer(call->result, number);
        value_replace(call, &old, integer_text(number, space));
    }
}

static void increment(struct call *call) {
    add(call, 1);
}

static void decrement(struct call *call) {
    add(call, -1);
}

static void increment_by(struct call *call) {
    int64_t step;
    if (call_integer(call, 2, &step)) {
        add(call, step);
    }
}

static void decrement_by(struct call *call) {
    int64_t step;
    if (call_integer(call, 2, &step) &&
        (step != INT64_MIN || call_fail(call, "ERR decrement would overflow"))) {
        add(call, -step);
    }
}

static void increment_by_float(struct call *call) {
    struct store_item old;
    long double number = 0;
    long double step;
    if (!value_peek(call, call->arguments[1], &old) || !value_expand(call, &old)) {
        return;
    }
    if ((old.entry && !long_number_from(old.value, &number)) ||
        !long_number_from(call->arguments[2], &step)) {
        call_fail(call, NOT_A_FLOAT);
    } else if (!isfinite(number + step)) {
        call_fail(call, "ERR increment would produce NaN or Infinity");
    } else {
        char space[LONG_NUMBER_TEXT_BYTES];
        struct bytes text = long_number_text(number + step, space);
        result_string(call->result, text);
        value_replace(call, &old, text);
    }
}

#define EVERY_OTHER_KEY \
    { .first = 1, .last = -1, .step = 2 }

static const struct command COMMANDS[] = {
    {"get", 2, ONE_KEY, ROLE_READER, get},
    {"set", -3, ONE_KEY, ROLE_WRITER, set},
    {"getex", -2, ONE_KEY, ROLE_WRITER, get_and_expire},
    {"getdel", 2, ONE_KEY, ROLE_WRITER, get_and_delete},
    {"getset", 3, ONE_KEY, ROLE_WRITER, get_and_set},
    {"mget", -2, ALL_KEYS, ROLE_READER, get_many},
    {"mset", -3, EVERY_OTHER_KEY, ROLE_WRITER, set_many},
    {"msetnx", -3, EVERY_OTHER_KEY, ROLE_WRITER, set_many_if_missing},
    {"setnx", 3, ONE_KEY, ROLE_WRITER, set_if_missing},
    {"setex", 4, ONE_KEY, ROLE_WRITER, set_for_seconds},
    {"psetex", 4, ONE_KEY, ROLE_WRITER, set_for_milliseconds},
    {"append", 3, ONE_KEY, ROLE_WRITER, append},
    {"strlen", 2, ONE_KEY, ROLE_READER, measure},
    {"getrange", 4, ONE_KEY, ROLE_READER, get_range},
    {"substr", 4, ONE_KEY, ROLE_READER, get_range},
    {"setrange", 4, ONE_KEY, ROLE_WRITER, set_range},
    {"incr", 2, ONE_KEY, ROLE_WRITER, increment},
    {"incrby", 3, ONE_KEY, ROLE_WRITER, increment_by},
    {"incrbyfloat", 3, ONE_KEY, ROLE_WRITER, increment_by_float},
    {"decr", 2, ONE_KEY, ROLE_WRITER, decrement},
    {"decrby", 3, ONE_KEY, ROLE_WRITER, decrement_by},
};

COMMAND_FAMILY(STRING_COMMANDS, "strings", COMMANDS);
