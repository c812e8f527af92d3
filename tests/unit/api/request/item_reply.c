/* Replies with compressed values: when allocations fail, and when the budget has no room. */
#include <stdio.h>
#include <stdlib.h>

#include "api/text/text.h"
#include "tests/unit/api/rig.h"
#include "tests/unit/faults.h"
#include "tests/unit/unit.h"

#define SHORT_BYTES ((size_t)500)
#define LONG_BYTES STORE_MAX_COMPRESSIBLE_BYTES
#define LESSONS 100
#define BATCH "{\"keys\": [\"long\", \"absent\", \"short\", \"long\"]}"

static char text[2 * LONG_BYTES];

static void write_documents(void) {
    for (size_t length = 0, number = 0; length < LONG_BYTES + LESSONS * SHORT_BYTES; number++) {
        length += (size_t)snprintf(text + length, sizeof text - length,
                                   "{\"number\": %zu, \"colour\": \"%s\", \"in_stock\": true},",
                                   number * number % 9973, number % 3 ? "green" : "ochre");
    }
}

static void put(const char *key, size_t offset, size_t length) {
    char line[64];
    snprintf(line, sizeof line, "PUT /keys/%s", key);
    EXPECT_EQUAL(rig_send(line, "", (struct bytes){text + offset, length}).status, 201);
}

/* The values "short" and "long" are both the start of the text. */
static void open_with_values(void) {
    rig_open();
    write_documents();
    put("short", 0, SHORT_BYTES);
    put("long", 0, LONG_BYTES);
    for (size_t i = 0; i < LESSONS; i++) {
        char key[16];
        snprintf(key, sizeof key, "%zu", i);
        put(key, LONG_BYTES + i * SHORT_BYTES, SHORT_BYTES);
    }
}

static void compress_all(void) {
    struct store_config config = *store_config(rig.store);
    config.compression = STORE_COMPRESSION_YES;
    store_configure(rig.store, &config);
    for (unsigned ticks = 0; store_stats(rig.store).compression.keys < LESSONS + 2; ticks++) {
        EXPECT(ticks < 1000);
        rig_pass(100);
    }
}

/* A response that outlasts the next request, less its Date. */
struct copy {
    unsigned status;
    char headers[KIB];
    char body[4 * LONG_BYTES];
    size_t length;
};

static void keep(struct copy *copy, struct response response) {
    EXPECT(response.status && response.body.length < sizeof copy->body);
    copy->status = response.status;
    snprintf(copy->headers, sizeof copy->headers, "%s", strstr(response.head, "GMT\r\n"));
    memcpy(copy->body, response.body.data, response.body.length);
    copy->length = response.body.length;
}

static void expect_same(struct response response, const struct copy *copy) {
    EXPECT_EQUAL(response.status, copy->status);
    EXPECT_TEXT(strstr(response.head, "GMT\r\n"), copy->headers);
    EXPECT(bytes_equal(response.body, (struct bytes){copy->body, copy->length}));
}

static const struct scene {
    const char *line;
    const char *headers;
    const char *body;
    unsigned status;
} SCENES[] = {
    {"GET /keys/short", "", "", 200},
    {"GET /keys/long", "", "", 200},
    {"GET /keys/short", "Range: bytes=7-\r\n", "", 206},
    {"GET /keys/long", "Range: bytes=5000-60000\r\n", "", 206},
    {"GET /keys/short?ttl=1h", "If-Match: *\r\n", "", 200},
    {"GET /keys/long?ttl=1h", "", "", 200},
    {"GET /keys/short", "If-None-Match: *\r\n", "", 304},
    {"HEAD /keys/long", "", "", 200},
    {"POST /batch/get", "", BATCH, 200},
};

static struct response play(const struct scene *scene) {
    return rig_send(scene->line, scene->headers, bytes_of(scene->body));
}

/* Leaves the values compressed, and `plain` with the answer from before. */
static void prepare(const struct scene *scene, struct copy *plain) {
    open_with_values();
    keep(plain, play(scene));
    EXPECT_EQUAL(plain->status, scene->status);
    compress_all();
}

