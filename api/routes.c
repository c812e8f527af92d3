/* The route table, from which dispatch, access, the index at / and the metrics are all made. */
#include "api/routes.h"

#include <assert.h>
#include <strings.h>

#include "api/redis/redis.h"
#include "api/resources/resources.h"
#include "api/text/glance.h"
#include "api/text/text.h"

#define WITH(name) (1U << PARAMETER_##name)
#define EXPIRY (WITH(TTL) | WITH(EXPIRES_AT))
#define FILTER (WITH(PREFIX) | WITH(MATCH) | WITH(TYPE))

static void index_get(struct request *request);

/* The busiest come first, the rows of one path stand together, and the first path that matches
 * wins.
 */
/* clang-format off */
static const struct route ROUTES[] = {
    {"get",          METHOD_GET,    "/keys/{key}",         ROLE_READER, DATA_READ,    BODY_NONE,
     WITH(TTL), keys_get, NULL},
    {"put",          METHOD_PUT,    "/keys/{key}",         ROLE_WRITER, DATA_WRITTEN, BODY_VALUE,
     EXPIRY | WITH(TYPE), keys_put, keys_begin_put},
    {"delete",       METHOD_DELETE, "/keys/{key}",         ROLE_WRITER, DATA_WRITTEN, BODY_NONE,
     0, keys_delete, NULL},
    {"head",         METHOD_HEAD,   "/keys/{key}",         ROLE_READER, DATA_READ,    BODY_NONE,
     0, keys_get, NULL},
    {"incr",         METHOD_POST,   "/incr/{key}",         ROLE_WRITER, DATA_WRITTEN, BODY_NONE,
     EXPIRY | WITH(BY), counter_increment, NULL},
    {"batch_get",    METHOD_POST,   "/batch/get",          ROLE_READER, DATA_READ,    BODY_BATCH,
     0, batch_get, NULL},
    {"batch_put",    METHOD_POST,   "/batch/put",          ROLE_WRITER, DATA_WRITTEN, BODY_BATCH,
     0, batch_put, NULL},
    {"batch_delete", METHOD_POST,   "/batch/delete",       ROLE_WRITER, DATA_WRITTEN, BODY_BATCH,
     0, batch_delete, NULL},
    {"redis",        METHOD_POST,   "/redis",              ROLE_READER, DATA_BY_COMMAND,
     BODY_COMMANDS, 0, redis_command, NULL},
    {"redis_pipeline", METHOD_POST,   "/redis/pipeline",     ROLE_READER, DATA_BY_COMMAND,
     BODY_COMMANDS, 0, redis_pipeline, NULL},
    {"redis_multi_exec", METHOD_POST,   "/redis/multi-exec",   ROLE_READER, DATA_BY_COMMAND,
     BODY_COMMANDS, 0, redis_transaction, NULL},
    {"redis_subscribe", METHOD_POST, "/redis/subscribe/{channel}", ROLE_READER, DATA_UNUSED,
     BODY_CONTROL, 0, redis_subscribe, NULL},
    {"redis_subscribe_get", METHOD_GET, "/redis/subscribe/{channel}", ROLE_READER, DATA_UNUSED,
     BODY_CONTROL, 0, redis_subscribe, NULL},
    {"redis_psubscribe", METHOD_POST, "/redis/psubscribe/{pattern}", ROLE_READER, DATA_UNUSED,
     BODY_CONTROL, 0, redis_subscribe_to_pattern, NULL},
    {"redis_psubscribe_get", METHOD_GET, "/redis/psubscribe/{pattern}", ROLE_READER, DATA_UNUSED,
     BODY_CONTROL, 0, redis_subscribe_to_pattern, NULL},
    {"redis_get",    METHOD_GET,    "/redis/{command}",    ROLE_READER, DATA_BY_COMMAND,
     BODY_ARGUMENT, 0, redis_path, NULL},
    {"redis_post",   METHOD_POST,   "/redis/{command}",    ROLE_READER, DATA_BY_COMMAND,
     BODY_ARGUMENT, 0, redis_path, NULL},
    {"redis_put",    METHOD_PUT,    "/redis/{command}",    ROLE_READER, DATA_BY_COMMAND,
     BODY_ARGUMENT, 0, redis_path, NULL},
    {"get_ttl",      METHOD_GET,    "/ttl/{key}",          ROLE_READER, DATA_READ,    BODY_NONE,
     0, ttl_get, NULL},
    {"set_ttl",      METHOD_PUT,    "/ttl/{key}",          ROLE_WRITER, DATA_WRITTEN, BODY_NONE,
     EXPIRY | WITH(IF), ttl_put, NULL},
    {"delete_ttl",   METHOD_DELETE, "/ttl/{key}",          ROLE_WRITER, DATA_WRITTEN, BODY_NONE,
     0, ttl_delete, NULL},
    {"meta",         METHOD_GET,    "/meta/{key}",         ROLE_READER, DATA_READ,    BODY_NONE,
     0, keys_describe, NULL},
    {"list",         METHOD_GET,    "/keys",               ROLE_READER, DATA_READ,    BODY_NONE,
     FILTER | WITH(COUNT) | WITH(CURSOR), listing_get, NULL},
    {"invalidate",   METHOD_DELETE, "/keys",               ROLE_WRITER, DATA_WRITTEN, BODY_NONE,
     FILTER, listing_delete, NULL},
    {"publish",      METHOD_POST,   "/channels/{name}",    ROLE_WRITER, DATA_UNUSED,  BODY_CONTROL,
     0, channels_publish, NULL},
    {"subscribe",    METHOD_GET,    "/channels/{name}",    ROLE_READER, DATA_UNUSED,  BODY_NONE,
     0, channels_subscribe, NULL},
    {"events",       METHOD_GET,    "/events",             ROLE_READER, DATA_UNUSED,  BODY_NONE,
     WITH(PREFIX) | WITH(TYPES), events_subscribe, NULL},
    {"follow",       METHOD_GET,    "/streams/{key}",      ROLE_READER, DATA_READ,    BODY_NONE,
     WITH(AFTER), follow_stream, NULL},
    {"memory",       METHOD_GET,    "/memory",             ROLE_READER, DATA_UNUSED,  BODY_NONE,
     WITH(FORMAT), memory_get, NULL},
    {"doctor",       METHOD_GET,    "/memory/doctor",      ROLE_READER, DATA_UNUSED,  BODY_NONE,
     0, doctor_get, NULL},
    {"top",          METHOD_GET,    "/memory/top",         ROLE_READER, DATA_READ,    BODY_NONE,
     WITH(COUNT), top_get, NULL},
    {"curve",        METHOD_GET,    "/memory/curve",       ROLE_READER, DATA_UNUSED,  BODY_NONE,
     0, curve_get, NULL},
    {"stats",        METHOD_GET,    "/stats",              ROLE_READER, DATA_UNUSED,  BODY_NONE,
     WITH(FORMAT), stats_get, NULL},
    {"metrics",      METHOD_GET,    "/metrics",            ROLE_READER, DATA_UNUSED,  BODY_NONE,
     0, metrics_get, NULL},
    {"healthz",      METHOD_GET,    "/healthz",            ROLE_ANYONE, DATA_UNUSED,  BODY_NONE,
     0, health_alive, NULL},
    {"readyz",       METHOD_GET,    "/readyz",             ROLE_ANYONE, DATA_UNUSED,  BODY_NONE,
     0, health_ready, NULL},
    {"index",        METHOD_GET,    "/",                   ROLE_ANYONE, DATA_UNUSED,  BODY_NONE,
     0, index_get, NULL},
    {"dashboard",    METHOD_GET,    "/dashboard/{file}",   ROLE_ANYONE, DATA_UNUSED,  BODY_NONE,
     0, embedded_dashboard_file, NULL},
    {"openapi",      METHOD_GET,    "/openapi.json",       ROLE_ANYONE, DATA_UNUSED,  BODY_NONE,
     0, embedded_openapi, NULL},
    {"get_config",   METHOD_GET,    "/admin/config",       ROLE_ADMIN,  DATA_UNUSED,  BODY_NONE,
     0, admin_get_config, NULL},
    {"set_config",   METHOD_PATCH,  "/admin/config",       ROLE_ADMIN,  DATA_READ,    BODY_CONTROL,
     0, admin_patch_config, NULL},
    {"list_clients", METHOD_GET,    "/admin/clients",      ROLE_ADMIN,  DATA_UNUSED,  BODY_NONE,
     WITH(COUNT), clients_list, NULL},
    {"close_client", METHOD_DELETE, "/admin/clients/{id}", ROLE_ADMIN,  DATA_UNUSED,  BODY_NONE,
     0, clients_close, NULL},
    {"flush",        METHOD_POST,   "/admin/flush",        ROLE_ADMIN,  DATA_WRITTEN, BODY_NONE,
     0, admin_flush, NULL},
    {"snapshot",     METHOD_POST,   "/admin/snapshot",     ROLE_ADMIN,  DATA_READ,    BODY_NONE,
     0, admin_snapshot, NULL},
    {"purge",        METHOD_POST,   "/admin/purge",        ROLE_ADMIN,  DATA_UNUSED,  BODY_NONE,
     0, admin_purge, NULL},
};
/* clang-format on */

