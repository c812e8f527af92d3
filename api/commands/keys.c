/* The commands on keys of any type: removing, moving, deadlines, and going through them all. */
#include "api/commands/deadlines.h"
#include "api/commands/families.h"
#include "api/commands/scanning.h"
#include "api/text/text.h"

/* A step of store_scan ends between buckets, where the lower half of the cursor is zero. */
#define CURSOR_SHIFT 32

/* ---- Asking and removing ---- */

static void delete_keys(struct call *call) {
    int64_t count = 0;
    for (size_t i = 1; i < call->count; i++) {
        count += store_delete(call_store(call), call->arguments[i]);
    }
    result_integer(call->result, count);
}

static void count_found(struct call *call,
                        bool (*find)(struct call *, struct bytes, struct store_item *)) {
    int64_t count = 0;
    for (size_t i = 1; i < call->count; i++) {
        count += find(call, call->arguments[i], &(struct store_item){0});
    }
    result_integer(call->result, count);
}

static void exists(struct call *call) {
    count_found(call, call_peek);
}

static void touch(struct call *call) {
    count_found(call, call_look);
}

static void type(struct call *call) {
    struct store_item item;
    bool is_there = call_peek(call, call->arguments[1], &item);
    result_status(call->result, bytes_of(is_there ? store_type_name(item.type) : "none"));
}

static void random_key(struct call *call) {
    struct store_item item;
    enum store_status status = store_pick(call_store(call), &item);
    if (status == STORE_MISSING) {
        result_null(call->result);
    } else if (call_check(call, status)) {
        result_string(call->result, item.key);
    }
}

/* The figure is exact, so SAMPLES is checked and ignored. */
static void memory_usage(struct call *call) {
    for (size_t i = 3; i < call->count; i += 2) {
        int64_t samples;
        if (!((call_has(call, i, "samples") && i + 1 < call->count) || call_fail_option(call, i)) ||
            !call_integer(call, i + 1, &samples) ||
            !(samples >= 0 || call_fail_option(call, i + 1))) {
            return;
        }
    }
    struct store_item item;
    if (call_peek(call, call->arguments[2], &item)) {
        result_integer(call->result,
                       (int64_t)store_usage(call_store(call), item.entry).memory_bytes);
    } else {
        result_null(call->result);
    }
}

/* ---- Moving ---- */

static bool is_there(struct call *call, size_t index) {
    return call_peek(call, call->arguments[index], &(struct store_item){0});
}

static void move(struct call *call) {
    call_check(call,
               store_rename(call_store(call), call->arguments[1], call->arguments[2], call->room));
}

static void rename_key(struct call *call) {
    if (is_there(call, 1) || call_check(call, STORE_MISSING)) {
        result_status(call->result, bytes_of("OK"));
        if (!bytes_equal(call->arguments[1], call->arguments[2])) {
            move(call);
        }
    }
}

static void rename_if_free(struct call *call) {
    if (is_there(call, 1) || call_check(call, STORE_MISSING)) {
        bool is_free = !is_there(call, 2);
        result_integer(call->result, is_free);
        if (is_free) {
            move(call);
        }
    }
}

static bool read_copy_options(struct call *call, bool *replaces) {
    for (size_t i = 3; i < call->count; i++) {
        int64_t database;
        if (call_has(call, i, "replace")) {
            *replaces = true;
        } else if (!call_has(call, i, "db") || i + 1 == call->count) {
            return call_fail_option(call, i);
        } else if (!call_integer_within(call, ++i, INT32_MIN, INT32_MAX, NULL, &database)) {
            return false;
        } else if (database != 0) {
            return call_fail(call, "ERR DB index is out of range");
        }
    }
    return true;
}

static void copy(struct call *call) {
    struct bytes from = call->arguments[1];
    struct bytes to = call->arguments[2];
    bool replaces = false;
    if (!read_copy_options(call, &replaces)) {
        return;
    }
    if (bytes_equal(from, to)) {
        call_fail(call, "ERR source and destination objects are the same");
        return;
    }
    bool copies =
        call_look(call, from, &(struct store_item){0}) && (replaces || !is_there(call, 2));
    result_integer(call->result, copies);
    if (copies) {
        call_check(call, store_copy(call_store(call), from, to, call->room));
    }
}

/* ---- Deadlines ---- */

struct conditions {
    bool has_none;
    bool has_one;
    bool is_later;
    bool is_sooner;
};

