/* XREAD and XREADGROUP, which read several streams, and may wait for one of them.
 *
 * A call that has waited has a job: for each stream, the id that it reads after. So "$" keeps the
 * meaning that it had when the command came. */
#include "api/commands/stream_parts.h"
#include "api/commands/streams.h"

struct reading {
    bool is_for_group;
    size_t group; /* the argument with its name, which the consumer's follows; 0 for none */
    bool skips_pending;
    size_t most; /* entries of each stream */
    bool may_block;
    uint64_t timeout_ms;
    size_t first_key; /* an argument */
    size_t streams;
};

/* ---- Arguments ---- */

static bool read_timeout(struct call *call, size_t index, struct reading *reading) {
    int64_t timeout_ms;
    if (!call_integer_within(call, index, INT64_MIN, INT64_MAX,
                             "ERR timeout is not an integer or out of range", &timeout_ms)) {
        return false;
    }
    reading->may_block = true;
    reading->timeout_ms = (uint64_t)timeout_ms;
    return timeout_ms >= 0 || call_fail(call, "ERR timeout is negative");
}

static bool read_most(struct call *call, size_t index, struct reading *reading) {
    int64_t most = 0;
    bool is_valid = call_integer(call, index, &most);
    reading->most = most > 0 ? (size_t)most : SIZE_MAX;
    return is_valid;
}

static bool check_for_group(struct call *call, const struct reading *reading, const char *option) {
    return reading->is_for_group ||
           call_fail(call,
                     "ERR The %s option is only supported by XREADGROUP. You called XREAD instead.",
                     option);
}

/* Moves the index to the option's last argument. */
static bool read_option(struct call *call, size_t *index, struct reading *reading) {
    size_t rest = call->count - *index - 1;
    if (rest > 0 && call_has(call, *index, "block")) {
        return read_timeout(call, ++*index, reading);
    }
    if (rest > 0 && call_has(call, *index, "count")) {
        return read_most(call, ++*index, reading);
    }
    if (rest > 0 && call_has(call, *index, "streams")) {
        reading->first_key = *index + 1;
        reading->streams = rest / 2;
        *index += rest;
        return rest % 2 == 0 || call_fail(call, "ERR Unbalanced XREAD list of streams: for each "
                                                "stream key an ID or '$' must be specified.");
    }
    if (rest > 1 && call_has(call, *index, "group")) {
        reading->group = *index + 1;
        *index += 2;
        return check_for_group(call, reading, "GROUP");
    }
    if (call_has(call, *index, "noack")) {
        reading->skips_pending = true;
        return check_for_group(call, reading, "NOACK");
    }
    return call_fail_option(call, *index);
}

static bool read_options(struct call *call, struct reading *reading) {
    reading->most = SIZE_MAX;
    for (size_t index = 1; index < call->count; index++) {
        if (!read_option(call, &index, reading)) {
            return false;
        }
    }
    if (reading->streams == 0) {
        return call_fail(call, SYNTAX_ERROR);
    }
    return !reading->is_for_group || reading->group > 0 ||
           call_fail(call, "ERR Missing GROUP option for XREADGROUP");
}

static struct bytes key_of(const struct call *call, const struct reading *reading, size_t stream) {
    return call->arguments[reading->first_key + stream];
}

static bool attends(const struct call *call, const struct reading *reading, size_t stream) {
    return call_attends(call, reading->first_key + stream);
}

static size_t id_argument(const struct reading *reading, size_t stream) {
    return reading->first_key + reading->streams + stream;
}

/* Whatever is not a stream reads as a missing key. */
static struct source find(struct call *call, struct bytes key) {
    struct store_item item;
    return call_peek(call, key, &item) && item.type == STORE_STREAM
               ? (struct source){collection_of(call_store(call), &item), item.entry}
               : (struct source){collection_empty(call_store(call), STORE_STREAM), NULL};
}

static bool check_id(struct call *call, const struct reading *reading, size_t index) {
    if (call_has(call, index, "$")) {
        return !reading->is_for_group ||
               call_fail(call, "ERR The $ ID is meaningless in the context of XREADGROUP: you want "
                               "to read the history of this consumer by specifying a proper ID, or "
                               "use the > ID to get new messages. The $ ID would just return an "
                               "empty result set.");
    }
    if (call_has(call, index, ">")) {
        return reading->is_for_group ||
               call_fail(call, "ERR The > ID can be specified only when calling XREADGROUP using "
                               "the GROUP <group> <consumer> option.");
    }
    struct stream_id id;
    return call_id(call, index, &id);
}

static bool check_stream(struct call *call, const struct reading *reading, size_t stream) {
    struct bytes key = key_of(call, reading, stream);
    struct bytes name = call->arguments[reading->group];
    struct source source;
    struct stream_group group;
    if (!call_read(call, key, STORE_STREAM, &source)) {
        return false;
    }
    if (reading->is_for_group && !stream_find_group(&source.collection, name, &group)) {
        return call_fail(call,
                         "NOGROUP No such key '%.*s' or consumer group '%.*s' in XREADGROUP with "
                         "GROUP option",
                         QUOTED(key), QUOTED(name));
    }
    return check_id(call, reading, id_argument(reading, stream));
}

