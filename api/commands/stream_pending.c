/* XACK and XPENDING. */
#include "api/commands/numbers.h"
#include "api/commands/stream_parts.h"
#include "api/commands/streams.h"

void handle_xack(struct call *call) {
    struct edit *edit = call_edit(call, call->arguments[1], STORE_STREAM, EDIT_SHRINK);
    if (!edit) {
        return;
    }
    struct stream_group group;
    bool has_group = stream_find_group(edit_collection(edit), call->arguments[2], &group);
    if (has_group && !call_all_ids(call, 3)) {
        return;
    }
    int64_t count = 0;
    for (size_t i = 3; has_group && i < call->count; i++) {
        struct stream_id id;
        count += stream_id_from(call->arguments[i], 0, &id) &&
                 stream_acknowledge(edit, group.number, id);
    }
    result_integer(call->result, count);
    call_commit(call);
}

/* ---- XPENDING key group ---- */

static void write_holders(struct result *result, struct source *source, uint64_t group) {
    const struct collection *stream = &source->collection;
    struct stream_span consumers = stream_consumers(stream, group);
    size_t place = result_array(result, 0);
    size_t holders = 0;
    for (size_t i = 0; i < consumers.count && !result_is_spoiled(result); i++) {
        struct stream_consumer consumer = stream_consumer_at(stream, consumers.first + i);
        size_t count = stream_all_pending(stream, group, consumer.number).count;
        if (count > 0) {
            char space[NUMBER_TEXT_BYTES];
            result_array(result, 2);
            result_stored(result, source->entry, consumer.name);
            result_string(result, integer_text((int64_t)count, space));
            holders++;
        }
    }
    result_set_count(result, place, holders);
}

static void write_summary(struct result *result, struct source *source, uint64_t group) {
    const struct collection *stream = &source->collection;
    struct stream_span all = stream_all_pending(stream, group, STREAM_ANY_CONSUMER);
    result_array(result, 4);
    result_integer(result, (int64_t)all.count);
    if (all.count == 0) {
        result_null(result);
        result_null(result);
        result_null(result);
        return;
    }
    result_id(result, stream_pending_at(stream, all.first).id);
    result_id(result, stream_pending_at(stream, all.first + all.count - 1).id);
    write_holders(result, source, group);
}

/* ---- XPENDING key group [IDLE ms] start end count [consumer] ---- */

struct filter {
    int64_t least_idle_ms;
    struct id_interval interval;
    int64_t most;
    size_t consumer; /* the argument with its name, if there is such an argument */
};

static bool read_filter(struct call *call, struct filter *filter) {
    bool has_idle = call_has(call, 3, "idle");
    size_t start = has_idle ? 5 : 3;
    if (call->count < 6 || call->count > 9) {
        return call_fail(call, SYNTAX_ERROR);
    }
    if (has_idle && !call_integer(call, 4, &filter->least_idle_ms)) {
        return false;
    }
    filter->consumer = start + 3;
    return (start + 2 < call->count || call_fail(call, SYNTAX_ERROR)) &&
           call_integer(call, start + 2, &filter->most) &&
           call_interval(call, start, start + 1, &filter->interval);
}

static struct stream_span span_of(const struct call *call, const struct collection *stream,
                                  uint64_t group, const struct filter *filter) {
    struct stream_consumer consumer = {.number = STREAM_ANY_CONSUMER};
    if (filter->consumer < call->count &&
        !stream_find_consumer(stream, group, call->arguments[filter->consumer], &consumer)) {
        return (struct stream_span){0};
    }
    return stream_pending_between(stream, group, consumer.number, filter->interval.first,
                                  filter->interval.last);
}

static void write_details(struct call *call, struct source *source, uint64_t group,
                          const struct filter *filter) {
    struct result *result = call->result;
    const struct collection *stream = &source->collection;
    struct stream_span span = span_of(call, stream, group, filter);
    size_t place = result_array(result, 0);
    int64_t count = 0;
    for (size_t i = 0; i < span.count && count < filter->most && !result_is_spoiled(result); i++) {
        struct stream_pending pending = stream_pending_at(stream, span.first + i);
        int64_t idle_ms = (int64_t)call_ms_since(call, pending.delivered_ms);
        if (idle_ms >= filter->least_idle_ms) {
            result_array(result, 4);
            result_id(result, pending.id);
            result_stored(result, source->entry,
                          stream_consumer_numbered(stream, group, pending.consumer).name);
            result_integer(result, idle_ms);
            result_integer(result, (int64_t)pending.deliveries);
            count++;
        }
    }
    result_set_count(result, place, (size_t)count);
}

void handle_xpending(struct call *call) {
    bool is_summary = call->count == 3;
    struct filter filter = {0};
    struct source source;
    struct stream_group group;
    if (!(is_summary || read_filter(call, &filter)) ||
        !call_read(call, call->arguments[1], STORE_STREAM, &source) ||
        !call_group(call, &source.collection, &group)) {
        return;
    }
    if (is_summary) {
        write_summary(call->result, &source, group.number);
    } else {
        write_details(call, &source, group.number, &filter);
    }
}
