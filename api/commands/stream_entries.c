/* XADD, XTRIM, XDEL, XSETID, XLEN, XRANGE and XREVRANGE. */
#include "api/commands/stream_parts.h"
#include "api/commands/streams.h"

/* An entry that is no larger is put together on the stack. */
#define SHORT_ENTRY_BYTES (2 * KIB)

/* ---- The options of XADD and XTRIM ---- */

struct trimming {
    enum {
        TRIM_NOTHING,
        TRIM_BY_LENGTH,
        TRIM_BY_ID
    } rule;
    int64_t most_entries;
    struct stream_id least_id;
    bool is_approximate; /* which only allows a limit: trimming is exact either way */
    bool has_limit;
    int64_t limit; /* 0 for none */
};

static bool read_count(struct call *call, size_t index, const char *option, int64_t *count) {
    return call_integer(call, index, count) &&
           (*count >= 0 || call_fail(call, "ERR The %s argument must be >= 0.", option));
}

static bool is_trimming_option(const struct call *call, size_t index) {
    return index + 1 < call->count &&
           (call_has(call, index, "maxlen") || call_has(call, index, "minid") ||
            call_has(call, index, "limit"));
}

/* Moves the index to the option's last argument. */
static bool read_trimming_option(struct call *call, size_t *index, struct trimming *trimming) {
    if (call_has(call, *index, "limit")) {
        trimming->has_limit = true;
        return read_count(call, ++*index, "LIMIT", &trimming->limit);
    }
    if (trimming->rule != TRIM_NOTHING) {
        return call_fail(call, SYNTAX_ERROR
                         ", MAXLEN and MINID options at the same time are not compatible");
    }
    trimming->rule = call_has(call, (*index)++, "maxlen") ? TRIM_BY_LENGTH : TRIM_BY_ID;
    if (*index + 1 < call->count) {
        trimming->is_approximate = call_has(call, *index, "~");
        *index += trimming->is_approximate || call_has(call, *index, "=");
    }
    return trimming->rule == TRIM_BY_LENGTH
               ? read_count(call, *index, "MAXLEN", &trimming->most_entries)
               : call_id(call, *index, &trimming->least_id);
}

static bool check_trimming(struct call *call, const struct trimming *trimming, bool needs_rule) {
    const char *fault = NULL;
    if (trimming->rule == TRIM_NOTHING && trimming->limit > 0) {
        fault = "LIMIT cannot be used without specifying a trimming strategy";
    } else if (trimming->rule == TRIM_NOTHING && needs_rule) {
        fault = "XTRIM must be called with a trimming strategy";
    } else if (trimming->has_limit && !trimming->is_approximate) {
        fault = "LIMIT cannot be used without the special ~ option";
    }
    return !fault || call_fail(call, SYNTAX_ERROR ", %s", fault);
}

static size_t trim(struct edit *edit, const struct trimming *trimming) {
    const struct collection *stream = edit_collection(edit);
    size_t count = 0;
    if (trimming->rule == TRIM_BY_LENGTH) {
        count = size_over(collection_length(stream), (size_t)trimming->most_entries);
    } else if (trimming->rule == TRIM_BY_ID) {
        count = stream_rank_of(stream, trimming->least_id, false);
    }
    count = trimming->limit > 0 ? size_min(count, (size_t)trimming->limit) : count;
    stream_trim(edit, count);
    return count;
}

/* ---- XADD ---- */

struct addition {
    struct trimming trimming;
    bool needs_stream;
    enum {
        GIVEN_NOTHING,
        GIVEN_MS,
        GIVEN_ID
    } given;
    struct stream_id id;
    struct stream_fields fields;
};

static bool read_new_id(struct call *call, size_t index, struct addition *addition) {
    struct bytes text = call->arguments[index];
    if (call_has(call, index, "*")) {
        addition->given = GIVEN_NOTHING;
        return true;
    }
    const char *dash = text.length > 2 ? memchr(text.data, '-', text.length) : NULL;
    bool is_open = dash && dash + 2 == text.data + text.length && dash[1] == '*';
    addition->given = is_open ? GIVEN_MS : GIVEN_ID;
    text.length -= is_open ? 2 : 0;
    return stream_id_from(text, 0, &addition->id) || call_fail(call, INVALID_STREAM_ID);
}

