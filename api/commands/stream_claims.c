/* XCLAIM and XAUTOCLAIM, which pass pending entries on to another consumer. Both start with the
 * key, the group, the consumer and the least idle time. */
#include "api/commands/stream_parts.h"
#include "api/commands/streams.h"

#define FIRST_ID ((size_t)5)
#define USUAL_CLAIMS 100
/* XAUTOCLAIM looks at this many pending entries for each that it may claim. */
#define LOOKS_A_CLAIM ((size_t)10)

struct claim {
    struct call *call;
    struct edit *edit;
    struct source source; /* as it was before the edit */
    struct stream_group group;
    uint64_t consumer; /* 0 until it has claimed something, and only then is it created */

    int64_t least_idle_ms;
    uint64_t delivered_ms;
    int64_t deliveries; /* below 0 to count on */
    bool wants_only_ids;
    bool is_forced;
    struct stream_id last_id;
};

static struct claim claim_for(struct call *call) {
    return (struct claim){.call = call, .delivered_ms = call_date_ms(call), .deliveries = -1};
}

static bool open_group(struct claim *claim) {
    struct call *call = claim->call;
    claim->edit = call_edit(call, call->arguments[1], STORE_STREAM, EDIT_CHANGE);
    if (!claim->edit) {
        return false;
    }
    claim->source = source_of(claim->edit);
    return call_group(call, &claim->source.collection, &claim->group) && call_member_name(call, 3);
}

static bool read_integer(struct call *call, size_t index, const char *fault, int64_t *number) {
    return call_integer_within(call, index, INT64_MIN, INT64_MAX, fault, number);
}

static bool is_idle(const struct claim *claim, const struct stream_pending *pending) {
    return (int64_t)call_ms_since(claim->call, pending->delivered_ms) >= claim->least_idle_ms;
}

/* Claims the entry at this rank, and writes its item. */
static void take(struct claim *claim, struct stream_pending pending, size_t rank) {
    struct call *call = claim->call;
    if (claim->consumer == 0) {
        claim->consumer = stream_put_consumer(claim->edit, claim->group.number, call->arguments[3],
                                              call_date_ms(call));
    }
    pending.consumer = claim->consumer;
    pending.delivered_ms = claim->delivered_ms;
    pending.deliveries = claim->deliveries >= 0 ? (uint64_t)claim->deliveries
                                                : pending.deliveries + !claim->wants_only_ids;
    stream_put_pending(claim->edit, &pending);
    if (claim->wants_only_ids) {
        result_id(call->result, pending.id);
    } else {
        write_entry(call->result, &claim->source, rank);
    }
}

/* ---- XCLAIM ---- */

/* A date that is still to come, or is before 1970, stands for the present. */
static bool read_date(struct claim *claim, size_t index, bool is_age) {
    int64_t number;
    if (!read_integer(claim->call, index,
                      is_age ? "ERR Invalid IDLE option argument for XCLAIM"
                             : "ERR Invalid TIME option argument for XCLAIM",
                      &number)) {
        return false;
    }
    uint64_t now_ms = call_date_ms(claim->call);
    uint64_t date_ms = is_age ? now_ms - (uint64_t)number : (uint64_t)number;
    claim->delivered_ms = date_ms < now_ms ? date_ms : now_ms;
    return true;
}

/* Moves the index to the option's last argument. */
static bool read_option(struct claim *claim, size_t *index) {
    struct call *call = claim->call;
    bool has_value = *index + 1 < call->count;
    bool is_age = call_has(call, *index, "idle");
    if (call_has(call, *index, "force")) {
        return claim->is_forced = true;
    }
    if (call_has(call, *index, "justid")) {
        return claim->wants_only_ids = true;
    }
    if (has_value && (is_age || call_has(call, *index, "time"))) {
        return read_date(claim, ++*index, is_age);
    }
    if (has_value && call_has(call, *index, "retrycount")) {
        return read_integer(call, ++*index, "ERR Invalid RETRYCOUNT option argument for XCLAIM",
                            &claim->deliveries);
    }
    if (has_value && call_has(call, *index, "lastid")) {
        return call_id(call, ++*index, &claim->last_id);
    }
    return call_fail(call, "ERR Unrecognized XCLAIM option '%.*s'",
                     QUOTED(call->arguments[*index]));
}

/* The options start at the first argument that is no id. */
static bool read_options(struct claim *claim) {
    struct call *call = claim->call;
    struct stream_id id;
    size_t index = FIRST_ID;
    while (index < call->count && stream_id_from(call->arguments[index], 0, &id)) {
        index++;
    }
    for (; index < call->count; index++) {
        if (!read_option(claim, &index)) {
            return false;
        }
    }
    return true;
}