static_assert(COUNT_OF(ROUTES) <= ROUTE_CAPACITY, "figures are kept for each route");

const struct route *routes_all(size_t *count) {
    *count = COUNT_OF(ROUTES);
    return ROUTES;
}

size_t route_number(const struct route *route) {
    return (size_t)(route - ROUTES);
}

static bool path_matches(const char *pattern, struct bytes path, struct bytes *rest) {
    size_t same = 0;
    while (same < path.length && pattern[same] != '{' && pattern[same] == path.data[same]) {
        same++;
    }
    if (pattern[same] == '{') {
        *rest = text_after(path, same);
        return true;
    }
    return same == path.length && pattern[same] == '\0';
}

/* Under /redis, what stands before a parameter is a command's name, in any letter case. */
static bool command_path_matches(const char *pattern, struct bytes path, struct bytes *rest) {
    size_t length = strcspn(pattern, "{");
    if (path.length < length || strncasecmp(pattern, path.data, length) != 0) {
        return false;
    }
    *rest = text_after(path, length);
    return true;
}

/* SDKs join a base URL and a path as they are, so under /redis a slash too many is forgiven: one
 * after /redis/, and one at the end. */
static bool redis_path_matches(const char *pattern, struct bytes path, struct bytes *rest) {
    struct bytes tail = text_after(path, strlen("/redis"));
    tail = text_after(tail, bytes_start_with(tail, bytes_of("//")));
    pattern += strlen("/redis");
    if (strchr(pattern, '{')) {
        return command_path_matches(pattern, tail, rest);
    }
    tail.length -= tail.length > 0 && tail.data[tail.length - 1] == '/';
    return path_matches(pattern, tail, rest);
}

