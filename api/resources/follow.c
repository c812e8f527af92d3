/* Serves GET /streams/{key}. A follower has no backlog and pins nothing: it keeps the id of the
 * last entry that it has sent, and reads on from there whenever its client takes more. */
#include <stdio.h>
#include <stdlib.h>

#include "api/connection/lifecycle.h"
#include "api/request/query.h"
#include "api/request/subscribe.h"
#include "api/resources/entry_event.h"
#include "api/resources/resources.h"
#include "api/text/text.h"

/* An entry up to this size that is only partly sent is copied, so that it outlasts its removal. */
#define LONGEST_COPY (128 * KIB)

struct follower {
    struct waiter waiter;
    struct watch watch;
    struct connections *connections;
    struct subscriber *subscriber;

    struct stream_id place; /* it wants the entries after this */
    bool is_anchored;       /* the place is from the stream itself, and not merely a bound */
    bool owes_deletion;     /* it came with a place in a stream that is not there */
    uint64_t removals;      /* of the key, that it has told of */
    char notice[160];

    struct entry_event event;
    struct stream_entry copy; /* of that event's entry, if there is `copy_space` */
    char *copy_space;
};

static struct store *store_of(const struct follower *follower) {
    return follower->connections->context->store;
}

/* ---- What there is to tell ---- */

enum news {
    NEWS_NONE,
    NEWS_DELETED,
    NEWS_TRIMMED,
    NEWS_ENTRIES,
};

struct view {
    struct collection stream;
    struct stream_summary summary;
    size_t rank; /* of the first entry after the place */
};

static bool find_stream(const struct follower *follower, struct collection *stream) {
    struct store_item item;
    if (!store_find(store_of(follower), follower->subscriber->subscription.topic, &item) ||
        item.type != STORE_STREAM) {
        return false;
    }
    *stream = collection_of(store_of(follower), &item);
    return true;
}

static bool has_missed_removal(const struct follower *follower) {
    return follower->owes_deletion || follower->removals != follower->watch.list->removals;
}

/* A stream has no identity, but one that never had this id is not the one that the id came from. */
static bool may_have_had(const struct view *view, struct stream_id id) {
    size_t rank;
    return stream_id_compare(id, view->summary.greatest_trimmed_id) <= 0 ||
           stream_id_compare(id, view->summary.greatest_deleted_id) <= 0 ||
           stream_find(&view->stream, id, &rank);
}

static enum news look(struct follower *follower, struct view *view) {
    bool exists = find_stream(follower, &view->stream);
    if (has_missed_removal(follower) || (!exists && follower->is_anchored)) {
        return NEWS_DELETED;
    }
    if (!exists) {
        return NEWS_NONE;
    }
    view->summary = stream_summarize(&view->stream);
    if (may_have_had(view, follower->place)) {
        follower->is_anchored = true;
    } else if (follower->is_anchored) {
        return NEWS_DELETED;
    }
    if (stream_id_compare(view->summary.greatest_trimmed_id, follower->place) > 0) {
        return NEWS_TRIMMED;
    }
    view->rank = stream_rank_of(&view->stream, follower->place, true);
    return view->rank < view->summary.length ? NEWS_ENTRIES : NEWS_NONE;
}

/* ---- Notices. Each moves the client's place too, so that it is not told again. ---- */

static void tell_of_deletion(struct follower *follower) {
    follower->subscriber->comment = follower->is_anchored ? "event: deleted\ndata: {}\nid: 0-0\n\n"
                                                          : "event: deleted\ndata: {}\n\n";
    follower->place = follower->is_anchored ? STREAM_LEAST_ID : follower->place;
    follower->is_anchored = follower->owes_deletion = false;
    follower->removals = follower->watch.list->removals;
}

static void tell_of_trimming(struct follower *follower, struct stream_id last_trimmed) {
    char space[STREAM_ID_TEXT_BYTES];
    struct bytes id = stream_id_text(last_trimmed, space);
    snprintf(follower->notice, sizeof follower->notice,
             "event: trimmed\ndata: {\"through\":\"%.*s\"}\nid: %.*s\n\n", (int)id.length, id.data,
             (int)id.length, id.data);
    follower->subscriber->comment = follower->notice;
    follower->place = last_trimmed;
}

