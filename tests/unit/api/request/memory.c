/* Requests that can never fit in maxmemory-clients. */
#include <stdio.h>

#include "tests/unit/api/rig.h"
#include "tests/unit/unit.h"

#define BODY_BYTES (60 * KIB)

TEST(a_body_that_can_never_fit_is_too_large_on_every_kind_of_route) {
    static const char *const LINES[] = {"PUT /keys/a", "POST /batch/put", "POST /batch/get",
                                        "POST /channels/news", "POST /incr/a"};
    static char plain[BODY_BYTES + 1];
    static char chunked[BODY_BYTES + 32];
    memset(plain, ' ', BODY_BYTES);
    snprintf(chunked, sizeof chunked, "%zx\r\n%s\r\n0\r\n\r\n", BODY_BYTES, plain);
    rig_open();
    RIG_CONFIGURE(max_client_bytes, 64 * KIB);
    FOR_EACH(line, LINES) {
        for (int is_chunked = 0; is_chunked <= 1; is_chunked++) {
            struct response response =
                rig_send(*line, is_chunked ? "Transfer-Encoding: chunked\r\n" : "",
                         bytes_of(is_chunked ? chunked : plain));
            EXPECT_EQUAL(response.status, 413);
            EXPECT(strstr(response.body.data, "\"body_too_large\""));
            EXPECT(strstr(response.body.data, "the 65536 that maxmemory-clients allows"));
            EXPECT_EQUAL(strstr(response.body.data, "at least") != NULL, is_chunked);
        }
    }
    EXPECT_EQUAL(rig_fingerprint(), 0);
    rig_close();
}