/* An entry that has been removed stops being pending. */
static bool claim_id(struct claim *claim, struct stream_id id) {
    size_t rank;
    if (!stream_find(&claim->source.collection, id, &rank)) {
        stream_acknowledge(claim->edit, claim->group.number, id);
        return false;
    }
    struct stream_pending pending;
    bool is_pending =
        stream_find_pending(edit_collection(claim->edit), claim->group.number, id, &pending);
    if (is_pending ? !is_idle(claim, &pending) : !claim->is_forced) {
        return false;
    }
    pending.deliveries += !is_pending;
    take(claim, pending, rank);
    return true;
}

void handle_xclaim(struct call *call) {
    struct claim claim = claim_for(call);
    if (!open_group(&claim) ||
        !read_integer(call, 4, "ERR Invalid min-idle-time argument for XCLAIM",
                      &claim.least_idle_ms) ||
        !read_options(&claim)) {
        return;
    }
    if (stream_id_compare(claim.last_id, claim.group.last_delivered_id) > 0) {
        stream_put_group(claim.edit, call->arguments[2], claim.last_id, claim.group.entries_read);
    }
    size_t place = result_array(call->result, 0);
    size_t count = 0;
    struct stream_id id;
    for (size_t i = FIRST_ID; i < call->count && stream_id_from(call->arguments[i], 0, &id); i++) {
        count += claim_id(&claim, id);
    }
    result_set_count(call->result, place, count);
    call_commit(call);
}

/* ---- XAUTOCLAIM ---- */

static bool read_sweep(struct claim *claim, struct stream_id *start, int64_t *most) {
    struct call *call = claim->call;
    bool is_valid = read_integer(call, 4, "ERR Invalid min-idle-time argument for XAUTOCLAIM",
                                 &claim->least_idle_ms) &&
                    call_interval_start(call, FIRST_ID, start);
    for (size_t index = FIRST_ID + 1; is_valid && index < call->count; index++) {
        if (index + 1 < call->count && call_has(call, index, "count")) {
            is_valid = call_integer_within(call, ++index, 1, INT64_MAX / 16,
                                           "ERR COUNT must be > 0", most);
        } else if (call_has(call, index, "justid")) {
            claim->wants_only_ids = true;
        } else {
            is_valid = call_fail_option(call, index);
        }
    }
    return is_valid;
}

/* A pending entry, and what is to be done with it. */
struct finding {
    struct stream_pending pending;
    enum {
        FOUND_BUSY,
        FOUND_IDLE,
        FOUND_REMOVED
    } state;
    size_t rank; /* unless it has been removed */
};

static struct finding look_at(const struct claim *claim, size_t place) {
    const struct collection *stream = &claim->source.collection;
    struct finding finding = {.pending = stream_pending_at(stream, place)};
    finding.state = !stream_find(stream, finding.pending.id, &finding.rank) ? FOUND_REMOVED
                    : is_idle(claim, &finding.pending)                      ? FOUND_IDLE
                                                                            : FOUND_BUSY;
    return finding;
}

/* The start of the span that holds `most` entries to deal with, or is as far as one call looks. */
static struct stream_span survey(const struct claim *claim, struct stream_span span, size_t most) {
    size_t looks = 0;
    for (size_t found = 0; found < most && looks < size_min(span.count, most * LOOKS_A_CLAIM);) {
        found += look_at(claim, span.first + looks++).state != FOUND_BUSY;
    }
    return (struct stream_span){span.first, looks};
}

/* Deals with the entries that are idle, or with those that are removed, and writes their array. */
static void sweep(struct claim *claim, struct stream_span span, bool is_for_removed) {
    struct result *result = claim->call->result;
    size_t place = result_array(result, 0);
    size_t count = 0;
    for (size_t i = 0; i < span.count; i++) {
        struct finding finding = look_at(claim, span.first + i);
        if (finding.state == FOUND_IDLE && !is_for_removed) {
            take(claim, finding.pending, finding.rank);
            count++;
        } else if (finding.state == FOUND_REMOVED && is_for_removed) {
            stream_acknowledge(claim->edit, claim->group.number, finding.pending.id);
            result_id(result, finding.pending.id);
            count++;
        }
    }
    result_set_count(result, place, count);
}

void handle_xautoclaim(struct call *call) {
    struct claim claim = claim_for(call);
    struct stream_id start;
    int64_t most = USUAL_CLAIMS;
    if (!read_sweep(&claim, &start, &most) || !open_group(&claim)) {
        return;
    }
    const struct collection *stream = &claim.source.collection;
    struct stream_span rest = stream_pending_between(
        stream, claim.group.number, STREAM_ANY_CONSUMER, start, STREAM_GREATEST_ID);
    struct stream_span span = survey(&claim, rest, size_min((size_t)most, MOST_DELIVERIES));
    result_array(call->result, 3);
    result_id(call->result, span.count < rest.count
                                ? stream_pending_at(stream, span.first + span.count).id
                                : STREAM_LEAST_ID);
    sweep(&claim, span, false);
    sweep(&claim, span, true);
    call_commit(call);
}