/* Without data it is no event, but a client that reconnects before the first entry has its place.
 */
static void tell_of_place(struct follower *follower) {
    char space[STREAM_ID_TEXT_BYTES];
    struct bytes id = stream_id_text(follower->place, space);
    snprintf(follower->notice, sizeof follower->notice, ": subscribed\nid: %.*s\n\n",
             (int)id.length, id.data);
    follower->subscriber->comment = follower->notice;
}

/* ---- Entries ---- */

static void charge(const struct follower *follower, size_t copy_bytes) {
    struct subscriber *subscriber = follower->subscriber;
    streams_set_further_bytes(subscriber,
                              watchlists_bytes_for(subscriber->subscription.topic) + copy_bytes);
}

static void try_to_copy(struct follower *follower, struct stream_entry entry) {
    size_t bytes = stream_entry_bytes(&entry);
    if (bytes <= LONGEST_COPY && budget_excess(&follower->connections->budget, bytes) == 0 &&
        (follower->copy_space = malloc(size_max(bytes, 1)))) {
        follower->copy = stream_entry_copy(entry, follower->copy_space);
        charge(follower, bytes);
    }
}

static void drop_event(struct follower *follower) {
    follower->event = (struct entry_event){0};
    if (follower->copy_space) {
        free(follower->copy_space);
        follower->copy_space = NULL;
        charge(follower, 0);
    }
}

/* True once all of it is written. */
static bool send_entry(struct follower *follower, struct stream_entry entry,
                       struct output *output) {
    if (entry_event_write(&follower->event, entry, output)) {
        follower->place = entry.id;
        follower->is_anchored = true;
        drop_event(follower);
        return true;
    }
    if (!follower->copy_space && entry_event_is_open(&follower->event)) {
        try_to_copy(follower, entry);
    }
    return false;
}

/* Half an event can be taken back only by ending the connection. */
static void cut_off(const struct follower *follower) {
    struct connections *connections = follower->connections;
    struct connection *connection = follower->subscriber->connection;
    context_log(connections->context, API_LOG_WARNING,
                "closing %s: an entry was removed from its stream before it had read all of it",
                connection_name(connection).text);
    lifecycle_close(connections, connection, CLOSE_ABRUPTLY);
}

/* Goes on with the entry that it has begun. True once that is out of the way. */
static bool finish_entry(struct follower *follower, struct output *output) {
    struct collection stream;
    size_t rank;
    if (follower->copy_space) {
        return send_entry(follower, follower->copy, output);
    }
    if (find_stream(follower, &stream) && !has_missed_removal(follower) &&
        stream_find(&stream, follower->event.rest.id, &rank)) {
        return send_entry(follower, stream_entry_at(&stream, rank), output);
    }
    if (entry_event_is_open(&follower->event)) {
        cut_off(follower);
        return false;
    }
    drop_event(follower);
    return true;
}

/* ---- The feed ---- */

static bool fill(struct subscriber *subscriber, struct output *output) {
    struct follower *follower = subscriber->state;
    struct view view;
    if (follower->event.stage != ENTRY_NEW && !finish_entry(follower, output)) {
        return true;
    }
    switch (follower->connections->context->draining ? NEWS_NONE : look(follower, &view)) {
    case NEWS_NONE:
        return false;
    case NEWS_DELETED:
        tell_of_deletion(follower);
        break;
    case NEWS_TRIMMED:
        tell_of_trimming(follower, view.summary.greatest_trimmed_id);
        break;
    case NEWS_ENTRIES:
        while (view.rank < view.summary.length &&
               send_entry(follower, stream_entry_at(&view.stream, view.rank), output)) {
            view.rank++;
        }
        break;
    }
    return true;
}

static void stop(struct subscriber *subscriber) {
    struct follower *follower = subscriber->state;
    key_waiters_leave(&follower->connections->key_waiters, &follower->waiter);
    drop_event(follower);
}