static bool read_addition(struct call *call, struct addition *addition) {
    size_t index = 2;
    for (; is_trimming_option(call, index) || call_has(call, index, "nomkstream"); index++) {
        if (call_has(call, index, "nomkstream")) {
            addition->needs_stream = true;
        } else if (!read_trimming_option(call, &index, &addition->trimming)) {
            return false;
        }
    }
    if ((index < call->count && !read_new_id(call, index, addition)) ||
        !check_trimming(call, &addition->trimming, false)) {
        return false;
    }
    size_t texts = size_over(call->count, index + 1);
    if (texts == 0 || texts % 2 != 0) {
        return call_fail_arity(call);
    }
    addition->fields = (struct stream_fields){call->arguments + index + 1, texts / 2};
    return addition->given != GIVEN_ID || stream_id_compare(addition->id, STREAM_LEAST_ID) > 0 ||
           call_fail(call, "ERR The ID specified in XADD must be greater than 0-0");
}

/* If the date has been set back, ids go on from the last one. */
static bool complete_id(struct call *call, const struct collection *stream,
                        struct addition *addition) {
    struct stream_id next = stream_summarize(stream).last_id;
    struct stream_id *id = &addition->id;
    if (!stream_id_increment(&next)) {
        return call_fail(
            call, "ERR The stream has exhausted the last possible ID, unable to add more items");
    }
    if (addition->given == GIVEN_NOTHING) {
        uint64_t date_ms = call_date_ms(call);
        *id = date_ms > next.ms ? (struct stream_id){date_ms, 0} : next;
    } else if (addition->given == GIVEN_MS && id->ms == next.ms) {
        *id = next;
    }
    return stream_id_compare(*id, next) >= 0 ||
           call_fail(call, "ERR The ID specified in XADD is equal or smaller than the target "
                           "stream top item");
}

static bool add(struct call *call, struct edit *edit, const struct addition *addition) {
    size_t bytes = stream_space_for(addition->fields);
    if (bytes > STORE_MAX_ELEMENT_BYTES) {
        return call_fail_as(call, PROBLEM_VALUE_TOO_LARGE,
                            "ERR an entry of a stream may have at most %zu MiB",
                            STORE_MAX_ELEMENT_BYTES / MIB);
    }
    char short_space[SHORT_ENTRY_BYTES];
    char *space = bytes <= sizeof short_space ? short_space : call_allocate(call, bytes, 1);
    if (space) {
        stream_add(edit, addition->id, addition->fields, space);
    }
    return space != NULL;
}

void handle_xadd(struct call *call) {
    struct addition addition = {0};
    struct edit *edit = read_addition(call, &addition)
                            ? call_edit(call, call->arguments[1], STORE_STREAM, EDIT_CHANGE)
                            : NULL;
    if (!edit) {
        return;
    }
    if (addition.needs_stream && !edit_base(edit)) {
        result_null(call->result);
    } else if (complete_id(call, edit_collection(edit), &addition) && add(call, edit, &addition)) {
        trim(edit, &addition.trimming);
        result_id(call->result, addition.id);
        call_commit(call);
    }
}

/* ---- Removing ---- */

void handle_xtrim(struct call *call) {
    struct trimming trimming = {0};
    for (size_t index = 2; index < call->count; index++) {
        if (!(is_trimming_option(call, index) ? read_trimming_option(call, &index, &trimming)
                                              : call_fail_option(call, index))) {
            return;
        }
    }
    struct edit *edit = check_trimming(call, &trimming, true)
                            ? call_edit(call, call->arguments[1], STORE_STREAM, EDIT_SHRINK)
                            : NULL;
    if (edit) {
        result_integer(call->result, (int64_t)trim(edit, &trimming));
        call_commit(call);
    }
}

void handle_xdel(struct call *call) {
    struct edit *edit = call_edit(call, call->arguments[1], STORE_STREAM, EDIT_SHRINK);
    if (!edit || (edit_base(edit) && !call_all_ids(call, 2))) {
        return;
    }
    int64_t count = 0;
    for (size_t i = 2; i < call->count; i++) {
        struct stream_id id;
        count += stream_id_from(call->arguments[i], 0, &id) && stream_delete(edit, id);
    }
    result_integer(call->result, count);
    call_commit(call);
}

