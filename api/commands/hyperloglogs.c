/* The commands on HyperLogLogs, which are strings. PFCOUNT only reads, and notes no count. */
#include "api/commands/families.h"
#include "api/commands/values.h"
#include "store/hyperloglog.h"

/* They are merged in one piece. A year has fewer hours. */
#define MOST_KEYS ((size_t)10000)

/* For an item that has been found: gives it its data, and checks its header. */
static bool open_value(struct call *call, struct store_item *item, char **space) {
    return value_expand_in(call, item, space) &&
           (!item->entry || hyperloglog_form_of(item->value) != HYPERLOGLOG_NONE ||
            call_fail_as(call, PROBLEM_WRONG_TYPE,
                         "WRONGTYPE Key is not a valid HyperLogLog string value."));
}

static bool merge_value(struct call *call, struct hyperloglog *sketch,
                        const struct store_item *item) {
    return !item->entry || hyperloglog_merge(sketch, item->value) ||
           call_fail(call, "INVALIDOBJ Corrupted HLL object detected");
}

static bool merge_other_keys(struct call *call, struct hyperloglog *sketch, char **space) {
    if (call->count - 1 > MOST_KEYS) {
        return call_fail(call, "ERR PFCOUNT and PFMERGE take at most %zu keys", MOST_KEYS);
    }
    for (size_t i = 2; i < call->count; i++) {
        struct store_item item;
        if (!value_look(call, call->arguments[i], &item) || !open_value(call, &item, space) ||
            !merge_value(call, sketch, &item)) {
            return false;
        }
    }
    return true;
}

static void store_sketch(struct call *call, const struct store_item *old,
                         const struct hyperloglog *sketch) {
    char space[HYPERLOGLOG_DENSE_BYTES];
    value_replace(call, old, hyperloglog_pack(sketch, space));
}

/* ---- PFADD ---- */

/* Each says whether the elements make a difference. */
static bool add_to_dense(struct call *call, const struct store_item *old) {
    struct hyperloglog_change change;
    hyperloglog_patch(old->value, call->arguments + 2, call->count - 2, &change);
    if (change.count > 0) {
        value_patch(call, old, change.patches, change.count);
    }
    return change.count > 0;
}

static bool add_to_sparse(struct call *call, const struct store_item *old) {
    struct hyperloglog sketch = {0};
    bool has_changed = !old->entry;
    if (!merge_value(call, &sketch, old)) {
        return false;
    }
    for (size_t i = 2; i < call->count; i++) {
        has_changed |= hyperloglog_add(&sketch, call->arguments[i]);
    }
    if (has_changed) {
        store_sketch(call, old, &sketch);
    }
    return has_changed;
}

static void add(struct call *call) {
    struct store_item old;
    if (!value_peek(call, call->arguments[1], &old) || !open_value(call, &old, &(char *){NULL})) {
        return;
    }
    bool is_dense = hyperloglog_form_of(old.value) == HYPERLOGLOG_DENSE;
    bool has_changed = (is_dense ? add_to_dense : add_to_sparse)(call, &old);
    if (call->outcome != CALL_DONE) {
        return;
    }
    if (!has_changed) {
        store_touch(call_store(call), old.entry);
    }
    result_integer(call->result, has_changed);
}

/* ---- PFCOUNT and PFMERGE ---- */

static void count(struct call *call) {
    struct hyperloglog sketch = {0};
    struct store_item first;
    char *space = NULL;
    int64_t noted;
    if (!value_look(call, call->arguments[1], &first) || !open_value(call, &first, &space)) {
        return;
    }
    if (call->count == 2 && first.entry && hyperloglog_noted_count(first.value, &noted)) {
        result_integer(call->result, noted);
    } else if (merge_value(call, &sketch, &first) && merge_other_keys(call, &sketch, &space)) {
        result_integer(call->result, hyperloglog_count(&sketch));
    }
}

/* Finding the other keys moves no entry, so the labels of the first still hold afterwards. */
static void merge(struct call *call) {
    struct hyperloglog sketch = {0};
    struct store_item old;
    char *space = NULL;
    if (value_peek(call, call->arguments[1], &old) && open_value(call, &old, &space) &&
        merge_value(call, &sketch, &old) && merge_other_keys(call, &sketch, &space)) {
        result_status(call->result, bytes_of("OK"));
        store_sketch(call, &old, &sketch);
    }
}

static const struct command COMMANDS[] = {
    {"pfadd", -2, ONE_KEY, ROLE_WRITER, add},
    {"pfcount", -2, ALL_KEYS, ROLE_READER, count},
    {"pfmerge", -2, ALL_KEYS, ROLE_WRITER, merge},
};

COMMAND_FAMILY(HYPERLOGLOG_COMMANDS, "HyperLogLog", COMMANDS);
