/* The arguments, errors and results that several commands of streams have. */
#include "api/commands/stream_parts.h"

#include "api/text/text.h"

/* ---- Arguments ---- */

static bool read_id(struct call *call, struct bytes text, uint64_t missing_sequence,
                    struct stream_id *id) {
    return stream_id_from(text, missing_sequence, id) || call_fail(call, INVALID_STREAM_ID);
}

bool call_id(struct call *call, size_t index, struct stream_id *id) {
    return read_id(call, call->arguments[index], 0, id);
}

bool call_all_ids(struct call *call, size_t first) {
    struct stream_id id;
    for (size_t i = first; i < call->count; i++) {
        if (!call_id(call, i, &id)) {
            return false;
        }
    }
    return true;
}

bool call_id_or_extreme(struct call *call, size_t index, uint64_t missing_sequence,
                        struct stream_id *id) {
    bool is_least = call_has(call, index, "-");
    *id = is_least ? STREAM_LEAST_ID : STREAM_GREATEST_ID;
    return is_least || call_has(call, index, "+") ||
           read_id(call, call->arguments[index], missing_sequence, id);
}

static bool read_bound(struct call *call, size_t index, bool is_end, struct stream_id *id) {
    uint64_t missing_sequence = is_end ? UINT64_MAX : 0;
    struct bytes text = call->arguments[index];
    if (!text_take(&text, '(')) {
        return call_id_or_extreme(call, index, missing_sequence, id);
    }
    return read_id(call, text, missing_sequence, id) &&
           ((is_end ? stream_id_decrement(id) : stream_id_increment(id)) ||
            call_fail(call, "ERR invalid %s ID for the interval", is_end ? "end" : "start"));
}

bool call_interval_start(struct call *call, size_t index, struct stream_id *id) {
    return read_bound(call, index, false, id);
}

bool call_interval(struct call *call, size_t start, size_t end, struct id_interval *interval) {
    return read_bound(call, start, false, &interval->first) &&
           read_bound(call, end, true, &interval->last);
}

bool call_member_name(struct call *call, size_t index) {
    size_t length = call->arguments[index].length;
    return length <= STREAM_MAX_NAME_BYTES ||
           call_fail(call, "ERR the name of a group or a consumer may have %zu bytes, not %zu",
                     STREAM_MAX_NAME_BYTES, length);
}

bool call_group(struct call *call, const struct collection *stream, struct stream_group *group) {
    return stream_find_group(stream, call->arguments[2], group) ||
           call_fail(call, "NOGROUP No such key '%.*s' or consumer group '%.*s'",
                     QUOTED(call->arguments[1]), QUOTED(call->arguments[2]));
}

bool call_subcommand_group(struct call *call, const struct collection *stream,
                           struct stream_group *group) {
    return stream_find_group(stream, call->arguments[3], group) ||
           call_fail(call, "NOGROUP No such consumer group '%.*s' for key name '%.*s'",
                     QUOTED(call->arguments[3]), QUOTED(call->arguments[2]));
}

bool call_fail_subcommand(struct call *call, const char *command, size_t index) {
    return call_fail(call,
                     "ERR unknown subcommand or wrong number of arguments for '%.*s'. "
                     "Try %s HELP. The fault is near '%s'",
                     QUOTED(call->arguments[1]), command,
                     text_excerpt(call->arguments[size_min(index, call->count - 1)]).text);
}

/* ---- Dates ---- */

uint64_t call_date_ms(const struct call *call) {
    int64_t date_ms = (int64_t)context_now_ms(call->context) + call->context->unix_offset_ms;
    return date_ms > 0 ? (uint64_t)date_ms : 0;
}

uint64_t call_ms_since(const struct call *call, uint64_t date_ms) {
    uint64_t now_ms = call_date_ms(call);
    return now_ms > date_ms ? now_ms - date_ms : 0;
}

/* ---- Results ---- */

void result_id(struct result *result, struct stream_id id) {
    char space[STREAM_ID_TEXT_BYTES];
    result_string(result, stream_id_text(id, space));
}

void write_entry(struct result *result, struct source *source, size_t rank) {
    struct stream_entry entry = stream_entry_at(&source->collection, rank);
    result_array(result, 2);
    result_id(result, entry.id);
    result_array(result, 2 * entry.field_count);
    for (struct store_element field;
         !result_is_spoiled(result) && stream_take_field(&entry, &field);) {
        result_stored(result, source->entry, field.name);
        result_stored(result, source->entry, field.value);
    }
}

void result_entries(struct result *result, struct source *source, struct range range) {
    result_array(result, range.count);
    result_range(result, source, range, write_entry);
}

void result_lines(struct result *result, const char *const *lines, size_t count) {
    result_array(result, count);
    for (size_t i = 0; i < count; i++) {
        result_status(result, bytes_of(lines[i]));
    }
}
