/* The commands of lists. */
#include "api/commands/collections.h"
#include "api/commands/families.h"
#include "api/commands/list_search.h"
#include "api/commands/popping.h"

/* ---- By index ---- */

static void llen(struct call *call) {
    answer_length(call, STORE_LIST);
}

static void lrange(struct call *call) {
    int64_t start;
    int64_t stop;
    struct source source;
    if (call_integer(call, 2, &start) && call_integer(call, 3, &stop) &&
        call_read(call, call->arguments[1], STORE_LIST, &source)) {
        write_range(call, &source, range_between(start, stop, source_length(&source)), VALUES);
    }
}

static void lindex(struct call *call) {
    struct source source;
    int64_t index = 0;
    if (!call_read(call, call->arguments[1], STORE_LIST, &source) ||
        (source.entry && !call_integer(call, 2, &index))) {
        return;
    }
    struct range range = range_between(index, index, source_length(&source));
    if (range.count > 0) {
        write_value(call->result, &source, range.first);
    } else {
        result_null(call->result);
    }
}

static void lset(struct call *call) {
    struct edit *edit = call_edit(call, call->arguments[1], STORE_LIST, EDIT_CHANGE);
    int64_t index;
    if (!edit || !call_check(call, edit_base(edit) ? STORE_OK : STORE_MISSING) ||
        !call_integer(call, 2, &index)) {
        return;
    }
    struct range range = range_between(index, index, edit_length(edit));
    if (range.count == 0) {
        call_fail(call, "ERR index out of range");
        return;
    }
    edit_replace(edit, range.first, call->arguments[3]);
    commit_with_ok(call);
}

static void ltrim(struct call *call) {
    int64_t start;
    int64_t stop;
    struct edit *edit = call_integer(call, 2, &start) && call_integer(call, 3, &stop)
                            ? call_edit(call, call->arguments[1], STORE_LIST, EDIT_SHRINK)
                            : NULL;
    if (!edit) {
        return;
    }
    size_t length = edit_length(edit);
    struct range kept = range_between(start, stop, length);
    edit_cut(edit, kept.first + kept.count, length - kept.first - kept.count);
    edit_cut(edit, 0, kept.first);
    commit_with_ok(call);
}

/* ---- Pushing ---- */

static void push_value(struct edit *edit, enum end end, struct bytes value) {
    edit_insert(edit, end == LOW_END ? 0 : edit_length(edit), value);
}

static void push(struct call *call, enum end end, bool may_create) {
    struct edit *edit = call_change(call, call->arguments[1], STORE_LIST, EDIT_CHANGE);
    if (!edit) {
        return;
    }
    if (may_create || edit_base(edit)) {
        for (size_t i = 2; i < call->count && !edit_is_spoiled(edit); i++) {
            push_value(edit, end, call->arguments[i]);
        }
    }
    commit_with_count(call, edit_length(edit));
}

static void lpush(struct call *call) {
    push(call, LOW_END, true);
}

static void rpush(struct call *call) {
    push(call, HIGH_END, true);
}

static void lpushx(struct call *call) {
    push(call, LOW_END, false);
}

static void rpushx(struct call *call) {
    push(call, HIGH_END, false);
}

/* ---- Popping ---- */

static void lpop(struct call *call) {
    pop_from_key(call, STORE_LIST, LOW_END);
}

static void rpop(struct call *call) {
    pop_from_key(call, STORE_LIST, HIGH_END);
}

static void blpop(struct call *call) {
    pop_one_or_wait(call, STORE_LIST, LOW_END);
}

static void brpop(struct call *call) {
    pop_one_or_wait(call, STORE_LIST, HIGH_END);
}

static void lmpop(struct call *call) {
    pop_many(call, STORE_LIST);
}

static void blmpop(struct call *call) {
    pop_many_or_wait(call, STORE_LIST);
}

/* ---- Moving ---- */

struct move {
    enum end from;
    enum end to;
    bool may_wait;
    uint64_t timeout_ms;
};

