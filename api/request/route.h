/* What a route is: what can be asked, by whom, with which parameters and what kind of body. The
 * table of them is api/routes.c. */
#ifndef LARDER_API_REQUEST_ROUTE_H
#define LARDER_API_REQUEST_ROUTE_H

#include "store/bytes.h"

struct request;

enum method {
    METHOD_GET,
    METHOD_HEAD,
    METHOD_PUT,
    METHOD_POST,
    METHOD_DELETE,
    METHOD_PATCH,
    METHOD_OPTIONS,
    METHOD_OTHER,
};

/* Each role may do all that those before it may. */
enum role {
    ROLE_ANYONE,
    ROLE_READER,
    ROLE_WRITER,
    ROLE_ADMIN,
    ROLE_COUNT,
};

#define PARAMETERS(X)           \
    X(TTL, "ttl")               \
    X(EXPIRES_AT, "expires_at") \
    X(IF, "if")                 \
    X(BY, "by")                 \
    X(FORMAT, "format")         \
    X(PREFIX, "prefix")         \
    X(MATCH, "match")           \
    X(COUNT, "count")           \
    X(CURSOR, "cursor")         \
    X(TYPE, "type")             \
    X(AFTER, "after")           \
    X(TYPES, "types")

enum parameter {
#define X(name, text) PARAMETER_##name,
    PARAMETERS(X)
#undef X
    PARAMETER_TOTAL,
};

/* What a route does with the keys. No use is allowed while loading; writing waits for the disk. */
enum data_use {
    DATA_UNUSED,
    DATA_READ, /* and with ?ttl=, written */
    DATA_WRITTEN,
    DATA_BY_COMMAND, /* its handler knows whether it writes */
};

enum body_kind {
    BODY_NONE,
    BODY_VALUE,    /* read into a draft, which `begin` opens */
    BODY_CONTROL,  /* read into a buffer */
    BODY_BATCH,    /* the same, and larger */
    BODY_COMMANDS, /* as large, and a list of arguments */
    BODY_ARGUMENT, /* one argument, with the others in the rest of the path and in the query */
};

/* `begin` runs once the head has been read, and may refuse. `handle` runs once the body has been,
 * and again on each turn of the loop until it has replied. */
struct route {
    const char *name; /* the operation, in figures and in the OpenAPI document */
    enum method method;
    const char *path; /* a last part in braces stands for all the rest of the path */
    enum role role;
    enum data_use data;
    enum body_kind body;
    unsigned parameters;
    void (*handle)(struct request *request);
    void (*begin)(struct request *request);
};

#define ROUTE_CAPACITY 56

enum method method_named(const char *name);
const char *method_name(enum method method);

struct method_list {
    char text[48];
};

/* The value of an Allow header, from a bit for each method. */
struct method_list routes_allow(unsigned methods);

#endif