static bool read_conditions(struct call *call, struct conditions *only_if) {
    for (size_t i = 3; i < call->count; i++) {
        bool *condition = call_has(call, i, "nx")   ? &only_if->has_none
                          : call_has(call, i, "xx") ? &only_if->has_one
                          : call_has(call, i, "gt") ? &only_if->is_later
                          : call_has(call, i, "lt") ? &only_if->is_sooner
                                                    : NULL;
        if (!condition) {
            return call_fail(call, "ERR Unsupported option %s",
                             text_excerpt(call->arguments[i]).text);
        }
        *condition = true;
    }
    if (only_if->has_none && (only_if->has_one || only_if->is_later || only_if->is_sooner)) {
        return call_fail(call,
                         "ERR NX and XX, GT or LT options at the same time are not compatible");
    }
    return !(only_if->is_later && only_if->is_sooner) ||
           call_fail(call, "ERR GT and LT options at the same time are not compatible");
}

/* No deadline is later than any. */
static bool conditions_hold(struct conditions only_if, uint64_t old_ms, uint64_t new_ms) {
    if (old_ms == STORE_NO_DEADLINE) {
        return !only_if.has_one && !only_if.is_later;
    }
    return !only_if.has_none && (!only_if.is_later || new_ms > old_ms) &&
           (!only_if.is_sooner || new_ms < old_ms);
}

static void set_deadline(struct call *call, struct conditions only_if, uint64_t deadline_ms) {
    struct bytes key = call->arguments[1];
    struct store_item item;
    bool sets =
        call_peek(call, key, &item) && conditions_hold(only_if, item.deadline_ms, deadline_ms);
    result_integer(call->result, sets);
    if (sets) {
        call_check(call, store_set_deadline(call_store(call), key, deadline_ms, call->room.claim));
    }
}

static void expire(struct call *call, enum time_form form) {
    struct conditions only_if = {0};
    uint64_t deadline_ms;
    if (read_conditions(call, &only_if) && deadline_read(call, 2, form, &deadline_ms)) {
        set_deadline(call, only_if, deadline_ms);
    }
}

static void persist(struct call *call) {
    set_deadline(call, (struct conditions){.has_one = true}, STORE_NO_DEADLINE);
}

static void tell_deadline(struct call *call, enum time_form form) {
    struct store_item item;
    if (!call_peek(call, call->arguments[1], &item)) {
        result_integer(call->result, -2);
    } else if (item.deadline_ms == STORE_NO_DEADLINE) {
        result_integer(call->result, -1);
    } else {
        result_integer(call->result, deadline_as(call, item.deadline_ms, form));
    }
}

static void expire_in_seconds(struct call *call) {
    expire(call, TIME_SECONDS);
}

static void expire_in_milliseconds(struct call *call) {
    expire(call, TIME_MILLISECONDS);
}

static void expire_at_second(struct call *call) {
    expire(call, TIME_UNIX_SECONDS);
}

static void expire_at_millisecond(struct call *call) {
    expire(call, TIME_UNIX_MILLISECONDS);
}

static void seconds_left(struct call *call) {
    tell_deadline(call, TIME_SECONDS);
}

static void milliseconds_left(struct call *call) {
    tell_deadline(call, TIME_MILLISECONDS);
}

static void last_second(struct call *call) {
    tell_deadline(call, TIME_UNIX_SECONDS);
}

static void last_millisecond(struct call *call) {
    tell_deadline(call, TIME_UNIX_MILLISECONDS);
}

/* ---- Going through the keys ---- */

/* The job of KEYS and SCAN. */
struct walk {
    struct scan scan;
    struct result *result;
    uint64_t position; /* the store's cursor */
    size_t type_index; /* of the argument that names the only type wanted; 0 for all */
    bool is_wanted[STORE_TYPE_COUNT];
    bool with_types;
    size_t steps;
    size_t seen;
    size_t items;
};

static void visit(void *context, const struct store_item *item) {
    struct walk *walk = context;
    walk->seen++;
    if ((walk->type_index && !walk->is_wanted[item->type]) ||
        !scan_matches(&walk->scan, item->key)) {
        return;
    }
    result_string(walk->result, item->key);
    if (walk->with_types) {
        result_string(walk->result, bytes_of(store_type_name(item->type)));
    }
    walk->items += 1 + walk->with_types;
}

