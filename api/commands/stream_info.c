/* XINFO. Its answers are arrays of names and values by turns. Argument 2 is the key. */
#include "api/commands/stream_parts.h"
#include "api/commands/streams.h"

#define USUAL_FULL_COUNT 10

static bool read_stream(struct call *call, struct source *source) {
    return call_read(call, call->arguments[2], STORE_STREAM, source) &&
           call_check(call, source->entry ? STORE_OK : STORE_MISSING);
}

/* ---- Names with their values ---- */

static void label(struct result *result, const char *name) {
    result_string(result, bytes_of(name));
}

static void tell_number(struct result *result, const char *name, uint64_t number) {
    label(result, name);
    result_integer(result, (int64_t)number);
}

static void tell_if_known(struct result *result, const char *name, bool is_known, int64_t number) {
    label(result, name);
    if (is_known) {
        result_integer(result, number);
    } else {
        result_null(result);
    }
}

static void tell_id(struct result *result, const char *name, struct stream_id id) {
    label(result, name);
    result_id(result, id);
}

static void tell_name(struct result *result, struct source *source, struct bytes name) {
    label(result, "name");
    result_stored(result, source->entry, name);
}

/* Three pairs. */
static void tell_progress(struct result *result, const struct collection *stream,
                          const struct stream_group *group) {
    int64_t lag;
    bool has_lag = stream_lag(stream, group, &lag);
    tell_id(result, "last-delivered-id", group->last_delivered_id);
    tell_if_known(result, "entries-read", group->entries_read != STREAM_UNKNOWN_COUNT,
                  group->entries_read);
    tell_if_known(result, "lag", has_lag, lag);
}

/* Seven pairs. There is no radix tree, but clients expect its figures. */
static void tell_summary(struct result *result, const struct collection *stream) {
    struct stream_summary summary = stream_summarize(stream);
    tell_number(result, "length", summary.length);
    tell_number(result, "radix-tree-keys", 0);
    tell_number(result, "radix-tree-nodes", 0);
    tell_id(result, "last-generated-id", summary.last_id);
    tell_id(result, "max-deleted-entry-id", summary.greatest_deleted_id);
    tell_number(result, "entries-added", summary.entries_added);
    tell_id(result, "recorded-first-entry-id", summary.first_id);
}

/* An array, of no more than `most` of these places. */
static void write_span(struct result *result, struct source *source, struct stream_span span,
                       size_t most, element_writer *write) {
    struct range range = {span.first, size_min(span.count, most), false};
    result_array(result, range.count);
    result_range(result, source, range, write);
}

/* ---- XINFO STREAM ---- */

static void tell_entry(struct result *result, const char *name, struct source *source,
                       size_t rank) {
    label(result, name);
    if (rank < collection_length(&source->collection)) {
        write_entry(result, source, rank);
    } else {
        result_null(result);
    }
}

static void write_stream(struct result *result, struct source *source) {
    const struct collection *stream = &source->collection;
    result_array(result, 20);
    tell_summary(result, stream);
    tell_number(result, "groups", stream_groups(stream).count);
    tell_entry(result, "first-entry", source, 0);
    tell_entry(result, "last-entry", source, size_over(collection_length(stream), 1));
}

static void write_pending(struct result *result, struct source *source, size_t place,
                          bool with_consumer) {
    const struct collection *stream = &source->collection;
    struct stream_pending pending = stream_pending_at(stream, place);
    result_array(result, with_consumer ? 4 : 3);
    result_id(result, pending.id);
    if (with_consumer) {
        result_stored(result, source->entry,
                      stream_consumer_numbered(stream, pending.group, pending.consumer).name);
    }
    result_integer(result, (int64_t)pending.delivered_ms);
    result_integer(result, (int64_t)pending.deliveries);
}

static void write_pending_of_group(struct result *result, struct source *source, size_t place) {
    write_pending(result, source, place, true);
}

static void write_pending_of_consumer(struct result *result, struct source *source, size_t place) {
    write_pending(result, source, place, false);
}

/* Two pairs. */
static void tell_pending(struct result *result, struct source *source, uint64_t group,
                         uint64_t consumer, size_t most) {
    struct stream_span span = stream_all_pending(&source->collection, group, consumer);
    tell_number(result, "pel-count", span.count);
    label(result, "pending");
    write_span(result, source, span, most,
               consumer == STREAM_ANY_CONSUMER ? write_pending_of_group
                                               : write_pending_of_consumer);
}