/* The first edit is no EDIT_SHRINK, which could commit itself before the second has found room. */
static void move_value(struct call *call, const struct move *move) {
    const struct bytes *keys = &call->arguments[1];
    struct edit *from = call_edit(call, keys[0], STORE_LIST, EDIT_CHANGE);
    struct edit *to = !from || bytes_equal(keys[0], keys[1])
                          ? from
                          : call_edit(call, keys[1], STORE_LIST, EDIT_CHANGE);
    if (!to) {
        return;
    }
    struct source source = source_of(from);
    size_t rank = move->from == LOW_END ? 0 : source_length(&source) - 1;
    write_value(call->result, &source, rank);
    edit_cut(from, rank, 1);
    push_value(to, move->to, collection_at(&source.collection, rank).value);
    call_commit(call);
}

static void move_or_wait(struct call *call, const struct move *move) {
    if (can_take_from(call, 1)) {
        move_value(call, move);
    } else if (!move->may_wait || !call_block(call, 1, 1, move->timeout_ms)) {
        result_null(call->result);
    }
}

static bool read_ends(struct call *call, struct move *move) {
    return read_end(call, 3, STORE_LIST, &move->from) && read_end(call, 4, STORE_LIST, &move->to);
}

static void lmove(struct call *call) {
    struct move move = {0};
    if (read_ends(call, &move)) {
        move_or_wait(call, &move);
    }
}

static void blmove(struct call *call) {
    struct move move = {.may_wait = true};
    if (read_ends(call, &move) && read_timeout(call, 5, &move.timeout_ms)) {
        move_or_wait(call, &move);
    }
}

static void rpoplpush(struct call *call) {
    move_or_wait(call, &(struct move){.from = HIGH_END, .to = LOW_END});
}

static void brpoplpush(struct call *call) {
    struct move move = {.from = HIGH_END, .to = LOW_END, .may_wait = true};
    if (read_timeout(call, 3, &move.timeout_ms)) {
        move_or_wait(call, &move);
    }
}

static const struct command COMMANDS[] = {
    {"blmove", 6, TWO_KEYS, ROLE_WRITER, blmove},
    {"blmpop", -5, {.counted_at = 2}, ROLE_WRITER, blmpop},
    {"blpop", -3, {.first = 1, .last = -2}, ROLE_WRITER, blpop},
    {"brpop", -3, {.first = 1, .last = -2}, ROLE_WRITER, brpop},
    {"brpoplpush", 4, TWO_KEYS, ROLE_WRITER, brpoplpush},
    {"lindex", 3, ONE_KEY, ROLE_READER, lindex},
    {"linsert", 5, ONE_KEY, ROLE_WRITER, list_insert_beside},
    {"llen", 2, ONE_KEY, ROLE_READER, llen},
    {"lmove", 5, TWO_KEYS, ROLE_WRITER, lmove},
    {"lmpop", -4, {.counted_at = 1}, ROLE_WRITER, lmpop},
    {"lpop", -2, ONE_KEY, ROLE_WRITER, lpop},
    {"lpos", -3, ONE_KEY, ROLE_READER, list_find},
    {"lpush", -3, ONE_KEY, ROLE_WRITER, lpush},
    {"lpushx", -3, ONE_KEY, ROLE_WRITER, lpushx},
    {"lrange", 4, ONE_KEY, ROLE_READER, lrange},
    {"lrem", 4, ONE_KEY, ROLE_WRITER, list_remove},
    {"lset", 4, ONE_KEY, ROLE_WRITER, lset},
    {"ltrim", 4, ONE_KEY, ROLE_WRITER, ltrim},
    {"rpop", -2, ONE_KEY, ROLE_WRITER, rpop},
    {"rpoplpush", 3, TWO_KEYS, ROLE_WRITER, rpoplpush},
    {"rpush", -3, ONE_KEY, ROLE_WRITER, rpush},
    {"rpushx", -3, ONE_KEY, ROLE_WRITER, rpushx},
};

COMMAND_FAMILY(LIST_COMMANDS, "lists", COMMANDS);
