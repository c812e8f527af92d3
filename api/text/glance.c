/* Skims the first bytes of a request for its path, its length and its headers. */
#include "api/text/glance.h"

#include "api/text/text.h"
#include "api/text/units.h"

bool path_is_under_redis(const char *path) {
    /* strchr finds the NUL too. */
    return path[0] == '/' && path[1] == 'r' && strncmp(path, "/redis", strlen("/redis")) == 0 &&
           strchr("/? ", path[strlen("/redis")]);
}

struct glance glance_at(const char *start) {
    const char *method_end = strchr(start, ' ');
    struct bytes rest = bytes_of(start);
    struct glance glance = {
        .is_probe = bytes_start_with(rest, bytes_of("GET /healthz")) ||
                    bytes_start_with(rest, bytes_of("GET /readyz")),
        .is_batch = bytes_start_with(rest, bytes_of("POST /batch/")),
        .is_under_redis = method_end && path_is_under_redis(method_end + 1),
    };
    text_take_until(&rest, '\n');
    for (struct bytes line; (line = text_trim(text_take_until(&rest, '\n'))).length > 0;) {
        struct bytes name = text_take_until(&line, ':');
        glance.headers++;
        if (text_is(name, "transfer-encoding") ||
            (text_is(name, "content-length") &&
             parse_count(text_trim(line), &glance.body_bytes) != PARSED)) {
            glance.body_bytes = UINT64_MAX;
        }
    }
    return glance;
}