static void write_full_group(struct result *result, struct source *source, size_t place,
                             size_t most) {
    const struct collection *stream = &source->collection;
    struct stream_group group = stream_group_at(stream, place);
    struct stream_span consumers = stream_consumers(stream, group.number);
    result_array(result, 14);
    tell_name(result, source, group.name);
    tell_progress(result, stream, &group);
    tell_pending(result, source, group.number, STREAM_ANY_CONSUMER, most);
    label(result, "consumers");
    result_array(result, consumers.count);
    for (size_t i = 0; i < consumers.count && !result_is_spoiled(result); i++) {
        struct stream_consumer consumer = stream_consumer_at(stream, consumers.first + i);
        result_array(result, 8);
        tell_name(result, source, consumer.name);
        tell_number(result, "seen-time", consumer.seen_ms);
        tell_pending(result, source, group.number, consumer.number, most);
    }
}

static void write_full_stream(struct result *result, struct source *source, size_t most) {
    const struct collection *stream = &source->collection;
    struct stream_span groups = stream_groups(stream);
    result_array(result, 18);
    tell_summary(result, stream);
    label(result, "entries");
    result_entries(result, source,
                   (struct range){.count = size_min(collection_length(stream), most)});
    label(result, "groups");
    result_array(result, groups.count);
    for (size_t i = 0; i < groups.count && !result_is_spoiled(result); i++) {
        write_full_group(result, source, groups.first + i, most);
    }
}

/* FULL [COUNT count], where 0 asks for all. */
static bool read_full(struct call *call, size_t *most) {
    int64_t count = USUAL_FULL_COUNT;
    if (!call_has(call, 3, "full")) {
        return call_fail_subcommand(call, "XINFO", 3);
    }
    if (call->count > 4 && (call->count != 6 || !call_has(call, 4, "count"))) {
        return call_fail_subcommand(call, "XINFO", call_has(call, 4, "count") ? 6 : 4);
    }
    if (call->count > 4 && !call_integer(call, 5, &count)) {
        return false;
    }
    *most = count < 0 ? USUAL_FULL_COUNT : count == 0 ? SIZE_MAX : (size_t)count;
    return true;
}

void handle_xinfo_stream(struct call *call) {
    struct source source;
    size_t most = 0;
    if (!read_stream(call, &source)) {
        return;
    }
    if (call->count == 3) {
        write_stream(call->result, &source);
    } else if (read_full(call, &most)) {
        write_full_stream(call->result, &source, most);
    }
}

/* ---- The others ---- */

static void write_group(struct result *result, struct source *source, size_t place) {
    const struct collection *stream = &source->collection;
    struct stream_group group = stream_group_at(stream, place);
    result_array(result, 12);
    tell_name(result, source, group.name);
    tell_number(result, "consumers", stream_consumers(stream, group.number).count);
    tell_number(result, "pending",
                stream_all_pending(stream, group.number, STREAM_ANY_CONSUMER).count);
    tell_progress(result, stream, &group);
}

void handle_xinfo_groups(struct call *call) {
    struct source source;
    if (read_stream(call, &source)) {
        write_span(call->result, &source, stream_groups(&source.collection), SIZE_MAX, write_group);
    }
}

void handle_xinfo_consumers(struct call *call) {
    struct result *result = call->result;
    struct source source;
    const struct collection *stream = &source.collection;
    struct stream_group group;
    if (!read_stream(call, &source) || !call_subcommand_group(call, stream, &group)) {
        return;
    }
    struct stream_span consumers = stream_consumers(stream, group.number);
    result_array(result, consumers.count);
    for (size_t i = 0; i < consumers.count && !result_is_spoiled(result); i++) {
        struct stream_consumer consumer = stream_consumer_at(stream, consumers.first + i);
        result_array(result, 6);
        tell_name(result, &source, consumer.name);
        tell_number(result, "pending",
                    stream_all_pending(stream, group.number, consumer.number).count);
        tell_number(result, "idle", call_ms_since(call, consumer.seen_ms));
    }
}

void handle_xinfo_help(struct call *call) {
    static const char *const LINES[] = {
        "XINFO STREAM key [FULL [COUNT count]]",
        "XINFO GROUPS key",
        "XINFO CONSUMERS key group",
    };
    result_lines(call->result, LINES, COUNT_OF(LINES));
}
