/* Every error that the API can answer with. The codes are stable: clients switch on them. */
#ifndef LARDER_API_PROBLEMS_H
#define LARDER_API_PROBLEMS_H

#define PROBLEMS(X)                                          \
    X(BAD_FRAMING, 400, "bad_framing")                       \
    X(INVALID_HEADER, 400, "invalid_header")                 \
    X(INVALID_KEY, 400, "invalid_key")                       \
    X(INVALID_TTL, 400, "invalid_ttl")                       \
    X(UNKNOWN_PARAMETER, 400, "unknown_parameter")           \
    X(INVALID_PARAMETER, 400, "invalid_parameter")           \
    X(INVALID_JSON, 400, "invalid_json")                     \
    X(INVALID_BODY, 400, "invalid_body")                     \
    X(WRONG_TAG, 400, "wrong_tag")                           \
    X(INVALID_SETTING, 400, "invalid_setting")               \
    X(UNKNOWN_COMMAND, 400, "unknown_command")               \
    X(COMMAND_FAILED, 400, "command_failed")                 \
    X(UNAUTHORIZED, 401, "unauthorized")                     \
    X(FORBIDDEN, 403, "forbidden")                           \
    X(HOST_NOT_ALLOWED, 403, "host_not_allowed")             \
    X(ORIGIN_NOT_ALLOWED, 403, "origin_not_allowed")         \
    X(KEY_NOT_FOUND, 404, "key_not_found")                   \
    X(ROUTE_NOT_FOUND, 404, "route_not_found")               \
    X(CLIENT_NOT_FOUND, 404, "client_not_found")             \
    X(METHOD_NOT_ALLOWED, 405, "method_not_allowed")         \
    X(NOT_AN_INTEGER, 409, "not_an_integer")                 \
    X(INTEGER_OVERFLOW, 409, "integer_overflow")             \
    X(WRONG_TYPE, 409, "wrong_type")                         \
    X(NOT_UTF8, 409, "not_utf8")                             \
    X(NO_DIR, 409, "no_dir")                                 \
    X(PRECONDITION_FAILED, 412, "precondition_failed")       \
    X(BODY_TOO_LARGE, 413, "body_too_large")                 \
    X(VALUE_TOO_LARGE, 413, "value_too_large")               \
    X(BATCH_TOO_LARGE, 413, "batch_too_large")               \
    X(KEY_TOO_LONG, 414, "key_too_long")                     \
    X(RANGE_NOT_SATISFIABLE, 416, "range_not_satisfiable")   \
    X(HEAD_TOO_LARGE, 431, "head_too_large")                 \
    X(TOO_MANY_CLIENTS, 503, "too_many_clients")             \
    X(CONNECTION_MEMORY_FULL, 503, "connection_memory_full") \
    X(ALLOCATION_FAILED, 503, "allocation_failed")           \
    X(NOT_READY, 503, "not_ready")                           \
    X(LOADING, 503, "loading")                               \
    X(DISK_WRITE_FAILED, 507, "disk_write_failed")           \
    X(OUT_OF_MEMORY, 507, "out_of_memory")                   \
    X(RESPONSE_TOO_LARGE, 507, "response_too_large")

enum problem {
#define X(name, status, code) PROBLEM_##name,
    PROBLEMS(X)
#undef X
};

#endif
