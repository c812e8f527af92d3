/* Serves /redis/subscribe and /redis/psubscribe. api/connection/channels.c writes their events. */
#include "api/connection/channels.h"
#include "api/redis/redis.h"
#include "api/request/body.h"
#include "api/request/reply.h"
#include "api/request/subscribe.h"
#include "api/text/glob.h"
#include "api/text/text.h"

/* The SDKs send an empty command. */
static bool check_body(struct request *request) {
    struct bytes body = text_trim(body_text(request));
    if (body.length == 0 || (text_take(&body, '[') && text_is(text_trim(body), "]"))) {
        return true;
    }
    reply_problem(request, PROBLEM_INVALID_BODY,
                  "A subscription names its channel in the path, and has no body other than [].");
    return false;
}

static void subscribe(struct request *request, bool is_pattern) {
    struct subscription subscription = {.kind = STREAM_REDIS,
                                        .types = STREAM_ALL_TYPES,
                                        .topic = request->key,
                                        .state_bytes = is_pattern ? glob_bytes(request->key) : 0};
    struct subscriber *subscriber =
        check_body(request) ? request_subscribe(request, subscription) : NULL;
    if (!subscriber) {
        return;
    }
    if (is_pattern) {
        glob_compile_as_redis(subscriber->state, request->key);
        subscriber->pattern = subscriber->state;
    }
    if (!channels_greet(subscriber)) {
        request_fail_subscription(request);
    }
}

void redis_subscribe(struct request *request) {
    subscribe(request, false);
}

void redis_subscribe_to_pattern(struct request *request) {
    if (request->key.length > CHANNEL_MAX_PATTERN_BYTES) {
        reply_problem(request, PROBLEM_KEY_TOO_LONG,
                      "The pattern is %zu bytes long, and at most %zu are allowed.",
                      request->key.length, CHANNEL_MAX_PATTERN_BYTES);
    } else {
        subscribe(request, true);
    }
}
