/* Requests under /redis on the fake clock: slices, waits for memory and the disk, and each
 * allocation failing in turn. */
#include <stdio.h>

#include "tests/unit/api/rig.h"
#include "tests/unit/faults.h"
#include "tests/unit/samples.h"
#include "tests/unit/unit.h"

#define TEN(text) text text text text text text text text text text

static int post(const char *path, const char *body) {
    char head[128];
    snprintf(head, sizeof head,
             "POST %s HTTP/1.1\r\nHost: localhost\r\nContent-Length: %zu\r\n\r\n", path,
             strlen(body));
    int client = client_open();
    client_send(client, head);
    client_send(client, body);
    return client;
}

static void expect_answer(int client, const char *part) {
    EXPECT_CONTAINS(client_read(client).data, part);
    client_close(client);
}

/* ---- Slices ---- */

/* Two clients send a hundred increments each, which arrive in the same turn. Returns the last
 * result of the one that ends first. */
static json_int_t race(const char *path) {
    static const char BODY[] = "[" TEN(TEN("[\"INCR\",\"n\"],")) "[\"PING\"]]";
    char request[sizeof BODY + 128];
    size_t length =
        (size_t)snprintf(request, sizeof request,
                         "POST %s HTTP/1.1\r\nHost: localhost\r\nContent-Length: %zu\r\n\r\n%s",
                         path, strlen(BODY), BODY);
    rig_open();
    int clients[] = {client_open(), client_open()};
    FOR_EACH(client, clients) {
        EXPECT_EQUAL(send(*client, request, length, 0), length);
    }
    rig.clock.step_us = 100;
    rig_pass(0);
    json_int_t least = INT64_MAX;
    FOR_EACH(client, clients) {
        const char *body = strstr(client_read(*client).data, "\r\n\r\n");
        EXPECT(body);
        json_t *results = json_loads(body, 0, NULL);
        json_int_t last =
            json_integer_value(json_object_get(json_array_get(results, 99), "result"));
        least = last < least ? last : least;
        json_decref(results);
        client_close(*client);
    }
    rig_close();
    return least;
}

TEST(a_long_pipeline_lets_others_in_and_a_transaction_does_not) {
    EXPECT_AT_LEAST(race("/redis/pipeline"), 101);
    EXPECT_EQUAL(race("/redis/multi-exec"), 100);
}

/* ---- The disk ---- */

TEST(a_pipeline_waits_for_the_disks_buffer_at_its_first_write) {
    rig_open();
    api_disk(rig.api)->backlogged = true;
    int client = post("/redis/pipeline", "[[\"GET\",\"n\"],[\"INCR\",\"n\"]]");
    int transaction = post("/redis/multi-exec", "[[\"GET\",\"m\"],[\"INCR\",\"m\"]]");
    EXPECT_EQUAL(client_read(client).length + client_read(transaction).length, 0);
    EXPECT_TEXT(rig_expect(200, "GET /redis/dbsize", "").body.data, "{\"result\":0}");
    api_disk(rig.api)->backlogged = false;
    api_notice_disk(rig.api);
    rig_pass(0);
    expect_answer(client, "[{\"result\":null},{\"result\":1}]");
    expect_answer(transaction, "[{\"result\":null},{\"result\":1}]");
    rig_close();
}

TEST(no_command_runs_during_a_load) {
    rig_open();
    api_disk(rig.api)->loading = true;
    EXPECT_CONTAINS(rig_expect(503, "GET /redis/get/k", "").body.data, "{\"error\":\"LOADING ");
    rig_close();
}

/* ---- Waiting for memory ---- */

/* Its second command needs a quarter of the budget, of which the process has taken nearly all. */
static int start_starved_pipeline(void) {
    rig_open();
    RIG_CONFIGURE(max_client_bytes, MIB);
    RIG_CONFIGURE(request_timeout_ms, 200);
    rig_expect(201, "PUT /keys/k", TEN(TEN("vvvvv")));
    api_charge_overhead(rig.api, 800 * KIB);
    int client =
        post("/redis/pipeline", "[[\"INCR\",\"n\"],[\"MGET\"" TEN(
                                    TEN(",\"k\",\"k\",\"k\",\"k\",\"k\"")) "],[\"INCR\",\"n\"]]");
    EXPECT_EQUAL(client_read(client).length, 0);
    return client;
}

