/* Serves /healthz and /readyz. */
#include "api/resources/resources.h"

void health_alive(struct request *request) {
    reply_static(request, JSON_TYPE, bytes_of("{\"status\": \"alive\"}\n"));
}

void health_ready(struct request *request) {
    if (request->context->draining) {
        reply_problem(request, PROBLEM_NOT_READY, "The server is shutting down.");
    } else if (request->context->disk.loading) {
        reply_loading(request);
    } else {
        reply_static(request, JSON_TYPE, bytes_of("{\"status\": \"ready\"}\n"));
    }
}
