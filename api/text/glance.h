/* A guess at what a request is, from as much of its start as has come. libmicrohttpd reads it
 * properly later, so a wrong guess may cost time but decides nothing. */
#ifndef LARDER_API_TEXT_GLANCE_H
#define LARDER_API_TEXT_GLANCE_H

#include <stdint.h>

#include "store/bytes.h"

struct glance {
    size_t headers;
    uint64_t body_bytes; /* UINT64_MAX if it is chunked */
    bool is_probe;       /* for /healthz or /readyz */
    bool is_batch;
    bool is_under_redis;
};

struct glance glance_at(const char *start);

/* Whether a path, which may still have its query, is /redis or lies below it. */
bool path_is_under_redis(const char *path);

#endif
