/* The steps, and the whole commands, that differ between the types only in their name. */
#include "api/commands/collections.h"

/* ---- Ranges ---- */

struct range range_between(int64_t start, int64_t stop, size_t length) {
    int64_t end = (int64_t)length;
    start += start < 0 ? end : 0;
    stop += stop < 0 ? end : 0;
    start = start < 0 ? 0 : start;
    stop = stop < end ? stop : end - 1;
    return start > stop
               ? (struct range){0}
               : (struct range){.first = (size_t)start, .count = (size_t)(stop - start + 1)};
}

void write_range(struct call *call, struct source *source, struct range range, struct shape shape) {
    result_array(call->result, range.count * shape.items);
    result_range(call->result, source, range, shape.write);
}

/* ---- Whole commands ---- */

void answer_length(struct call *call, enum store_type type) {
    struct source source;
    if (call_read(call, call->arguments[1], type, &source)) {
        result_integer(call->result, (int64_t)source_length(&source));
    }
}

void answer_all(struct call *call, enum store_type type, struct shape shape) {
    struct source source;
    if (call_read(call, call->arguments[1], type, &source)) {
        write_range(call, &source, (struct range){.count = source_length(&source)}, shape);
    }
}

void write_presence(struct result *result, const struct source *source,
                    const struct store_element *element) {
    (void)source;
    result_integer(result, element != NULL);
}

static void write_finding(struct call *call, const struct source *source, size_t index,
                          finding_writer *write) {
    struct store_element element;
    bool is_found = collection_find(&source->collection, call->arguments[index], &element);
    write(call->result, source, is_found ? &element : NULL);
}

void answer_one_name(struct call *call, enum store_type type, finding_writer *write) {
    struct source source;
    if (call_read(call, call->arguments[1], type, &source)) {
        write_finding(call, &source, 2, write);
    }
}

void answer_each_name(struct call *call, enum store_type type, finding_writer *write) {
    struct source source;
    if (!call_read(call, call->arguments[1], type, &source)) {
        return;
    }
    result_array(call->result, call->count - 2);
    for (size_t i = 2; i < call->count && !result_is_spoiled(call->result); i++) {
        write_finding(call, &source, i, write);
    }
}

void remove_names(struct call *call, enum store_type type) {
    struct edit *edit = call_change(call, call->arguments[1], type, EDIT_SHRINK);
    if (!edit) {
        return;
    }
    size_t removed = 0;
    for (size_t i = 2; i < call->count; i++) {
        removed += edit_remove(edit, call->arguments[i]);
    }
    commit_with_count(call, removed);
}

/* ---- Ending a write ---- */

void commit_with_count(struct call *call, size_t count) {
    if (call_commit(call)) {
        result_integer(call->result, (int64_t)count);
    }
}

void commit_with_ok(struct call *call) {
    if (call_commit(call)) {
        result_status(call->result, bytes_of("OK"));
    }
}

/* Dispatch ends the group, and an atomic call is in such a one already. */
void begin_replacement(struct call *call) {
    if (!call->is_atomic) {
        store_begin_group(call_store(call), true);
    }
}

void commit_replacement(struct call *call, struct edit *edit) {
    size_t length = edit_length(edit);
    bool is_whole = !edit_is_spoiled(edit);
    enum store_status status;
    do {
        status = store_commit_edits(call_store(call), &edit, 1);
    } while (status == STORE_BUSY && is_whole);
    if (call_check(call, status)) {
        result_integer(call->result, (int64_t)length);
    }
}