TEST_EACH(the_answer_is_the_plain_one_or_none_whichever_allocation_fails, COUNT_OF(SCENES)) {
    static struct copy plain;
    const struct scene *scene = &SCENES[row];
    prepare(scene, &plain);
    expect_same(play(scene), &plain);
    unsigned survived = 0;
    for (enum fault_kind kind = 0; kind < FAULT_KIND_COUNT; kind++) {
        bool fired = true;
        for (unsigned nth = 1; fired; nth++) {
            faults_arm(nth, kind);
            struct response response = play(scene);
            fired = faults_disarm();
            if (!fired || (response.status != 0 && response.status != 503)) {
                expect_same(response, &plain);
                survived += fired;
            }
            EXPECT_EQUAL(api_heap_bytes(rig.api), 0);
        }
    }
    /* Any reply with a body can do without its buffer. */
    EXPECT(survived > 0 || plain.length == 0);
    rig_close();
}

/* The status that comes at once, or 0 if the request has to wait. */
static unsigned status_within(const struct scene *scene, size_t budget) {
    char request[KIB];
    snprintf(request, sizeof request,
             "%s HTTP/1.1\r\nHost: localhost\r\nContent-Length: %zu\r\n%s\r\n%s", scene->line,
             strlen(scene->body), scene->headers, scene->body);
    RIG_CONFIGURE(max_client_bytes, budget);
    int client = client_open();
    client_send(client, request);
    struct bytes answer = client_read(client);
    unsigned status = answer.length ? strtoul(answer.data + strlen("HTTP/1.1 "), NULL, 10) : 0;
    RIG_CONFIGURE(max_client_bytes, 0);
    client_close(client);
    rig_pass(1);
    return status;
}

TEST_EACH(a_budget_that_serves_the_plain_value_serves_the_compressed_one, COUNT_OF(SCENES)) {
    static struct copy plain;
    const struct scene *scene = &SCENES[row];
    unsigned statuses[100];
    open_with_values();
    for (size_t i = 0; i < COUNT_OF(statuses); i++) {
        statuses[i] = status_within(scene, (i + 4) * 8 * KIB);
    }
    EXPECT_EQUAL(statuses[COUNT_OF(statuses) - 1], scene->status);
    keep(&plain, play(scene));
    compress_all();
    for (size_t i = 0; i < COUNT_OF(statuses); i++) {
        if (statuses[i] == scene->status) {
            RIG_CONFIGURE(max_client_bytes, (i + 4) * 8 * KIB);
            expect_same(play(scene), &plain);
            rig_pass(1); /* the queue is reviewed once in a millisecond */
        } else {
            EXPECT_EQUAL(status_within(scene, (i + 4) * 8 * KIB), statuses[i]);
        }
    }
    rig_close();
}

/* Returns a client whose answer to the last of these requests has got stuck. */
static int stall_reader(void) {
    int client = client_open();
    for (int i = 0; i < 10; i++) {
        client_send(client, "GET /keys/long HTTP/1.1\r\nHost: localhost\r\n\r\n");
    }
    return client;
}

TEST(a_decompressed_value_is_charged_until_it_is_sent) {
    open_with_values();
    int client = stall_reader();
    size_t plain_bytes = api_heap_bytes(rig.api);
    client_close(client);
    compress_all();
    client = stall_reader();
    EXPECT_EQUAL(api_heap_bytes(rig.api), plain_bytes + LONG_BYTES);
    EXPECT_AT_LEAST(client_read(client).length, 10 * LONG_BYTES);
    EXPECT_EQUAL(api_heap_bytes(rig.api), plain_bytes);
    client_close(client);
    rig_close();
}

TEST(a_value_that_is_sent_in_pieces_outlasts_a_flush) {
    open_with_values();
    compress_all();
    faults_refuse_from(LONG_BYTES);
    int client = stall_reader();
    faults_refuse_from(0);
    EXPECT_EQUAL(store_flush(rig.store), STORE_OK);
    rig_pass(1000);
    EXPECT_EQUAL(store_stats(rig.store).compression.dictionaries, 1);

    struct bytes rest = client_read(client);
    while (bytes_start_with(rest, bytes_of("HTTP/1.1 200"))) {
        rest = text_after(rest, (size_t)(strstr(rest.data, "\r\n\r\n") + 4 - rest.data));
        EXPECT(bytes_start_with(rest, (struct bytes){text, LONG_BYTES}));
        rest = text_after(rest, LONG_BYTES);
    }
    EXPECT(bytes_start_with(rest, bytes_of("HTTP/1.1 404")));
    rig_pass(1000);
    EXPECT_EQUAL(store_stats(rig.store).compression.memory_bytes, 0);
    client_close(client);
    rig_close();
}
