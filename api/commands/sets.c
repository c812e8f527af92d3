/* The commands of sets. */
#include <stdlib.h>

#include "api/commands/collections.h"
#include "api/commands/combining.h"
#include "api/commands/element_scan.h"
#include "api/commands/families.h"
#include "api/commands/sampling.h"

/* ---- Reading ---- */

static void scard(struct call *call) {
    answer_length(call, STORE_SET);
}

static void smembers(struct call *call) {
    answer_all(call, STORE_SET, NAMES);
}

static void sismember(struct call *call) {
    answer_one_name(call, STORE_SET, write_presence);
}

static void smismember(struct call *call) {
    answer_each_name(call, STORE_SET, write_presence);
}

static void srandmember(struct call *call) {
    answer_random(call, STORE_SET);
}

static void sscan(struct call *call) {
    answer_scan(call, STORE_SET);
}

/* ---- Writing ---- */

static bool add_member(struct edit *edit, struct bytes name) {
    return edit_put(edit, (struct store_element){.name = name}) == EDIT_ADDED;
}

static void sadd(struct call *call) {
    struct edit *edit = call_change(call, call->arguments[1], STORE_SET, EDIT_CHANGE);
    if (!edit) {
        return;
    }
    size_t added = 0;
    for (size_t i = 2; i < call->count && !edit_is_spoiled(edit); i++) {
        added += add_member(edit, call->arguments[i]);
    }
    commit_with_count(call, added);
}

static void srem(struct call *call) {
    remove_names(call, STORE_SET);
}

/* The first edit is no EDIT_SHRINK, which could commit itself before the second has found room. */
static void smove(struct call *call) {
    const struct bytes *keys = &call->arguments[1];
    struct bytes name = call->arguments[3];
    struct edit *from = call_edit(call, keys[0], STORE_SET, EDIT_CHANGE);
    if (!from) {
        return;
    }
    bool is_member = collection_find(edit_collection(from), name, NULL);
    if (edit_base(from) && !bytes_equal(keys[0], keys[1])) {
        struct edit *to = call_edit(call, keys[1], STORE_SET, EDIT_CHANGE);
        if (!to) {
            return;
        }
        if (is_member) {
            edit_remove(from, name);
            add_member(to, name);
        }
    }
    commit_with_count(call, is_member);
}

/* ---- SPOP ---- */

static int highest_first(const void *a, const void *b) {
    uint32_t first = *(const uint32_t *)a;
    uint32_t second = *(const uint32_t *)b;
    return (first < second) - (first > second);
}

/* Removing a member leaves the ranks below it as they are. */
static void pop_ranks(struct call *call, struct edit *edit, uint32_t *ranks, size_t count) {
    struct source source = source_of(edit);
    for (size_t i = 0; i < count; i++) {
        write_name(call->result, &source, ranks[i]);
    }
    if (!call_may_commit(call)) {
        return;
    }
    qsort(ranks, count, sizeof *ranks, highest_first);
    for (size_t i = 0; i < count; i++) {
        edit_remove(edit, collection_at(edit_collection(edit), ranks[i]).name);
    }
    call_commit(call);
}

static void pop_one_member(struct call *call) {
    struct edit *edit = call_edit(call, call->arguments[1], STORE_SET, EDIT_SHRINK);
    if (edit && edit_base(edit)) {
        uint32_t rank = (uint32_t)store_random_below(call_store(call), edit_length(edit));
        pop_ranks(call, edit, &rank, 1);
    } else if (edit) {
        result_null(call->result);
    }
}

static void pop_members(struct call *call, size_t count) {
    struct bytes key = call->arguments[1];
    struct source source;
    if (!call_peek_at(call, key, STORE_SET, &source)) {
        return;
    }
    size_t length = source_length(&source);
    if (count >= length) {
        write_range(call, &source, (struct range){.count = length}, NAMES);
        if (length > 0 && call_may_commit(call)) {
            store_delete(call_store(call), key);
        }
        return;
    }
    uint32_t *ranks = random_ranks(call, count, length);
    struct edit *edit = ranks ? call_edit(call, key, STORE_SET, EDIT_SHRINK) : NULL;
    if (edit) {
        result_array(call->result, count);
        pop_ranks(call, edit, ranks, count);
    }
}

static void spop(struct call *call) {
    int64_t count;
    if (call->count > 3) {
        call_fail_option(call, 3);
    } else if (call->count == 2) {
        pop_one_member(call);
    } else if (call_integer_within(call, 2, 0, INT64_MAX, NOT_POSITIVE, &count)) {
        pop_members(call, (size_t)count);
    }
}

/* ---- Combining ---- */

static void sunion(struct call *call) {
    combine(call, (struct formula){STORE_SET, UNION, AS_ELEMENTS});
}

static void sunionstore(struct call *call) {
    combine(call, (struct formula){STORE_SET, UNION, INTO_KEY});
}

static void sinter(struct call *call) {
    combine(call, (struct formula){STORE_SET, INTERSECTION, AS_ELEMENTS});
}

static void sintercard(struct call *call) {
    combine(call, (struct formula){STORE_SET, INTERSECTION, AS_COUNT});
}

static void sinterstore(struct call *call) {
    combine(call, (struct formula){STORE_SET, INTERSECTION, INTO_KEY});
}

static void sdiff(struct call *call) {
    combine(call, (struct formula){STORE_SET, DIFFERENCE, AS_ELEMENTS});
}

static void sdiffstore(struct call *call) {
    combine(call, (struct formula){STORE_SET, DIFFERENCE, INTO_KEY});
}

static const struct command COMMANDS[] = {
    {"sadd", -3, ONE_KEY, ROLE_WRITER, sadd},
    {"scard", 2, ONE_KEY, ROLE_READER, scard},
    {"sdiff", -2, ALL_KEYS, ROLE_READER, sdiff},
    {"sdiffstore", -3, ALL_KEYS, ROLE_WRITER, sdiffstore},
    {"sinter", -2, ALL_KEYS, ROLE_READER, sinter},
    {"sintercard", -3, {.counted_at = 1}, ROLE_READER, sintercard},
    {"sinterstore", -3, ALL_KEYS, ROLE_WRITER, sinterstore},
    {"sismember", 3, ONE_KEY, ROLE_READER, sismember},
    {"smembers", 2, ONE_KEY, ROLE_READER, smembers},
    {"smismember", -3, ONE_KEY, ROLE_READER, smismember},
    {"smove", 4, TWO_KEYS, ROLE_WRITER, smove},
    {"spop", -2, ONE_KEY, ROLE_WRITER, spop},
    {"srandmember", -2, ONE_KEY, ROLE_READER, srandmember},
    {"srem", -3, ONE_KEY, ROLE_WRITER, srem},
    {"sscan", -3, ONE_KEY, ROLE_READER, sscan},
    {"sunion", -2, ALL_KEYS, ROLE_READER, sunion},
    {"sunionstore", -3, ALL_KEYS, ROLE_WRITER, sunionstore},
};

COMMAND_FAMILY(SET_COMMANDS, "sets", COMMANDS);
