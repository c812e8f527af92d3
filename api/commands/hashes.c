/* The commands of hashes. */
#include <math.h>

#include "api/commands/collections.h"
#include "api/commands/element_scan.h"
#include "api/commands/families.h"
#include "api/commands/numbers.h"
#include "api/commands/sampling.h"

/* ---- Reading ---- */

static void write_field_value(struct result *result, const struct source *source,
                              const struct store_element *field) {
    if (field) {
        result_stored(result, source->entry, field->value);
    } else {
        result_null(result);
    }
}

static void write_field_length(struct result *result, const struct source *source,
                               const struct store_element *field) {
    (void)source;
    result_integer(result, field ? (int64_t)field->value.length : 0);
}

static void hget(struct call *call) {
    answer_one_name(call, STORE_HASH, write_field_value);
}

static void hmget(struct call *call) {
    answer_each_name(call, STORE_HASH, write_field_value);
}

static void hexists(struct call *call) {
    answer_one_name(call, STORE_HASH, write_presence);
}

static void hstrlen(struct call *call) {
    answer_one_name(call, STORE_HASH, write_field_length);
}

static void hlen(struct call *call) {
    answer_length(call, STORE_HASH);
}

static void hgetall(struct call *call) {
    answer_all(call, STORE_HASH, NAMES_AND_VALUES);
}

static void hkeys(struct call *call) {
    answer_all(call, STORE_HASH, NAMES);
}

static void hvals(struct call *call) {
    answer_all(call, STORE_HASH, VALUES);
}

static void hrandfield(struct call *call) {
    answer_random(call, STORE_HASH);
}

static void hscan(struct call *call) {
    answer_scan(call, STORE_HASH);
}

/* ---- Writing ---- */

static struct edit *change_hash(struct call *call) {
    return call_change(call, call->arguments[1], STORE_HASH, EDIT_CHANGE);
}

static enum edit_outcome put_field(struct edit *edit, struct bytes name, struct bytes value) {
    return edit_put(edit, (struct store_element){.name = name, .value = value});
}

static bool put_fields(struct call *call, size_t *added) {
    if (call->count % 2 != 0) {
        return call_fail_arity(call);
    }
    struct edit *edit = change_hash(call);
    for (size_t i = 2; edit && i < call->count && !edit_is_spoiled(edit); i += 2) {
        *added += put_field(edit, call->arguments[i], call->arguments[i + 1]) == EDIT_ADDED;
    }
    return edit != NULL;
}

static void hset(struct call *call) {
    size_t added = 0;
    if (put_fields(call, &added)) {
        commit_with_count(call, added);
    }
}

static void hmset(struct call *call) {
    size_t added = 0;
    if (put_fields(call, &added)) {
        commit_with_ok(call);
    }
}

static void hsetnx(struct call *call) {
    struct edit *edit = change_hash(call);
    if (!edit) {
        return;
    }
    bool is_new = !collection_find(edit_collection(edit), call->arguments[2], NULL);
    if (is_new) {
        put_field(edit, call->arguments[2], call->arguments[3]);
    }
    commit_with_count(call, is_new);
}

static void hdel(struct call *call) {
    remove_names(call, STORE_HASH);
}

/* ---- Adding to a number ---- */

static struct bytes value_or_zero(struct edit *edit, struct bytes name) {
    struct store_element field;
    return collection_find(edit_collection(edit), name, &field) ? field.value : bytes_of("0");
}

static void hincrby(struct call *call) {
    int64_t increment;
    struct edit *edit = call_integer(call, 3, &increment) ? change_hash(call) : NULL;
    if (!edit) {
        return;
    }
    int64_t number;
    if (!integer_from(value_or_zero(edit, call->arguments[2]), &number)) {
        call_fail(call, "ERR hash value is not an integer");
    } else if (__builtin_add_overflow(number, increment, &number)) {
        call_fail(call, "ERR increment or decrement would overflow");
    } else {
        char space[NUMBER_TEXT_BYTES];
        put_field(edit, call->arguments[2], integer_text(number, space));
        result_integer(call->result, number);
        call_commit(call);
    }
}

static bool read_finite(struct call *call, size_t index, long double *number) {
    if (!long_number_from(call->arguments[index], number)) {
        return call_fail(call, NOT_A_FLOAT);
    }
    return isfinite(*number) || call_fail(call, "ERR value is NaN or Infinity");
}

static void hincrbyfloat(struct call *call) {
    long double increment;
    struct edit *edit = read_finite(call, 3, &increment) ? change_hash(call) : NULL;
    if (!edit) {
        return;
    }
    long double number;
    if (!long_number_from(value_or_zero(edit, call->arguments[2]), &number)) {
        call_fail(call, "ERR hash value is not a float");
    } else if (!isfinite(number + increment)) {
        call_fail(call, "ERR increment would produce NaN or Infinity");
    } else {
        char space[LONG_NUMBER_TEXT_BYTES];
        struct bytes sum = long_number_text(number + increment, space);
        put_field(edit, call->arguments[2], sum);
        result_string(call->result, sum);
        call_commit(call);
    }
}

static const struct command COMMANDS[] = {
    {"hdel", -3, ONE_KEY, ROLE_WRITER, hdel},
    {"hexists", 3, ONE_KEY, ROLE_READER, hexists},
    {"hget", 3, ONE_KEY, ROLE_READER, hget},
    {"hgetall", 2, ONE_KEY, ROLE_READER, hgetall},
    {"hincrby", 4, ONE_KEY, ROLE_WRITER, hincrby},
    {"hincrbyfloat", 4, ONE_KEY, ROLE_WRITER, hincrbyfloat},
    {"hkeys", 2, ONE_KEY, ROLE_READER, hkeys},
    {"hlen", 2, ONE_KEY, ROLE_READER, hlen},
    {"hmget", -3, ONE_KEY, ROLE_READER, hmget},
    {"hmset", -4, ONE_KEY, ROLE_WRITER, hmset},
    {"hrandfield", -2, ONE_KEY, ROLE_READER, hrandfield},
    {"hscan", -3, ONE_KEY, ROLE_READER, hscan},
    {"hset", -4, ONE_KEY, ROLE_WRITER, hset},
    {"hsetnx", 4, ONE_KEY, ROLE_WRITER, hsetnx},
    {"hstrlen", 3, ONE_KEY, ROLE_READER, hstrlen},
    {"hvals", 2, ONE_KEY, ROLE_READER, hvals},
};

COMMAND_FAMILY(HASH_COMMANDS, "hashes", COMMANDS);