/* Most changes to a stream that has groups add no entry, and waking costs more than looking. */
static enum attempt wake(struct waiter *waiter, struct watch *watch) {
    (void)watch;
    struct follower *follower = (struct follower *)waiter;
    struct view view;
    if (follower->subscriber->suspended && look(follower, &view) != NEWS_NONE) {
        streams_wake(follower->subscriber);
    }
    return ATTEMPT_WAITS_ON;
}

/* ---- The request ---- */

struct start {
    enum {
        START_AT_FIRST,
        START_AT_END,
        START_AFTER,
        START_AFTER_EVENT,
    } kind;
    struct stream_id id;
};

/* A browser reconnects to the same URL, so the header overrides the query. */
static bool read_start(struct request *request, struct start *start) {
    char space[QUERY_WORD_BYTES];
    struct bytes after;
    const char *header =
        MHD_lookup_connection_value(request->connection->handle, MHD_HEADER_KIND, "Last-Event-ID");
    struct bytes last_event = text_trim(bytes_of(header ? header : ""));
    *start = (struct start){START_AT_FIRST, STREAM_LEAST_ID};
    if (!query_text(request, PARAMETER_AFTER, space, sizeof space, &after)) {
        return false;
    }
    if (after.length > 0) {
        start->kind = text_is(after, "$") ? START_AT_END : START_AFTER;
    }
    if (start->kind == START_AFTER && !stream_id_from(after, 0, &start->id)) {
        reply_problem(request, PROBLEM_INVALID_PARAMETER,
                      "after must be an entry's id, such as 1700000000000-0, or $ for new entries "
                      "only, not '%s'.",
                      text_excerpt(after).text);
        return false;
    }
    if (last_event.length > 0) {
        start->kind = START_AFTER_EVENT;
        if (!stream_id_from(last_event, 0, &start->id)) {
            reply_problem(request, PROBLEM_INVALID_HEADER,
                          "Last-Event-ID must be an entry's id, such as 1700000000000-0, not '%s'.",
                          text_excerpt(last_event).text);
        }
    }
    return !request_is_answered(request);
}

static bool check_type(struct request *request) {
    struct store *store = request->context->store;
    struct store_item item;
    if (!store_find(store, request->key, &item)) {
        return true;
    }
    if (item.type != STORE_STREAM) {
        reply_problem(request, PROBLEM_WRONG_TYPE,
                      "The key '%s' holds a %s, and only a stream can be followed.",
                      text_excerpt(request->key).text, store_type_name(item.type));
        return false;
    }
    store_touch(store, item.entry);
    return true;
}

static void take_place(struct follower *follower, struct start start) {
    struct collection stream;
    bool exists = find_stream(follower, &stream);
    struct stream_summary summary = exists ? stream_summarize(&stream) : (struct stream_summary){0};
    bool has_read = stream_id_compare(start.id, STREAM_LEAST_ID) > 0;
    follower->removals = follower->watch.list->removals;
    follower->owes_deletion = has_read && !exists;
    follower->is_anchored = has_read && start.kind == START_AFTER_EVENT;
    follower->place = start.id;
    if (start.kind == START_AT_FIRST) {
        follower->place = summary.greatest_trimmed_id;
    } else if (start.kind == START_AT_END) {
        follower->place = summary.last_id;
        follower->is_anchored = exists;
        tell_of_place(follower);
    }
}

void follow_stream(struct request *request) {
    static const struct feed FEED = {fill, stop};
    struct start start;
    if (!read_start(request, &start) || !check_type(request)) {
        return;
    }
    struct subscriber *subscriber = request_subscribe(
        request, (struct subscription){.kind = STREAM_FEED,
                                       .topic = request->key,
                                       .state_bytes = sizeof(struct follower),
                                       .further_bytes = watchlists_bytes_for(request->key)});
    if (!subscriber) {
        return;
    }
    struct follower *follower = subscriber->state;
    *follower = (struct follower){
        .waiter = {.attempt = wake, .watches = &follower->watch, .watch_count = 1},
        .connections = request->connections,
        .subscriber = subscriber};
    subscriber->feed = &FEED;
    if (key_waiters_watch(&request->connections->key_waiters, &follower->waiter, 0,
                          (struct interest){WATCH_FOLLOW, STORE_STREAM, request->key, 0})) {
        take_place(follower, start);
    } else {
        request_fail_subscription(request);
    }
}