struct route_match routes_find(enum method method, struct bytes path) {
    bool is_under_redis = bytes_start_with(path, bytes_of("/redis"));
    const char *matched = NULL;
    struct route_match match = {0};
    for (const struct route *route = ROUTES; route < ROUTES + COUNT_OF(ROUTES); route++) {
        if (matched && route->path != matched && strcmp(route->path, matched) != 0) {
            break;
        }
        if (!matched && !(is_under_redis ? path_is_under_redis(route->path) &&
                                               redis_path_matches(route->path, path, &match.rest)
                                         : path_matches(route->path, path, &match.rest))) {
            continue;
        }
        matched = route->path;
        unsigned methods = 1U << route->method | (route->method == METHOD_GET) << METHOD_HEAD;
        match.methods |= methods;
        if (methods & 1U << method) {
            match.route = route;
        }
        if (route->method == method) {
            break;
        }
    }
    return match;
}

/* ---- GET /: the dashboard for a browser, and for others this table ---- */

static json_t *route_index(void) {
    json_t *index = json_object();
    for (size_t i = 0; index && i < COUNT_OF(ROUTES); i++) {
        unsigned methods = routes_find(METHOD_OTHER, bytes_of(ROUTES[i].path)).methods;
        if (json_object_set_new(index, ROUTES[i].path, json_string(routes_allow(methods).text))) {
            json_decref(index);
            index = NULL;
        }
    }
    return index;
}

static void index_get(struct request *request) {
    if (request->head.accepts_html) {
        embedded_dashboard(request);
    } else {
        reply_json(request, json_pack("{ss ss so}", "name", "larder", "version", LARDER_VERSION,
                                      "routes", route_index()));
    }
    response_add_header(request->response, MHD_HTTP_HEADER_VARY, "Accept");
}
