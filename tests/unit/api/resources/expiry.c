/* TTLs to the millisecond, through the whole API. */
#include "api/text/units.h"
#include "tests/unit/api/rig.h"
#include "tests/unit/unit.h"

#define NEVER 0

static void expect_ttl(uint64_t ttl_ms) {
    json_t *body = response_json(rig_expect(200, "GET /ttl/k", ""));
    EXPECT_EQUAL(json_is_null(json_object_get(body, "ttl_ms")), ttl_ms == NEVER);
    EXPECT_EQUAL(json_integer_value(json_object_get(body, "ttl_ms")), ttl_ms);
    json_decref(body);
}

static void expect_expires_at(const char *date) {
    EXPECT_CONTAINS(rig_expect(200, "GET /ttl/k", "").body.data, date);
}

static void expect_end_after(uint64_t ttl_ms) {
    expect_ttl(ttl_ms);
    rig_pass(ttl_ms - 1);
    expect_ttl(1);
    rig_expect(200, "GET /keys/k", "");
    rig_pass(1);
    rig_expect(404, "GET /keys/k", "");
}

TEST(a_key_lives_exactly_as_long_as_it_was_told) {
    static const struct {
        const char *line;
        const char *headers;
        const char *body;
        uint64_t ttl_ms;
    } CASES[] = {
        {"PUT /keys/k?ttl=1ms", "", "v", 1},
        {"PUT /keys/k?ttl=1.5", "", "v", 1500},
        {"PUT /keys/k", "TTL: 1h30m\r\n", "v", 5400000},
        {"PUT /keys/k?ttl=36525d", "", "v", CENTURY_MS},
        {"PUT /keys/k?expires_at=1700000060.25", "", "v", 60250},
        {"PUT /keys/k?expires_at=2023-11-14T23:13:21+01:00", "", "v", 1000},
        {"POST /incr/k?ttl=60", "", "", 60000},
        {"POST /batch/put", "", "{\"items\": [{\"key\": \"k\", \"value\": \"v\", \"ttl\": 0.25}]}",
         250},
    };
    FOR_EACH(each, CASES) {
        rig_open();
        EXPECT_BETWEEN(rig_send(each->line, each->headers, bytes_of(each->body)).status, 200, 201);
        expect_end_after(each->ttl_ms);
        rig_close();
    }
}

TEST(what_each_request_does_to_a_ttl) {
    static const struct {
        const char *line;
        unsigned status;
        uint64_t ttl_ms; /* from 6 seconds, with a default-ttl of 99 */
    } CASES[] = {
        {"PUT /keys/k", 204, 99000},
        {"PUT /keys/k?ttl=keep", 204, 6000},
        {"PUT /keys/k?ttl=none", 204, NEVER},
        {"PUT /keys/k?ttl=0", 400, 6000},
        {"PUT /keys/k?ttl=36525d1ms", 400, 6000},
        {"GET /keys/k", 200, 6000},
        {"GET /keys/k?ttl=10", 200, 10000},
        {"POST /incr/k?ttl=10", 200, 6000},
        {"DELETE /ttl/k", 204, NEVER},
        {"PUT /ttl/k?ttl=1&if=nx", 412, 6000},
        {"PUT /ttl/k?ttl=1&if=xx", 204, 1000},
        {"PUT /ttl/k?ttl=6&if=gt", 412, 6000},
        {"PUT /ttl/k?ttl=6.001&if=gt", 204, 6001},
        {"PUT /ttl/k?ttl=6&if=lt", 412, 6000},
        {"PUT /ttl/k?ttl=5.999&if=lt", 204, 5999},
        {"PUT /ttl/k?expires_at=1700000004.001", 204, 1},
        {"PUT /ttl/k?expires_at=1700000060000", 400, 6000},
    };
    FOR_EACH(each, CASES) {
        rig_open();
        RIG_CONFIGURE(default_ttl_ms, 99000);
        rig_expect(201, "PUT /keys/k?ttl=10", "1");
        rig_pass(4000);
        rig_expect(each->status, each->line, "");
        expect_ttl(each->ttl_ms);
        rig_close();
    }
}

TEST(an_expires_at_that_has_come_removes_the_key) {
    static const char *const LINES[] = {
        "PUT /keys/k?expires_at=1700000000",
        "PUT /keys/k?expires_at=0",
        "PUT /ttl/k?expires_at=1700000000",
        "PUT /ttl/k?expires_at=1699995000", /* the zero of the store's clock */
        "PUT /ttl/k?expires_at=0001-01-01T00:00:00Z",
    };
    rig_open();
    FOR_EACH(line, LINES) {
        rig_expect(201, "PUT /keys/k", "v");
        rig_expect(204, *line, "");
        rig_expect(404, "GET /keys/k", "");
    }
    rig_close();
}

TEST(the_ttl_header_rounds_up) {
    rig_open();
    rig_expect(201, "PUT /keys/k?ttl=2001ms", "v");
    EXPECT_CONTAINS(rig_expect(200, "GET /keys/k", "").head, "\r\nTTL: 3\r\n");
    rig_pass(1);
    EXPECT_CONTAINS(rig_expect(200, "GET /keys/k", "").head, "\r\nTTL: 2\r\n");
    rig_pass(1999);
    EXPECT_CONTAINS(rig_expect(200, "HEAD /keys/k", "").head, "\r\nTTL: 1\r\n");
    rig_close();
}

TEST(a_ttl_starts_when_the_upload_ends) {
    rig_open();
    int client = client_open();
    client_send(client,
                "PUT /keys/k?ttl=2 HTTP/1.1\r\nHost: localhost\r\nContent-Length: 2\r\n\r\na");
    rig_pass(5000);
    client_send(client, "b");
    client_close(client);
    expect_end_after(2000);
    rig_close();
}

TEST_EACH(a_step_of_the_wall_clock_changes_no_ttl, 2) {
    rig_open();
    rig_expect(201, "PUT /keys/k?expires_at=1700000060", "v");
    expect_expires_at("2023-11-14T22:14:20.000Z");
    rig.wall_step_ms = row ? 3600000 : -3600000;
    rig_pass(1000);
    expect_expires_at(row ? "2023-11-14T23:14:20.000Z" : "2023-11-14T21:14:20.000Z");
    expect_end_after(59000);
    /* From now on, expires_at goes by the new time. */
    rig_expect(201, row ? "PUT /keys/k?expires_at=1700003665" : "PUT /keys/k?expires_at=1699996465",
               "v");
    expect_end_after(5000);
    rig_close();
}

TEST(expires_at_reads_back_as_set_despite_jitter) {
    rig_open();
    rig_expect(201, "PUT /keys/k?expires_at=2030-01-02T03:04:05.678Z", "v");
    for (rig.wall_step_ms = -3; rig.wall_step_ms <= 3; rig.wall_step_ms++) {
        rig_pass(1000);
        expect_expires_at("2030-01-02T03:04:05.678Z");
    }
    rig_close();
}

TEST(a_key_that_nobody_asks_for_is_removed_and_announced) {
    rig_open();
    rig_expect(201, "PUT /keys/k?ttl=1", "v");
    int client = client_open();
    client_send(client, "GET /events HTTP/1.1\r\nHost: localhost\r\n\r\n");
    client_read(client);
    rig_pass(999);
    EXPECT_TEXT(client_read(client).data, "");
    rig_pass(101);
    EXPECT_CONTAINS(client_read(client).data, "event: expired\ndata: {\"key\":\"k\"}\n\n");
    EXPECT_EQUAL(store_stats(rig.store).keys, 0);
    client_close(client);
    rig_close();
}