/* ---- XSETID ---- */

struct history {
    struct stream_id last_id;
    int64_t entries_added;                /* below 0 if not given */
    struct stream_id greatest_deleted_id; /* the least id if not given */
};

static bool read_history_option(struct call *call, size_t index, struct history *history) {
    bool has_value = index + 1 < call->count;
    if (has_value && call_has(call, index, "entriesadded")) {
        return call_integer(call, index + 1, &history->entries_added) &&
               (history->entries_added >= 0 ||
                call_fail(call, "ERR entries_added must be positive"));
    }
    if (has_value && call_has(call, index, "maxdeletedid")) {
        return call_id(call, index + 1, &history->greatest_deleted_id) &&
               (stream_id_compare(history->last_id, history->greatest_deleted_id) >= 0 ||
                call_fail(call, "ERR The ID specified in XSETID is smaller than the provided "
                                "max_deleted_entry_id"));
    }
    return call_fail_option(call, index);
}

static bool set_history(struct call *call, struct edit *edit, const struct history *history) {
    struct collection *stream = edit_collection(edit);
    struct stream_summary summary = stream_summarize(stream);
    if (stream_rank_of(stream, history->last_id, true) < summary.length) {
        return call_fail(
            call, "ERR The ID specified in XSETID is smaller than the target stream top item");
    }
    summary.last_id = history->last_id;
    if (history->entries_added >= 0) {
        summary.entries_added = (uint64_t)history->entries_added;
    }
    if (summary.entries_added < summary.length) {
        return call_fail(call, "ERR The entries_added specified in XSETID is smaller than the "
                               "target stream length");
    }
    if (stream_id_compare(history->greatest_deleted_id, STREAM_LEAST_ID) > 0) {
        summary.greatest_deleted_id = history->greatest_deleted_id;
    }
    stream_set_history(edit, &summary);
    return true;
}

void handle_xsetid(struct call *call) {
    struct history history = {.entries_added = -1};
    bool is_valid = call_id(call, 2, &history.last_id);
    for (size_t index = 3; is_valid && index < call->count; index += 2) {
        is_valid = read_history_option(call, index, &history);
    }
    struct edit *edit =
        is_valid ? call_edit(call, call->arguments[1], STORE_STREAM, EDIT_SHRINK) : NULL;
    if (edit && call_check(call, edit_base(edit) ? STORE_OK : STORE_MISSING) &&
        set_history(call, edit, &history)) {
        result_status(call->result, bytes_of("OK"));
        call_commit(call);
    }
}

/* ---- Reading ---- */

void handle_xlen(struct call *call) {
    struct source source;
    if (call_read(call, call->arguments[1], STORE_STREAM, &source)) {
        result_integer(call->result, (int64_t)collection_length(&source.collection));
    }
}

static void read_range(struct call *call, bool is_reversed) {
    struct id_interval interval;
    int64_t most = INT64_MAX;
    bool is_valid = call_interval(call, is_reversed ? 3 : 2, is_reversed ? 2 : 3, &interval);
    for (size_t index = 4; is_valid && index < call->count; index += 2) {
        is_valid = index + 1 < call->count && call_has(call, index, "count")
                       ? call_integer(call, index + 1, &most)
                       : call_fail_option(call, index);
    }
    struct source source;
    if (!is_valid || !call_read(call, call->arguments[1], STORE_STREAM, &source)) {
        return;
    }
    if (most <= 0 && source.entry) {
        result_null(call->result);
        return;
    }
    size_t first = stream_rank_of(&source.collection, interval.first, false);
    size_t end = stream_rank_of(&source.collection, interval.last, true);
    size_t count = size_min(size_over(end, first), (size_t)most);
    result_entries(call->result, &source,
                   (struct range){is_reversed ? end - count : first, count, is_reversed});
}

void handle_xrange(struct call *call) {
    read_range(call, false);
}

void handle_xrevrange(struct call *call) {
    read_range(call, true);
}
