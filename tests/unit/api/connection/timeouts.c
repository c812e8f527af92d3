/* What the passing of time does to connections. */
#include "api/text/units.h"
#include "tests/unit/api/rig.h"
#include "tests/unit/unit.h"

/* Connections are looked at this often. */
#define ROUND_MS 100
#define IDLE_MS 300000
#define REQUEST_MS 30000
#define HEARTBEAT_MS 10000

#define HEAD(line) line " HTTP/1.1\r\nHost: localhost\r\n"
#define UPLOAD HEAD("PUT /keys/k") "Content-Length: 4\r\n\r\n"

static int open_and_send(const char *text) {
    rig_open();
    RIG_CONFIGURE(idle_timeout_ms, IDLE_MS);
    RIG_CONFIGURE(request_timeout_ms, REQUEST_MS);
    rig_expect(201, "PUT /keys/k", "old");
    int client = client_open();
    client_send(client, text);
    return client;
}

static void finish(int client) {
    client_close(client);
    rig_close();
}

static void expect_cut_off_after(int client, uint64_t milliseconds) {
    rig_pass(milliseconds);
    EXPECT(!client_is_cut_off(client));
    rig_pass(ROUND_MS);
    EXPECT(client_is_cut_off(client));
}

TEST(a_stalled_client_is_closed_on_time_and_changes_nothing) {
    static const struct {
        const char *sent;
        uint64_t allowed_ms;
        const char *logged;
    } CASES[] = {
        {"", IDLE_MS, "idle"},
        {HEAD("GET /healthz") "\r\n", IDLE_MS, "idle"},
        {HEAD("DELETE /keys/k"), REQUEST_MS, "its headers did not arrive"},
        {UPLOAD "ne", REQUEST_MS, "no more of its body"},
        {HEAD("PUT /keys/k") "Transfer-Encoding: chunked\r\n\r\n3\r\nnew\r\n", REQUEST_MS,
         "no more of its body"},
        {HEAD("POST /batch/delete") "Content-Length: 15\r\n\r\n{\"keys\":[\"k\"]}", REQUEST_MS,
         "no more of its body"},
    };
    FOR_EACH(each, CASES) {
        int client = open_and_send(each->sent);
        client_read(client);
        expect_cut_off_after(client, each->allowed_ms);
        EXPECT_CONTAINS(rig.last_log, each->logged);
        EXPECT_TEXT(rig_expect(200, "GET /keys/k", "").body.data, "old");
        finish(client);
    }
}

TEST(a_request_restarts_the_idle_time) {
    int client = open_and_send("");
    rig_pass(IDLE_MS - 1);
    client_send(client, HEAD("GET /healthz") "\r\n");
    EXPECT_CONTAINS(client_read(client).data, "200 OK");
    expect_cut_off_after(client, IDLE_MS);
    finish(client);
}

TEST(trickling_headers_buys_no_time) {
    int client = open_and_send(HEAD("GET /healthz"));
    rig_pass(REQUEST_MS / 2);
    client_send(client, "Accept: */*\r\n");
    expect_cut_off_after(client, REQUEST_MS / 2);
    finish(client);
}

TEST(a_body_may_take_long_while_it_makes_progress) {
    int client = open_and_send(UPLOAD);
    for (unsigned i = 0; i < 4; i++) {
        rig_pass(REQUEST_MS);
        client_send(client, "n");
    }
    EXPECT_CONTAINS(client_read(client).data, "204 No Content");
    EXPECT_TEXT(rig_expect(200, "GET /keys/k", "").body.data, "nnnn");
    finish(client);
}

TEST_EACH(a_timeout_of_zero_is_off_and_a_new_one_applies_at_once, 2) {
    int client = open_and_send(row ? UPLOAD : "");
    RIG_CONFIGURE(idle_timeout_ms, 0);
    RIG_CONFIGURE(request_timeout_ms, 0);
    rig_pass(DAY_MS);
    RIG_CONFIGURE(idle_timeout_ms, IDLE_MS);
    EXPECT(!client_is_cut_off(client));
    RIG_CONFIGURE(request_timeout_ms, REQUEST_MS);
    rig_pass(ROUND_MS);
    EXPECT(client_is_cut_off(client));
    finish(client);
}

TEST(the_wall_clock_times_nobody_out) {
    int client = open_and_send(UPLOAD);
    rig.wall_step_ms = DAY_MS;
    expect_cut_off_after(client, REQUEST_MS);
    finish(client);
}

TEST(a_reader_may_stay_over_the_soft_limit_only_so_long) {
    static char value[4 * MIB];
    int client = open_and_send("");
    RIG_CONFIGURE(output_limits[API_CLASS_NORMAL],
                  ((struct api_output_limit){.soft_bytes = MIB, .soft_ms = 5000}));
    EXPECT_EQUAL(rig_send("PUT /keys/k", "", (struct bytes){value, sizeof value}).status, 204);
    client_send(client, HEAD("GET /keys/k") "\r\n");
    rig_expect(204, "DELETE /keys/k", "");
    EXPECT_AT_LEAST(store_transit_bytes(rig.store), sizeof value);
    expect_cut_off_after(client, 5000);
    EXPECT_CONTAINS(rig.last_log, "soft client-output-buffer-limit");
    EXPECT_EQUAL(store_transit_bytes(rig.store), 0);
    finish(client);
}

TEST_EACH(a_quiet_stream_gets_heartbeats_and_is_never_idle, 2) {
    int client = open_and_send(row ? HEAD("GET /events") "\r\n" : HEAD("GET /channels/c") "\r\n");
    EXPECT_CONTAINS(client_read(client).data, ": subscribed\n\n");
    for (unsigned beats = 0; beats <= IDLE_MS / HEARTBEAT_MS; beats++) {
        rig_pass(HEARTBEAT_MS - ROUND_MS);
        EXPECT_TEXT(client_read(client).data, "");
        rig_pass(ROUND_MS);
        EXPECT_CONTAINS(client_read(client).data, ": heartbeat\n\n");
    }
    finish(client);
}

TEST(a_message_puts_off_the_heartbeat) {
    int client = open_and_send(HEAD("GET /channels/c") "\r\n");
    rig_pass(HEARTBEAT_MS / 2);
    rig_expect(200, "POST /channels/c", "hello");
    EXPECT_CONTAINS(client_read(client).data, "data: hello\n\n");
    rig_pass(HEARTBEAT_MS - ROUND_MS);
    EXPECT_TEXT(client_read(client).data, "");
    finish(client);
}

TEST(draining_closes_the_idle_and_lets_an_upload_finish) {
    int uploader = open_and_send(UPLOAD "ne");
    int idler = client_open();
    api_drain(rig.api);
    rig_expect(503, "GET /readyz", "");
    rig_pass(1000);
    EXPECT(client_is_cut_off(idler) && !client_is_cut_off(uploader));
    client_send(uploader, "w!");
    EXPECT_CONTAINS(client_read(uploader).data, "204 No Content");
    EXPECT_EQUAL(api_connection_count(rig.api), 0);
    client_close(idler);
    finish(uploader);
}

TEST(a_flood_of_warnings_is_rationed_and_owned_up_to) {
    int client = open_and_send("");
    RIG_CONFIGURE(max_clients, 1);
    for (unsigned i = 0; i < 50; i++) {
        rig_expect(503, "GET /stats", "");
    }
    EXPECT_EQUAL(rig.logged, 20);
    rig_pass(1000);
    EXPECT_CONTAINS(rig.last_log, "left out 30 more");
    finish(client);
}
