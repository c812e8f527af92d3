/* What handlers share: failing, reading arguments, finding keys, and committing. */
#include "api/commands/call.h"

#include <assert.h>
#include <inttypes.h>
#include <stdalign.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/commands/numbers.h"
#include "api/text/text.h"

#define FEW_ARGUMENTS 16

struct call_block {
    struct call_block *next;
    size_t bytes;
    alignas(max_align_t) char space[];
};

/* ---- Ending ---- */

__attribute__((format(printf, 3, 0))) static void fail(struct call *call, enum problem problem,
                                                       const char *format, va_list arguments) {
    char text[RESULT_SPARE_BYTES - 32];
    vsnprintf(text, sizeof text, format, arguments);
    result_truncate(call->result, call->result_start);
    result_error(call->result, bytes_of(text));
    call->outcome = CALL_FAILED;
    call->problem = problem;
}

bool call_fail_as(struct call *call, enum problem problem, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    fail(call, problem, format, arguments);
    va_end(arguments);
    return false;
}

bool call_fail(struct call *call, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    fail(call, PROBLEM_COMMAND_FAILED, format, arguments);
    va_end(arguments);
    return false;
}

bool call_fail_option(struct call *call, size_t index) {
    return index < call->count ? call_fail(call, SYNTAX_ERROR " near '%s'",
                                           text_excerpt(call->arguments[index]).text)
                               : call_fail(call, SYNTAX_ERROR);
}

bool call_fail_arity(struct call *call) {
    return call_fail(call, "ERR wrong number of arguments for '%s' command",
                     call->listing->command->name);
}

bool call_check(struct call *call, enum store_status status) {
    switch (status) {
    case STORE_OK:
        return true;
    case STORE_BUSY:
        call->outcome = CALL_AGAIN;
        return false;
    case STORE_MISSING:
        return call_fail(call, "ERR no such key");
    case STORE_WRONG_TYPE:
        return call_fail_as(call, PROBLEM_WRONG_TYPE, WRONG_TYPE);
    case STORE_FULL:
        return call_fail_as(call, PROBLEM_OUT_OF_MEMORY,
                            "OOM command not allowed when used memory > 'maxmemory'.");
    case STORE_TOO_LARGE:
        return call_fail_as(
            call, PROBLEM_VALUE_TOO_LARGE,
            "OOM command not allowed: the key would not fit even in an empty cache.");
    case STORE_NO_MEMORY:
        return call_fail_as(call, PROBLEM_ALLOCATION_FAILED,
                            "OOM command not allowed: the system has refused memory.");
    case STORE_INVALID:
        break;
    }
    return call_fail(call, "ERR a value, an element or a deadline is beyond larder's limits");
}

bool call_may_commit(struct call *call) {
    return call->outcome == CALL_DONE && !result_is_spoiled(call->result);
}

bool call_pause(struct call *call) {
    if (call->is_atomic || context_clock_us(call->context) < call->slice_end_us) {
        return false;
    }
    call->outcome = CALL_PAUSED;
    return true;
}

bool call_block(struct call *call, size_t first, size_t count, uint64_t timeout_ms) {
    if (call->is_atomic || call->has_timed_out) {
        return false;
    }
    call->awaited.first = first;
    call->awaited.count = count;
    call->awaited.timeout_ms = timeout_ms;
    call->outcome = CALL_BLOCKED;
    return true;
}

/* ---- Memory ---- */

void call_starve(struct call *call, size_t bytes) {
    call->wanted_bytes = bytes;
    for (const struct call_block *block = call->blocks; block; block = block->next) {
        call->wanted_bytes += block->bytes;
    }
    call->outcome = CALL_STARVED;
}

void *call_allocate(struct call *call, size_t count, size_t size) {
    const struct credit *credit = &call->result->credit;
    size_t bytes;
    if (__builtin_mul_overflow(count, size, &bytes) || bytes > SIZE_MAX / 4) {
        bytes = SIZE_MAX / 4;
    }
    bytes += sizeof(struct call_block);
    if (!credit->take(credit->context, bytes)) {
        call_starve(call, bytes);
        return NULL;
    }
    struct call_block *block = calloc(1, bytes);
    if (!block) {
        credit->give_back(credit->context, bytes);
        call_check(call, STORE_NO_MEMORY);
        return NULL;
    }
    block->next = call->blocks;
    block->bytes = bytes;
    call->blocks = block;
    return block->space;
}