TEST(a_command_waits_for_memory_and_none_runs_twice) {
    int client = start_starved_pipeline();
    api_charge_overhead(rig.api, 0);
    rig_pass(10);
    expect_answer(client, "vvvvv\"]},{\"result\":2}]");
    rig_close();
}

TEST(a_wait_that_fails_after_a_write_fails_only_that_command) {
    int client = start_starved_pipeline();
    rig_pass(201);
    expect_answer(client, "\"code\":\"connection_memory_full\"},{\"result\":2}]");
    rig_close();
}

/* ---- Failing allocations ---- */

static const struct scene {
    const char *line;
    struct bytes body;
} SCENES[] = {
    {"POST /redis", LITERAL("[\"INCR\",\"n\"]")},
    {"POST /redis", LITERAL("[\0\"\0d\0e\0l\0\"\0,\0\"\0n\0\"\0]\0")},
    {"POST /redis", LITERAL("[\"GETDEL\",\"long\"]")},
    {"POST /redis", LITERAL("[\"INFO\",\"keyspace\"]")},
    {"POST /redis", LITERAL("[\"FLUSHALL\"]")},
    {"POST /redis/set/n?EX=9", LITERAL("value")},
    {"GET /redis/mget" TEN(TEN("/n")), LITERAL("")},
    {"POST /redis/pipeline", LITERAL("[" TEN(TEN("[\"GET\",\"n\"],")) "[\"INCR\",\"n\"]]")},
    {"POST /redis/multi-exec", LITERAL("[[\"GET\",\"long\"],[\"FROB\"]]")},
    {"POST /redis/multi-exec", LITERAL("[[\"PING\"],[\"GET\",\"long\"],[\"SET\",\"m\",1]]")},
};

struct outcome {
    unsigned status;
    size_t length;
    uint64_t before;
    uint64_t after;
    bool admits_failure;
    bool fired;
};

/* With `nth` 0, nothing fails. */
static struct outcome play(const struct scene *scene, unsigned nth, enum fault_kind kind) {
    static const char LONG[100 * KIB];
    rig_open();
    rig_expect(201, "PUT /keys/n", "41");
    EXPECT_EQUAL(rig_send("PUT /keys/long", "", (struct bytes){LONG, sizeof LONG}).status, 201);
    struct outcome outcome = {.before = rig_fingerprint()};
    faults_arm(nth, kind);
    struct response response = rig_send(scene->line, "Upstash-Encoding: base64\r\n", scene->body);
    outcome.fired = faults_disarm();
    outcome.after = rig_fingerprint();
    outcome.status = response.status;
    outcome.length = response.body.length;
    outcome.admits_failure = strstr(response.body.data, "allocation_failed") != NULL;
    if (response.status != 0) {
        json_t *body = response_json(response);
        EXPECT(response.status == 200 || json_is_string(json_object_get(body, "error")));
        json_decref(body);
    }
    rig_close();
    return outcome;
}

TEST_EACH(a_write_is_never_left_unanswered_and_a_failure_is_admitted, COUNT_OF(SCENES)) {
    struct outcome whole = play(&SCENES[row], 0, FAULT_ONCE);
    EXPECT(whole.status != 0 && !whole.admits_failure);
    for (enum fault_kind kind = 0; kind < FAULT_KIND_COUNT; kind++) {
        unsigned nth = 1;
        for (struct outcome outcome; (outcome = play(&SCENES[row], nth, kind)).fired; nth++) {
            EXPECT(outcome.after == outcome.before || outcome.after == whole.after);
            if (outcome.status == 0) {
                EXPECT_EQUAL(outcome.after, outcome.before);
            } else if (!outcome.admits_failure) {
                EXPECT_EQUAL(outcome.status, whole.status);
                EXPECT_EQUAL(outcome.length, whole.length);
                EXPECT_EQUAL(outcome.after, whole.after);
            }
        }
        EXPECT_AT_LEAST(nth, 5);
    }
}
