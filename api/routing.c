/* Matches a request to the route table, and explains why if it matches nothing. */
#include "api/routing.h"

#include "api/connection/refusal.h"
#include "api/request/access.h"
#include "api/request/query.h"
#include "api/request/reply.h"
#include "api/routes.h"
#include "api/text/text.h"

struct bytes routing_path_of(const char *target) {
    const char *scheme_end = target[0] == '/' ? NULL : strstr(target, "://");
    const char *path = scheme_end ? strchr(scheme_end + strlen("://"), '/') : target;
    return bytes_of(path ? path : "/");
}

bool routing_decode_key(struct request *request, char key_space[STORE_MAX_KEY_BYTES]) {
    struct bytes encoded = request->encoded_key;
    request->key = encoded;
    if (!encoded.data) {
        return true;
    }
    if (request->input->is_under_redis &&
        (!request->route || request->route->body == BODY_ARGUMENT)) {
        request->key = (struct bytes){0}; /* it is a whole command */
        return true;
    }
    if (memchr(encoded.data, '%', encoded.length)) {
        request->key.data = key_space;
        if (!text_percent_decode(encoded, key_space, STORE_MAX_KEY_BYTES, &request->key.length)) {
            reply_problem(request, PROBLEM_INVALID_KEY,
                          "The key has a %% without two hexadecimal digits; write %%25 for the "
                          "sign itself.");
            return false;
        }
    }
    if (request->key.length == 0) {
        reply_problem(request, PROBLEM_INVALID_KEY,
                      "The %s is empty: it is the rest of the path, after the slash.",
                      request->route ? strchr(request->route->path, '{') : "{key}");
    } else if (request->key.length > STORE_MAX_KEY_BYTES) {
        reply_problem(request, PROBLEM_KEY_TOO_LONG,
                      "The key is %zu bytes long, and at most %zu are allowed.",
                      request->key.length, STORE_MAX_KEY_BYTES);
    }
    return !request_is_answered(request);
}

static void refuse_route(struct request *request, struct bytes path, unsigned methods) {
    if (methods == 0) {
        reply_problem(request, PROBLEM_ROUTE_NOT_FOUND,
                      "There is no route %s. Values are under /keys/{key}, and GET / lists the "
                      "routes.",
                      text_excerpt(path).text);
        return;
    }
    struct method_list allowed = routes_allow(methods);
    reply_problem(
        request, PROBLEM_METHOD_NOT_ALLOWED, "%s takes %s, not %s.%s", text_excerpt(path).text,
        allowed.text, text_excerpt(bytes_of(request->method_text)).text,
        request->method == METHOD_POST && methods & 1U << METHOD_PUT ? " With curl -d, add -X PUT."
                                                                     : "");
    response_add_header(request->response, MHD_HTTP_HEADER_ALLOW, allowed.text);
}

/* Whether the request is a guest's and not a probe, in which case it has been answered. */
static bool refuses_guest(struct request *request) {
    if (!request->connection->arrival.is_guest) {
        return false;
    }
    const char *name = request->route ? request->route->name : "";
    bool is_probe = strcmp(name, "healthz") == 0 || strcmp(name, "readyz") == 0;
    if (!is_probe) {
        struct refusal refusal = refusal_for_maxclients(&request->context->config);
        refusal_note(request->context, &refusal);
        reply_problem(request, refusal.problem, "%s", refusal.detail);
        request->response->then_close = true;
    }
    return !is_probe;
}

void routing_choose(struct request *request, char key_space[STORE_MAX_KEY_BYTES]) {
    struct bytes path = routing_path_of(request->target);
    struct route_match match = routes_find(request->method, path);
    enum role role = match.route ? match.route->role : ROLE_READER;
    request->route = match.route;
    request->encoded_key = match.rest;
    if (refuses_guest(request) || !access_check_source(request, role)) {
        return;
    }
    if (request->head.preflight && match.methods) {
        access_answer_preflight(request, match.methods); /* a browser sends no token with it */
    } else if (!access_require(request, role) || !routing_decode_key(request, key_space)) {
        return;
    } else if (!match.route) {
        refuse_route(request, path, match.methods);
    } else if (match.route->body != BODY_ARGUMENT) {
        query_read(request);
    }
}
