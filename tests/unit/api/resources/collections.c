/* Collections as JSON: in pieces of any size, in slices, and when allocations fail. */
#include <stdio.h>
#include <stdlib.h>

#include "api/resources/collection_json.h"
#include "api/text/json_writer.h"
#include "tests/unit/api/rig.h"
#include "tests/unit/faults.h"
#include "tests/unit/unit.h"

#define TEXT_BYTES (256 * KIB)

static char text[TEXT_BYTES];

/* As GET would give it, whether for a list or a sorted set. */
static const char *json_of(enum store_type type, unsigned count) {
    char *out = write_text(text, type == STORE_LIST ? "[" : "{");
    for (unsigned i = 0; i < count; i++) {
        out = write_number(write_text(out, i ? ",\"" : "\""), i);
        for (unsigned j = 0; j < i % 7 * (i % 100 == 1 && i < 600 ? 200 : 1); j++) {
            out = write_text(out, "\\u0001\xf0\x9f\xa6\x86\\\"");
        }
        out = write_text(out, "\"");
        out = type == STORE_LIST ? out : write_text(write_number(write_text(out, ":"), i), ".1");
    }
    *write_text(out, type == STORE_LIST ? "]\n" : "}\n") = '\0';
    return text;
}

static struct collection collection_k(void) {
    struct store_item item;
    EXPECT(store_find(rig.store, bytes_of("k"), &item));
    return collection_of(rig.store, &item);
}

TEST(pieces_of_any_size_join_to_the_same_json) {
    rig_open();
    rig_expect(201, "PUT /keys/k?type=zset", json_of(STORE_SORTED_SET, 600));
    for (size_t capacity = COLLECTION_JSON_LEAST_PIECE_BYTES; capacity < 330; capacity++) {
        struct collection_json json = collection_json_start(collection_k());
        char *piece = malloc(capacity);
        size_t offset = 0;
        for (size_t length; (length = collection_json_write(&json, piece, capacity));) {
            EXPECT(bytes_start_with(bytes_of(text + offset), (struct bytes){piece, length}));
            offset += length;
        }
        EXPECT_EQUAL(offset, strlen(text));
        free(piece);
    }
    rig_close();
}

/* ---- Slices ---- */

/* On a connection that has its buffers. Leaves the request unread, so that the test can turn the
 * loop itself. */
static int start_request(const char *line, const char *body) {
    char head[128];
    int client = client_open();
    client_send(client, "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n");
    EXPECT_CONTAINS(client_read(client).data, "alive");
    int length =
        snprintf(head, sizeof head, "%s HTTP/1.1\r\nHost: localhost\r\nContent-Length: %zu\r\n\r\n",
                 line, strlen(body));
    EXPECT_EQUAL(send(client, head, (size_t)length, 0), length);
    EXPECT_EQUAL(send(client, body, strlen(body), 0), strlen(body));
    rig.clock.step_us = 100;
    return client;
}

static bool has_answer(int client) {
    char byte;
    return recv(client, &byte, 1, MSG_PEEK) == 1;
}

TEST(a_put_takes_many_turns_and_shows_nothing_until_the_last) {
    rig_open();
    int client = start_request("PUT /keys/k?type=list", json_of(STORE_LIST, 2000));
    unsigned turns_building = 0;
    for (unsigned turns = 0; store_stats(rig.store).keys == 0; turns++) {
        EXPECT(turns < 1000);
        turns_building += store_version_bytes(rig.store) > 0;
        api_run(rig.api);
    }
    struct collection list = collection_k();
    EXPECT_EQUAL(collection_length(&list), 2000);
    EXPECT_AT_LEAST(turns_building, 2);
    client_close(client);
    rig_close();
}

TEST(a_flush_while_a_collection_is_measured_does_not_change_the_answer) {
    rig_open();
    rig_expect(201, "PUT /keys/k?type=zset", json_of(STORE_SORTED_SET, 2000));
    int client = start_request("GET /keys/k", "");
    size_t idle_bytes = api_heap_bytes(rig.api);
    for (unsigned turns = 0; api_heap_bytes(rig.api) == idle_bytes; turns++) {
        EXPECT(turns < 1000);
        api_run(rig.api);
    }
    EXPECT(!has_answer(client));
    EXPECT_EQUAL(store_flush(rig.store), STORE_OK);
    rig.clock.step_us = 0;
    rig_pass(1);
    EXPECT_TEXT(strstr(client_read(client).data, "\r\n\r\n") + 4, text);
    client_close(client);
    rig_close();
}

