/* Large uploads, which go around libmicrohttpd, turn by turn. */
#include <stdio.h>
#include <unistd.h>

#include "api/connection/sockets.h"
#include "tests/unit/api/rig.h"
#include "tests/unit/unit.h"

#define REQUEST_MS 30000
/* So much fits in a socket pair. The library reads it in twenty pieces. */
#define PART_BYTES (120 * KIB)

static const char PART[PART_BYTES];

static int begin_upload(size_t length) {
    char head[128];
    snprintf(head, sizeof head,
             "PUT /keys/k HTTP/1.1\r\nHost: localhost\r\nContent-Length: %zu\r\n\r\nx", 1 + length);
    int client = client_open();
    client_send(client, head);
    return client;
}

/* The server does not run meanwhile. */
static void send_part(int client, size_t length) {
    EXPECT_EQUAL(send(client, PART, length, 0), (ssize_t)length);
}

/* Each reading of the clock takes a slice, so that a turn has two passes at most. */
static void run_slow_turn(void) {
    rig.clock.step_us = 1000;
    api_run(rig.api);
    rig.clock.step_us = 0;
}

TEST(a_large_body_is_read_in_large_pieces_and_with_no_more_memory) {
    rig_open();
    int client = begin_upload(2 * PART_BYTES);
    size_t heap_bytes = api_heap_bytes(rig.api);
    for (unsigned part = 0; part < 2; part++) {
        send_part(client, PART_BYTES);
        run_slow_turn();
        EXPECT_EQUAL(socket_unsent(client), 0);
        EXPECT_EQUAL(api_heap_bytes(rig.api), heap_bytes);
    }
    EXPECT_CONTAINS(client_read(client).data, "HTTP/1.1 201 Created\r\n"
                                              "Date: Tue, 14 Nov 2023 22:13:20 GMT\r\n");
    EXPECT_EQUAL(rig_expect(200, "GET /keys/k", "").body.length, 1 + 2 * PART_BYTES);
    client_close(client);
    rig_close();
}

TEST(a_crowd_of_uploads_takes_several_turns_and_none_is_left_out) {
    int clients[24];
    rig_open();
    FOR_EACH(client, clients) {
        *client = begin_upload(MIB);
    }
    bool was_read[COUNT_OF(clients)] = {false};
    size_t read_count = 0;
    for (unsigned turn = 0; read_count < COUNT_OF(clients); turn++) {
        EXPECT_AT_MOST(turn, COUNT_OF(clients));
        FOR_EACH(client, clients) {
            if (socket_unsent(*client) == 0) {
                send_part(*client, KIB);
            }
        }
        run_slow_turn();
        for (size_t i = 0; i < COUNT_OF(clients); i++) {
            bool is_first_read = !was_read[i] && socket_unsent(clients[i]) == 0;
            was_read[i] |= is_first_read;
            read_count += is_first_read;
        }
        EXPECT(turn > 0 || read_count < COUNT_OF(clients) / 2);
    }
    FOR_EACH(client, clients) {
        client_close(*client);
    }
    rig_close();
}

TEST(only_an_upload_that_stops_is_timed_out) {
    rig_open();
    RIG_CONFIGURE(request_timeout_ms, REQUEST_MS);
    int client = begin_upload(MIB);
    for (unsigned i = 0; i < 3; i++) {
        rig_pass(REQUEST_MS);
        client_send(client, "x");
    }
    EXPECT(!client_is_cut_off(client));
    rig_pass(REQUEST_MS + 100);
    EXPECT(client_is_cut_off(client));
    EXPECT_CONTAINS(rig.last_log, "no more of its body");
    EXPECT_EQUAL(store_transit_bytes(rig.store), 0);
    client_close(client);
    rig_close();
}

TEST(a_connection_can_be_closed_on_its_way_back_to_the_library) {
    static const char KILL[] = "DELETE /admin/clients/1 HTTP/1.1\r\nHost: localhost\r\n\r\n";
    rig_open();
    int client = begin_upload(PART_BYTES);
    int admin = client_open();
    client_send(admin, "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n");
    client_read(admin);
    send_part(client, PART_BYTES);
    client_send(admin, KILL);
    EXPECT_CONTAINS(client_read(admin).data, "HTTP/1.1 204");
    EXPECT_CONTAINS(client_read(client).data, "HTTP/1.1 201");
    EXPECT(client_is_cut_off(client));
    EXPECT_EQUAL(api_connection_count(rig.api), 1);
    client_close(client);
    client_close(admin);
    rig_close();
}

TEST(the_api_can_be_closed_in_the_middle_of_an_upload) {
    rig_open();
    int client = begin_upload(MIB);
    EXPECT(store_transit_bytes(rig.store) > MIB);
    api_close(rig.api);
    EXPECT(client_is_cut_off(client));
    EXPECT_EQUAL(store_transit_bytes(rig.store), 0);
    close(client);
    store_close(rig.store);
}
