/* The route table: finding a row, and what every row must have. */
#include "api/routes.h"

#include "tests/unit/unit.h"

TEST(requests_find_their_routes) {
    static const struct {
        const char *method;
        const char *path;
        const char *route;
        const char *rest;
    } CASES[] = {
        {"GET", "/keys/a/b%2F..", "get", "a/b%2F.."},
        {"HEAD", "/keys/a", "head", "a"},
        {"PUT", "/keys/", "put", ""},
        {"DELETE", "/keys/{key}", "delete", "{key}"},
        {"DELETE", "/keys", "invalidate", NULL},
        {"HEAD", "/stats", "stats", NULL},
        {"GET", "/", "index", NULL},
        {"GET", "/memory/top", "top", NULL},
        {"POST", "/redis", "redis", NULL},
        {"POST", "/redis/", "redis", NULL},
        {"POST", "/redis//pipeline", "redis_pipeline", NULL},
        {"POST", "/redis/multi-exec/", "redis_multi_exec", NULL},
        {"POST", "/redis/pipelines", "redis_post", "pipelines"},
        {"HEAD", "/redis//get/a/", "redis_get", "get/a/"},
        {"DELETE", "/admin/clients/7", "close_client", "7"},
    };
    FOR_EACH(each, CASES) {
        struct route_match match = routes_find(method_named(each->method), bytes_of(each->path));
        EXPECT(match.route);
        EXPECT_TEXT(match.route->name, each->route);
        EXPECT(each->rest ? match.rest.data && bytes_equal(match.rest, bytes_of(each->rest))
                          : !match.rest.data);
    }
}

TEST(a_miss_tells_what_is_allowed) {
    static const struct {
        const char *method;
        const char *path;
        const char *allowed;
    } CASES[] = {
        {"POST", "/keys/a", "GET, HEAD, PUT, DELETE"},
        {"get", "/stats", "GET, HEAD"},
        {"HEAD", "/admin/flush", "POST"},
        {"GET", "/redis/pipeline", "POST"},
        {"DELETE", "/redis/del/a", "GET, HEAD, PUT, POST"},
        {"POST", "/redisx", ""},
        {"GET", "", ""},
        {"GET", "/key", ""},
        {"GET", "/keysx", ""},
        {"GET", "/KEYS/a", ""},
        {"GET", "//keys/a", ""},
        {"GET", "/stats/", ""},
        {"GET", "/%73tats", ""},
    };
    FOR_EACH(each, CASES) {
        struct route_match match = routes_find(method_named(each->method), bytes_of(each->path));
        EXPECT(!match.route);
        EXPECT_TEXT(routes_allow(match.methods).text, each->allowed);
    }
    EXPECT_TEXT(routes_allow(~0U).text, "GET, HEAD, PUT, POST, DELETE, PATCH, OPTIONS");
}

TEST(every_route_is_reachable_and_named_once) {
    size_t count;
    const struct route *routes = routes_all(&count);
    for (const struct route *route = routes; route < routes + count; route++) {
        EXPECT(routes_find(route->method, bytes_of(route->path)).route == route);
        EXPECT_EQUAL(method_named(method_name(route->method)), route->method);
        EXPECT(route->handle && (route->body != BODY_VALUE || route->begin));
        for (const struct route *earlier = routes; earlier < route; earlier++) {
            EXPECT(strcmp(earlier->name, route->name) != 0);
        }
    }
}

TEST(only_reading_is_open_to_readers_and_admin_only_to_admins) {
    size_t count;
    const struct route *routes = routes_all(&count);
    for (const struct route *route = routes; route < routes + count; route++) {
        bool reads = route->method <= METHOD_HEAD || strcmp(route->name, "batch_get") == 0 ||
                     strstr(route->name, "subscribe");
        EXPECT(reads || route->role >= ROLE_WRITER || route->data == DATA_BY_COMMAND);
        EXPECT_EQUAL(route->role == ROLE_ADMIN,
                     bytes_start_with(bytes_of(route->path), bytes_of("/admin/")));
    }
}
