/* The guess at a request from its first bytes. */
#include "api/text/glance.h"
#include "tests/unit/expect.h"
#include "tests/unit/unit.h"

TEST(headers_are_counted_up_to_the_body_and_its_length_is_found) {
    static const struct {
        const char *start;
        size_t headers;
        uint64_t body_bytes;
    } CASES[] = {
        {"", 0, 0},
        {"GET /keys/a HTT", 0, 0},
        {"GET / HTTP/1.1\r\nHost: a\r\nAcc", 2, 0},
        {"PUT /keys/a HTTP/1.1\r\ncontent-LENGTH: 12\r\n\r\nA: b\r\nC: d\r\n", 1, 12},
        {"PUT /keys/a HTTP/1.1\nA: b\n\nContent-Length: 12\n", 1, 0},
        {"PUT /keys/a HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n", 1, UINT64_MAX},
        {"PUT /keys/a HTTP/1.1\r\nContent-Length: lots\r\n\r\n", 1, UINT64_MAX},
    };
    FOR_EACH(each, CASES) {
        EXPECT_EQUAL(glance_at(each->start).headers, each->headers);
        EXPECT_EQUAL(glance_at(each->start).body_bytes, each->body_bytes);
    }
}

TEST(probes_and_batches_are_known_by_their_first_line) {
    EXPECT(glance_at("GET /healthz HTTP/1.1").is_probe && glance_at("GET /readyz?_").is_probe);
    EXPECT(!glance_at("GET /keys/healthz").is_probe && !glance_at("PUT /healthz").is_probe);
    EXPECT(glance_at("POST /batch/get").is_batch && !glance_at("POST /incr/batch/").is_batch);
}