/* XREAD goes on waiting whatever happens to its keys, but a group must still be there. */
static bool check_stream_again(struct call *call, const struct reading *reading, size_t stream) {
    if (!reading->is_for_group || !attends(call, reading, stream)) {
        return true;
    }
    struct source source = find(call, key_of(call, reading, stream));
    struct stream_group group;
    if (!source.entry) {
        return call_fail(call, "UNBLOCKED the stream key no longer exists");
    }
    return stream_find_group(&source.collection, call->arguments[reading->group], &group) ||
           call_fail(call,
                     "NOGROUP the consumer group this client was blocked on no longer exists");
}

static bool read_arguments(struct call *call, struct reading *reading) {
    bool is_valid = read_options(call, reading);
    for (size_t i = 0; is_valid && i < reading->streams; i++) {
        is_valid = (call->job ? check_stream_again : check_stream)(call, reading, i);
    }
    return is_valid;
}

/* The id that a checked stream is read after. As in Redis, ">" is the greatest. */
static struct stream_id start_of(struct call *call, const struct reading *reading, size_t stream) {
    if (call->job) {
        return ((const struct stream_id *)call->job)[stream];
    }
    size_t index = id_argument(reading, stream);
    if (call_has(call, index, "$")) {
        struct source source = find(call, key_of(call, reading, stream));
        return stream_summarize(&source.collection).last_id;
    }
    struct stream_id id;
    return stream_id_from(call->arguments[index], 0, &id) ? id : STREAM_GREATEST_ID;
}

/* ---- Answering ---- */

static struct range range_after(const struct collection *stream, struct stream_id id, size_t most) {
    size_t first = stream_rank_of(stream, id, true);
    return (struct range){first, size_min(collection_length(stream) - first, most), false};
}

static void begin_stream(struct call *call, const struct reading *reading, size_t stream) {
    result_array(call->result, 2);
    result_string(call->result, key_of(call, reading, stream));
}

static bool keep_starts(struct call *call, const struct reading *reading) {
    struct stream_id *ids = call_allocate(call, reading->streams, sizeof *ids);
    for (size_t i = 0; ids && i < reading->streams; i++) {
        ids[i] = start_of(call, reading, i);
    }
    call->job = ids;
    return ids != NULL;
}

/* `place` is that of the array of streams. */
static void conclude(struct call *call, const struct reading *reading, size_t place,
                     size_t served) {
    if (served > 0) {
        result_set_count(call->result, place, served);
        return;
    }
    result_truncate(call->result, place);
    if (reading->may_block && !call->job && !keep_starts(call, reading)) {
        return;
    }
    if (!reading->may_block ||
        !call_block(call, reading->first_key, reading->streams, reading->timeout_ms)) {
        result_null(call->result);
    }
}

void handle_xread(struct call *call) {
    struct reading reading = {0};
    if (!read_arguments(call, &reading)) {
        return;
    }
    size_t place = result_array(call->result, 0);
    size_t served = 0;
    for (size_t i = 0; i < reading.streams; i++) {
        if (!attends(call, &reading, i)) {
            continue;
        }
        struct stream_id start = start_of(call, &reading, i);
        struct source source = find(call, key_of(call, &reading, i));
        struct range range = range_after(&source.collection, start, reading.most);
        if (range.count > 0) {
            begin_stream(call, &reading, i);
            result_entries(call->result, &source, range);
            served++;
        }
    }
    conclude(call, &reading, place, served);
}

/* ---- Delivering to a group ---- */

/* To one consumer, from one stream. */
struct delivery {
    struct call *call;
    const struct reading *reading;
    size_t stream;
    size_t most;  /* entries that it may make pending */
    size_t count; /* that it has */
    struct edit *edit;
    struct source source; /* as it was before the edit */
    struct stream_group group;
};

static uint64_t meet_consumer(const struct delivery *delivery) {
    struct call *call = delivery->call;
    return stream_put_consumer(delivery->edit, delivery->group.number,
                               call->arguments[delivery->reading->group + 1], call_date_ms(call));
}

