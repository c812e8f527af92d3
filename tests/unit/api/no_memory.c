/* Every allocation of every kind of request fails in turn, alone and together with all that follow
 * it. Leaks that escape the accounts are left to the sanitizer. */
#include <stdio.h>
#include <stdlib.h>

#include "api/routes.h"
#include "tests/unit/api/rig.h"
#include "tests/unit/faults.h"
#include "tests/unit/samples.h"
#include "tests/unit/unit.h"

#define CHUNKED "Transfer-Encoding: chunked\r\n"
#define TEN(text) text text text text text text text text text text

static const char LARGE_VALUE[MIB + 1];

struct scene {
    const char *line;
    unsigned status;
    struct bytes body;
    const char *headers;
};

/* A plain GET of each route is tried as well. */
static const struct scene SCENES[] = {
    {"PUT /keys/new?ttl=5", 201, LITERAL("new"), "Content-Type: text/x-rare\r\n"},
    {"PUT /keys/k?ttl=keep", 204, LITERAL("new"), "If-Match: *\r\n"},
    {"PUT /keys/k", 204, {LARGE_VALUE, sizeof LARGE_VALUE}, ""},
    {"PUT /keys/k", 204, LITERAL("1\r\nn\r\n2\r\new\r\n0\r\n\r\n"), CHUNKED},
    {"PUT /keys/k", 412, LITERAL("new"), "If-None-Match: *\r\n"},
    {"PUT /keys/k?expires_at=1", 204, LITERAL("new"), ""},
    {"GET /keys/n?ttl=5", 200, LITERAL(""), ""},
    {"GET /keys/k", 304, LITERAL(""), "If-None-Match: *\r\n"},
    {"GET /keys/absent", 404, LITERAL(""), ""},
    {"HEAD /keys/k", 200, LITERAL(""), ""},
    {"DELETE /keys/k", 204, LITERAL(""), ""},
    {"POST /incr/n", 200, LITERAL(""), ""},
    {"POST /incr/new?ttl=5", 200, LITERAL(""), ""},
    {"PUT /ttl/n?ttl=5", 204, LITERAL(""), ""},
    {"DELETE /ttl/k", 204, LITERAL(""), ""},
    {"GET /keys?match=*", 200, LITERAL(""), ""},
    {"DELETE /keys?match=[kn]", 200, LITERAL(""), ""},
    {"POST /batch/get", 200,
     LITERAL("{\"keys\": [" TEN(TEN("\"k\", \"absent\", ")) "{\"key_base64\": \"/w==\"}]}"), ""},
    {"POST /batch/get", 200, LITERAL("5\r\n{\"key\r\n9\r\ns\":[\"k\"]}\r\n0\r\n\r\n"), CHUNKED},
    {"POST /batch/get", 200, LITERAL("{\0\"\0k\0e\0y\0s\0\"\0:\0[\0\"\0k\0\"\0]\0}\0"), ""},
    {"POST /batch/put", 200,
     LITERAL("{\"items\": [{\"key\": \"k\", \"value\": \"new\"}, {\"key\": \"new\", "
             "\"value_base64\": \"/w==\", \"ttl\": 5}, {\"key\": \"n\", \"value\": \"\"}]}"),
     ""},
    {"POST /batch/put", 400, LITERAL("{\"items\": [{\"key\": \"k\", \"value\": \"new\"}, 1]}"), ""},
    {"POST /batch/delete", 200, LITERAL("{\"keys\": [\"k\", \"n\"]}"), ""},
    {"POST /channels/k", 200, LITERAL("one\ntwo"), ""},
    {"GET /memory?format=info", 200, LITERAL(""), ""},
    {"PATCH /admin/config", 200, LITERAL("{\"access-log\": true}"), ""},
    {"PATCH /admin/config", 400, LITERAL("{\"unknown\": 1}"), ""},
    {"DELETE /admin/clients/1", 204, LITERAL(""), ""},
    {"POST /admin/flush", 200, LITERAL(""), ""},
    {"POST /admin/purge", 200, LITERAL(""), ""},
};

struct outcome {
    unsigned status;
    uint64_t before;
    uint64_t after;
    size_t punctuation; /* of a JSON body: its figures vary, but its shape does not */
    size_t events;
    bool events_cut_off;
    bool fired;
};