/* True once it has seen enough keys, or the end. Steps count too, since keys that are due are not
 * seen. */
static bool walk_on(struct call *call, struct walk *walk) {
    walk->result = call->result;
    do {
        walk->position = store_scan(call_store(call), walk->position, visit, walk);
        if (walk->position == 0 || size_max(walk->seen, ++walk->steps) >= walk->scan.count) {
            return true;
        }
    } while (!result_is_spoiled(call->result) && !call_pause(call));
    return false;
}

static void list_keys(struct call *call) {
    struct walk *walk = call->job;
    if (!walk) {
        walk = call->job = call_allocate(call, 1, sizeof *walk);
        if (!walk) {
            return;
        }
        walk->scan = (struct scan){.count = SIZE_MAX, .pattern_index = 1};
        if (!scan_read_pattern(call, &walk->scan)) {
            return;
        }
        walk->scan.array_place = result_array(call->result, 0);
    }
    if (walk_on(call, walk)) {
        result_set_count(call->result, walk->scan.array_place, walk->items);
    }
}

/* WITHTYPE is Upstash's, and its SDK sends it. */
static bool read_scan(struct call *call, struct walk *walk) {
    bool is_good = scan_read_cursor(call, 1, &walk->scan);
    for (size_t i = 2; is_good && i < call->count; i++) {
        if (call_has(call, i, "withtype")) {
            walk->with_types = true;
        } else if (call_has(call, i, "type") && i + 1 < call->count) {
            walk->type_index = ++i;
        } else {
            is_good = scan_read_option(call, i++, &walk->scan);
        }
    }
    for (enum store_type each = 0; each < STORE_TYPE_COUNT; each++) {
        walk->is_wanted[each] = call_has(call, walk->type_index, store_type_name(each));
    }
    walk->position = walk->scan.cursor << CURSOR_SHIFT;
    return is_good && scan_read_pattern(call, &walk->scan);
}

static void scan_keys(struct call *call) {
    struct walk *walk = call->job;
    if (!walk) {
        walk = call->job = call_allocate(call, 1, sizeof *walk);
        if (!walk || !read_scan(call, walk)) {
            return;
        }
        scan_begin_result(call, &walk->scan);
    }
    if (walk_on(call, walk)) {
        walk->scan.cursor = walk->position >> CURSOR_SHIFT;
        scan_end_result(call, &walk->scan, walk->items);
    }
}

static const struct command COMMANDS[] = {
    {"del", -2, ALL_KEYS, ROLE_WRITER, delete_keys},
    {"unlink", -2, ALL_KEYS, ROLE_WRITER, delete_keys},
    {"exists", -2, ALL_KEYS, ROLE_READER, exists},
    {"type", 2, ONE_KEY, ROLE_READER, type},
    {"copy", -3, TWO_KEYS, ROLE_WRITER, copy},
    {"rename", 3, TWO_KEYS, ROLE_WRITER, rename_key},
    {"renamenx", 3, TWO_KEYS, ROLE_WRITER, rename_if_free},
    {"expire", -3, ONE_KEY, ROLE_WRITER, expire_in_seconds},
    {"pexpire", -3, ONE_KEY, ROLE_WRITER, expire_in_milliseconds},
    {"expireat", -3, ONE_KEY, ROLE_WRITER, expire_at_second},
    {"pexpireat", -3, ONE_KEY, ROLE_WRITER, expire_at_millisecond},
    {"expiretime", 2, ONE_KEY, ROLE_READER, last_second},
    {"pexpiretime", 2, ONE_KEY, ROLE_READER, last_millisecond},
    {"ttl", 2, ONE_KEY, ROLE_READER, seconds_left},
    {"pttl", 2, ONE_KEY, ROLE_READER, milliseconds_left},
    {"persist", 2, ONE_KEY, ROLE_WRITER, persist},
    {"touch", -2, ALL_KEYS, ROLE_READER, touch},
    {"keys", 2, NO_KEYS, ROLE_READER, list_keys},
    {"scan", -2, NO_KEYS, ROLE_READER, scan_keys},
    {"randomkey", 1, NO_KEYS, ROLE_READER, random_key},
    {"memory", -2, NO_KEYS, ROLE_READER, NULL},
    {"memory|usage", -3, {.first = 2, .last = 2}, ROLE_READER, memory_usage},
};

COMMAND_FAMILY(KEY_COMMANDS, "keys", COMMANDS);