/* False, with nothing done, if there are none. */
static bool deliver_new_entries(struct delivery *delivery) {
    struct call *call = delivery->call;
    const struct reading *reading = delivery->reading;
    struct collection *stream = &delivery->source.collection;
    struct stream_group *group = &delivery->group;
    size_t most = reading->skips_pending ? reading->most : delivery->most;
    struct range range = range_after(stream, group->last_delivered_id, most);
    if (range.count == 0) {
        return false;
    }
    begin_stream(call, reading, delivery->stream);
    result_entries(call->result, &delivery->source, range);
    stream_advance(stream, group, range.first, range.count);
    stream_put_group(delivery->edit, call->arguments[reading->group], group->last_delivered_id,
                     group->entries_read);
    struct stream_pending pending = {.group = group->number,
                                     .consumer = meet_consumer(delivery),
                                     .delivered_ms = call_date_ms(call),
                                     .deliveries = 1};
    delivery->count = reading->skips_pending ? 0 : range.count;
    for (size_t i = 0; i < delivery->count; i++) {
        pending.id = stream_id_at(stream, range.first + i);
        stream_put_pending(delivery->edit, &pending);
    }
    return true;
}

static void deliver_again(struct delivery *delivery, struct stream_pending pending) {
    struct result *result = delivery->call->result;
    size_t rank;
    if (!stream_find(&delivery->source.collection, pending.id, &rank)) {
        result_array(result, 2);
        result_id(result, pending.id);
        result_null(result);
        return;
    }
    write_entry(result, &delivery->source, rank);
    pending.delivered_ms = call_date_ms(delivery->call);
    pending.deliveries++;
    stream_put_pending(delivery->edit, &pending);
}

static void deliver_history(struct delivery *delivery, struct stream_id first) {
    const struct collection *stream = &delivery->source.collection;
    struct stream_span span = stream_pending_between(
        stream, delivery->group.number, meet_consumer(delivery), first, STREAM_GREATEST_ID);
    delivery->count = size_min(span.count, delivery->most);
    begin_stream(delivery->call, delivery->reading, delivery->stream);
    result_array(delivery->call->result, delivery->count);
    for (size_t i = 0; i < delivery->count; i++) {
        deliver_again(delivery, stream_pending_at(stream, span.first + i));
    }
}

/* Says whether the stream has a part in the answer. */
static bool deliver(struct delivery *delivery, struct stream_id start) {
    if (!stream_find_group(&delivery->source.collection,
                           delivery->call->arguments[delivery->reading->group], &delivery->group)) {
        return false; /* it was evicted to make room for an earlier stream */
    }
    if (!stream_id_increment(&start)) {
        return deliver_new_entries(delivery);
    }
    deliver_history(delivery, start);
    return true;
}

/* What the streams of one call have been given so far. */
struct tally {
    size_t streams;
    size_t deliveries;
};

/* The streams share MOST_DELIVERIES, but each is sure of an equal part. */
static size_t share_of(const struct reading *reading, const struct tally *tally) {
    size_t part = size_max(MOST_DELIVERIES / reading->streams, 1);
    return size_min(reading->most, size_max(size_over(MOST_DELIVERIES, tally->deliveries), part));
}

/* Commits one stream's delivery, unless the result is spoiled. */
static enum store_status serve(struct call *call, const struct reading *reading, size_t stream,
                               struct tally *tally) {
    struct delivery delivery = {
        .call = call, .reading = reading, .stream = stream, .most = share_of(reading, tally)};
    struct stream_id start = start_of(call, reading, stream);
    enum store_status status = store_edit(call_store(call), key_of(call, reading, stream),
                                          STORE_STREAM, EDIT_CHANGE, call->room, &delivery.edit);
    if (status != STORE_OK) {
        return status;
    }
    delivery.source = source_of(delivery.edit);
    if (deliver(&delivery, start) && call_may_commit(call)) {
        status = store_commit_edits(call_store(call), &delivery.edit, 1);
        tally->streams += status == STORE_OK;
        tally->deliveries += status == STORE_OK ? delivery.count : 0;
    }
    edit_close(delivery.edit);
    return status;
}

/* Once a stream has been served, the call can neither fail nor start again. So the store must make
 * room at once. False if memory is short even so: the answer then ends before this stream. */
static bool serve_further(struct call *call, const struct reading *reading, size_t stream,
                          struct tally *tally) {
    size_t length = call->result->length;
    enum store_status status = STORE_BUSY;
    store_begin_group(call_store(call), true);
    while (status == STORE_BUSY) {
        status = serve(call, reading, stream, tally);
        if (status == STORE_OK && !result_is_spoiled(call->result)) {
            return true;
        }
        result_truncate(call->result, length);
    }
    return false;
}

void handle_xreadgroup(struct call *call) {
    struct reading reading = {.is_for_group = true};
    if (!read_arguments(call, &reading) || !call_member_name(call, reading.group + 1)) {
        return;
    }
    size_t place = result_array(call->result, 0);
    struct tally tally = {0};
    bool goes_on = true;
    for (size_t i = 0; goes_on && i < reading.streams; i++) {
        if (attends(call, &reading, i)) {
            goes_on = tally.streams > 0 ? serve_further(call, &reading, i, &tally)
                                        : call_check(call, serve(call, &reading, i, &tally));
            goes_on = goes_on && call_may_commit(call);
        }
    }
    if (call_may_commit(call)) {
        conclude(call, &reading, place, tally.streams);
    }
}
