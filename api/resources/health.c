/* /healthz, /readyz, and /: the dashboard for a browser, and for others an index of routes. */
#include <stdio.h>

#include "api/resources/resources.h"

void health_alive(struct request *request) {
    reply_static(request, JSON_TYPE, bytes_of("{\"status\": \"alive\"}\n"));
}

void health_ready(struct request *request) {
    if (request->api->draining) {
        reply_problem(request, PROBLEM_NOT_READY, "The server is shutting down.");
    } else if (request->api->disk.loading) {
        reply_loading(request);
    } else {
        reply_static(request, JSON_TYPE, bytes_of("{\"status\": \"ready\"}\n"));
    }
}

static json_t *route_index(void) {
    size_t count;
    const struct route *routes = routes_all(&count);
    json_t *index = json_object();
    for (size_t i = 0; index && i < count; i++) {
        unsigned methods = routes_find(METHOD_OTHER, bytes_of(routes[i].path)).methods;
        if (json_object_set_new(index, routes[i].path, json_string(routes_allow(methods).text))) {
            json_decref(index);
            index = NULL;
        }
    }
    return index;
}

void index_get(struct request *request) {
    if (request->head.accepts_html) {
        embedded_dashboard(request);
    } else {
        reply_json(request, json_pack("{ss ss so}", "name", "larder", "version", LARDER_VERSION,
                                      "routes", route_index()));
    }
    reply_header(request, MHD_HTTP_HEADER_VARY, "Accept");
}