void call_release(struct call *call, bool everything) {
    while (call->edit_count > 0) {
        edit_close(call->edits[--call->edit_count]);
    }
    if (everything && call->release_job) {
        call->release_job(call);
        call->release_job = NULL;
    }
    while (everything && call->blocks) {
        struct call_block *block = call->blocks;
        call->blocks = block->next;
        call->result->credit.give_back(call->result->credit.context, block->bytes);
        free(block);
        call->job = NULL;
    }
}

/* ---- Arguments ---- */

bool call_has(const struct call *call, size_t index, const char *word) {
    return index < call->count && text_is(call->arguments[index], word);
}

bool call_integer(struct call *call, size_t index, int64_t *number) {
    return integer_from(call->arguments[index], number) || call_fail(call, NOT_AN_INTEGER);
}

bool call_score(struct call *call, size_t index, double *score) {
    return score_from(call->arguments[index], score) || call_fail(call, NOT_A_FLOAT);
}

bool call_integer_within(struct call *call, size_t index, int64_t least, int64_t most,
                         const char *fault, int64_t *number) {
    if (!integer_from(call->arguments[index], number)) {
        return call_fail(call, "%s", fault ? fault : NOT_AN_INTEGER);
    }
    if (*number >= least && *number <= most) {
        return true;
    }
    return fault
               ? call_fail(call, "%s", fault)
               : call_fail(call,
                           "ERR value is out of range, value must between %" PRId64 " and %" PRId64,
                           least, most);
}

/* ---- Keys ---- */

/* What a transaction has seen must not be evicted before it ends, and only a use tells the store.
 */
bool call_peek(struct call *call, struct bytes key, struct store_item *item) {
    bool is_there = store_find(call_store(call), key, item);
    if (is_there && call->is_atomic) {
        store_touch(call_store(call), item->entry);
    }
    return is_there;
}

bool call_look(struct call *call, struct bytes key, struct store_item *item) {
    if (!store_find(call_store(call), key, item)) {
        call->context->counters.keyspace_misses++;
        store_miss(call_store(call), key);
        return false;
    }
    call->context->counters.keyspace_hits++;
    store_touch(call_store(call), item->entry);
    return true;
}

/* `item` is NULL for a missing key. */
static bool take_source(struct call *call, const struct store_item *item, enum store_type type,
                        struct source *source) {
    if (item && item->type != type) {
        return call_check(call, STORE_WRONG_TYPE);
    }
    *source = item ? (struct source){collection_of(call_store(call), item), item->entry}
                   : (struct source){collection_empty(call_store(call), type), NULL};
    return true;
}

bool call_read(struct call *call, struct bytes key, enum store_type type, struct source *source) {
    struct store_item item;
    return take_source(call, call_look(call, key, &item) ? &item : NULL, type, source);
}

bool call_peek_at(struct call *call, struct bytes key, enum store_type type,
                  struct source *source) {
    struct store_item item;
    return take_source(call, call_peek(call, key, &item) ? &item : NULL, type, source);
}

struct edit *call_edit(struct call *call, struct bytes key, enum store_type type,
                       enum edit_mode mode) {
    assert(call->edit_count < COUNT_OF(call->edits));
    struct edit *edit;
    if (!call_check(call, store_edit(call_store(call), key, type, mode, call->room, &edit))) {
        return NULL;
    }
    if (!edit_base(edit)) {
        edit_set_deadline(edit, context_default_deadline(call->context));
    }
    call->edits[call->edit_count++] = edit;
    return edit;
}

struct edit *call_change(struct call *call, struct bytes key, enum store_type type,
                         enum edit_mode mode) {
    struct edit *edit = call_edit(call, key, type, mode);
    if (edit) {
        edit_leave_base(edit);
    }
    if (edit && call->count > FEW_ARGUMENTS) {
        size_t bytes = 0;
        for (size_t i = 0; i < call->count; i++) {
            bytes += call->arguments[i].length;
        }
        edit_foresee(edit, type == STORE_SET ? call->count : call->count / 2, bytes);
    }
    return edit;
}

struct source source_of(struct edit *edit) {
    return (struct source){*edit_collection(edit), edit_base(edit)};
}

bool call_commit(struct call *call) {
    return call_may_commit(call) &&
           call_check(call, store_commit_edits(call_store(call), call->edits, call->edit_count));
}
