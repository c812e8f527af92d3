/* Serves /events and /channels/{name}: what goes into the streams. */
#include "api/connection/channels.h"
#include "api/connection/publish.h"
#include "api/request/body.h"
#include "api/request/query.h"
#include "api/request/subscribe.h"
#include "api/resources/resources.h"
#include "api/text/json_writer.h"
#include "api/text/text.h"

/* ---- Changes to keys. JSON escapes line breaks, so a key cannot forge an event. ---- */

static const char *const EVENT_NAMES[] = {
    [STORE_EVENT_SET] = "set",        [STORE_EVENT_DELETE] = "del",
    [STORE_EVENT_EXPIRE] = "expired", [STORE_EVENT_EVICT] = "evicted",
    [STORE_EVENT_FLUSH] = "flush",
};

#define NO_KEY "\"key\":null"

static size_t measure_event(const struct publication *publication) {
    return strlen("event: \ndata: {}\n\n") + strlen(publication->content) +
           (publication->subject.data ? key_member_length(publication->subject) : strlen(NO_KEY));
}

static void write_event(const struct publication *publication, char *out) {
    out = write_text(write_text(write_text(out, "event: "), publication->content), "\ndata: {");
    out = publication->subject.data ? write_key_member(out, publication->subject)
                                    : write_text(out, NO_KEY);
    write_text(out, "}\n\n");
}

/* What a load does to the store is not news: no client can see the states that it passes through.
 */
static void publish_event(void *context, enum store_event event, struct bytes key) {
    struct connections *connections = context;
    if (!connections->context->disk.loading) {
        publish(connections, &(struct publication){STREAM_EVENTS, key, 1U << event, measure_event,
                                                   write_event, EVENT_NAMES[event]});
    }
}

void events_follow_subscribers(struct connections *connections) {
    bool is_wanted = !LIST_EMPTY(&connections->streams.subscribers[STREAM_EVENTS]);
    key_waiters_share_observer(&connections->key_waiters, is_wanted ? publish_event : NULL,
                               connections);
}

static bool read_types(struct request *request, unsigned *types) {
    char space[QUERY_WORD_BYTES];
    struct bytes list;
    if (!query_text(request, PARAMETER_TYPES, space, sizeof space, &list)) {
        return false;
    }
    *types = list.length > 0 ? 0 : STREAM_ALL_TYPES;
    while (list.length > 0) {
        struct bytes name = text_trim(text_take_until(&list, ','));
        size_t event = 0;
        while (event < COUNT_OF(EVENT_NAMES) && !text_is(name, EVENT_NAMES[event])) {
            event++;
        }
        if (event == COUNT_OF(EVENT_NAMES)) {
            reply_problem(request, PROBLEM_INVALID_PARAMETER,
                          "types lists '%s'; those known are set, del, expired, evicted and flush.",
                          text_excerpt(name).text);
            return false;
        }
        *types |= 1U << event;
    }
    return true;
}

void events_subscribe(struct request *request) {
    char space[STORE_MAX_KEY_BYTES];
    struct bytes prefix;
    unsigned types;
    if (query_text(request, PARAMETER_PREFIX, space, sizeof space, &prefix) &&
        read_types(request, &types) &&
        request_subscribe(request, (struct subscription){
                                       .kind = STREAM_EVENTS, .types = types, .topic = prefix})) {
        events_follow_subscribers(request->connections);
    }
}

/* ---- Messages ---- */

void channels_publish(struct request *request) {
    struct bytes text = body_text(request);
    if (!text_is_utf8(text)) {
        reply_problem(request, PROBLEM_INVALID_BODY,
                      "A message must be UTF-8 text; encode other bytes first, as base64 say.");
        return;
    }
    size_t receivers = channels_send(request->connections, request->key, text);
    reply_json(request, json_pack("{sI}", "receivers", (json_int_t)receivers));
}

void channels_subscribe(struct request *request) {
    request_subscribe(request, (struct subscription){.kind = STREAM_CHANNEL,
                                                     .types = STREAM_ALL_TYPES,
                                                     .topic = request->key});
}