static int subscribe(const char *request) {
    int client = client_open();
    client_send(client, request);
    EXPECT_CONTAINS(client_read(client).data, ": subscribed");
    return client;
}

static size_t count_of(const char *text, const char *marks) {
    size_t count = 0;
    for (; (text = strpbrk(text, marks)); text++) {
        count++;
    }
    return count;
}

static size_t punctuation_of(struct response response) {
    if (!strstr(response.head, "json\r\n") || response.body.length == 0) {
        return 0;
    }
    json_decref(response_json(response));
    return count_of(response.body.data, "\"{[,_");
}

/* With `nth` 0, nothing fails. */
static struct outcome play(const struct scene *scene, unsigned nth, enum fault_kind kind) {
    rig_open();
    rig.system.swapped = GIB; /* something for the doctor to say */
    int channel = subscribe("GET /channels/k HTTP/1.1\r\nHost: localhost\r\n\r\n");
    rig_expect(201, "PUT /keys/k?ttl=1h", "old");
    rig_expect(201, "PUT /keys/n", "41");
    rig_expect(201, "PUT /keys/%ff", "\xff");
    int events = subscribe("GET /events HTTP/1.1\r\nHost: localhost\r\n\r\n");
    struct outcome outcome = {.before = rig_fingerprint()};

    faults_arm(nth, kind);
    struct response response = rig_send(scene->line, scene->headers, scene->body);
    outcome.fired = faults_disarm();
    outcome.status = response.status;
    outcome.punctuation = punctuation_of(response);
    outcome.after = rig_fingerprint();

    outcome.events = count_of(client_read(events).data, "{");
    outcome.events_cut_off = client_is_cut_off(events);
    rig_expect(200, "GET /healthz", "");
    client_close(events);
    client_close(channel);
    rig_close();
    return outcome;
}

static void fail_everywhere(const struct scene *scene) {
    json_set_alloc_funcs(malloc, free); /* these are the wrapped ones */
    struct outcome whole = play(scene, 0, FAULT_ONCE);
    EXPECT(whole.status == scene->status || (scene->status == 0 && whole.status != 0));
    for (enum fault_kind kind = 0; kind < FAULT_KIND_COUNT; kind++) {
        unsigned nth = 1;
        for (struct outcome outcome; (outcome = play(scene, nth, kind)).fired; nth++) {
            /* A subscriber hears of a change, or is cut off and so knows that it may have missed
             * one. */
            EXPECT(outcome.events_cut_off ||
                   outcome.events == (outcome.after == outcome.before ? 0 : whole.events));
            if (outcome.status == 503) {
                EXPECT_EQUAL(outcome.after, outcome.before);
            } else if (outcome.status == 0) { /* there was no memory even for an answer */
                EXPECT(outcome.after == outcome.before || outcome.after == whole.after);
            } else {
                EXPECT_EQUAL(outcome.status, whole.status);
                EXPECT_EQUAL(outcome.after, whole.after);
                EXPECT_EQUAL(outcome.punctuation, whole.punctuation);
            }
        }
        EXPECT_AT_LEAST(nth, 3); /* the connection and the response, at least */
    }
}

TEST_EACH(a_request_is_whole_or_changes_nothing, COUNT_OF(SCENES)) {
    fail_everywhere(&SCENES[row]);
}

TEST(every_route_that_reads_answers_whole_or_not_at_all) {
    size_t count;
    const struct route *routes = routes_all(&count);
    for (const struct route *route = routes; unit_at_row(route - routes, count); route++) {
        char line[128];
        int length = (int)strcspn(route->path, "{");
        snprintf(line, sizeof line, "GET %.*s%s", length, route->path,
                 route->path[length] ? "k" : "");
        if (route->method == METHOD_GET) {
            fail_everywhere(&(struct scene){line, 0, LITERAL(""), ""});
        }
    }
}

TEST(opening_fails_cleanly) {
    struct api_options options = rig_open_store();
    unsigned faults = 0;
    for (bool fired = true; fired; faults += fired) {
        faults_arm(faults + 1, FAULT_ONCE);
        rig.api = api_open(&options);
        fired = faults_disarm();
        EXPECT((rig.api == NULL) == fired);
    }
    EXPECT_AT_LEAST(faults, 2);
    rig_close();
}