TEST(a_put_that_is_given_up_leaves_nothing) {
    rig_open();
    int client = start_request("PUT /keys/k?type=list", json_of(STORE_LIST, 2000));
    for (unsigned turns = 0; store_version_bytes(rig.store) == 0; turns++) {
        EXPECT(turns < 1000);
        api_run(rig.api);
    }
    RIG_CONFIGURE(max_client_bytes, 64 * KIB);
    rig.clock.step_us = 0;
    rig_pass(1000);
    EXPECT_EQUAL(store_stats(rig.store).keys, 0);
    EXPECT_EQUAL(store_transit_bytes(rig.store), 0);
    client_close(client);
    rig_close();
}

TEST(a_put_that_has_to_wait_for_memory_goes_on_where_it_stopped) {
    rig_open();
    size_t body_bytes = strlen(json_of(STORE_LIST, 2000));
    RIG_CONFIGURE(max_client_bytes, 512 * KIB + body_bytes + 80 * KIB);
    int upload = client_open();
    client_send(upload,
                "PUT /keys/v HTTP/1.1\r\nHost: localhost\r\nContent-Length: 500000\r\n\r\n");
    int client = start_request("PUT /keys/k?type=list", text);
    rig.clock.step_us = 0;
    rig_pass(1);
    EXPECT(!has_answer(client));
    EXPECT_AT_LEAST(store_version_bytes(rig.store), 1);

    client_close(upload);
    rig_pass(1);
    EXPECT_CONTAINS(client_read(client).data, "HTTP/1.1 201");
    EXPECT_TEXT(rig_expect(200, "GET /keys/k", "").body.data, text);
    client_close(client);
    rig_close();
}

/* ---- Failing allocations ---- */

static const struct scene {
    enum store_type type;
    unsigned count;
    const char *put;
} SCENES[] = {
    {STORE_LIST, 1, "PUT /keys/k?type=list&ttl=1h"},
    {STORE_LIST, 600, "PUT /keys/k?type=list"},
    {STORE_SORTED_SET, 40, "PUT /keys/k?type=zset"},
};

TEST_EACH(a_put_is_whole_or_changes_nothing, COUNT_OF(SCENES)) {
    const struct scene *scene = &SCENES[row];
    struct bytes body = bytes_of(json_of(scene->type, scene->count));
    for (enum fault_kind kind = 0; kind < FAULT_KIND_COUNT; kind++) {
        unsigned refusals = 0;
        bool fired = true;
        for (unsigned nth = 1; fired; nth++) {
            rig_open();
            rig_expect(201, "PUT /keys/k", "old");
            faults_arm(nth, kind);
            unsigned status = rig_send(scene->put, "", body).status;
            fired = faults_disarm();
            struct bytes held = rig_expect(200, "GET /keys/k", "").body;
            bool is_old = bytes_equal(held, bytes_of("old"));
            EXPECT(is_old ? fired : bytes_equal(held, body));
            EXPECT(status == 0 || status == (is_old ? 503 : 204));
            refusals += status == 503;
            rig_close();
        }
        EXPECT(refusals > 0 || kind != FAULT_ONCE);
    }
}

TEST_EACH(a_get_is_whole_or_no_answer, COUNT_OF(SCENES)) {
    const struct scene *scene = &SCENES[row];
    rig_open();
    rig_expect(201, scene->put, json_of(scene->type, scene->count));
    for (enum fault_kind kind = 0; kind < FAULT_KIND_COUNT; kind++) {
        bool fired = true;
        for (unsigned nth = 1; fired; nth++) {
            faults_arm(nth, kind);
            struct response response = rig_send("GET /keys/k?ttl=5m", "", bytes_of(""));
            fired = faults_disarm();
            if (!fired || (response.status != 0 && response.status != 503)) {
                EXPECT_TEXT(response.body.data, text);
                EXPECT_CONTAINS(response.head, "Larder-Type: ");
            }
            EXPECT_EQUAL(api_heap_bytes(rig.api), 0);
        }
    }
    rig_close();
}
