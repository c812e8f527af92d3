/* Checks a request's token, Host and Origin, and adds the headers of CORS. */
#include "api/request/access.h"

#include <arpa/inet.h>
#include <stdio.h>

#include "api/request/head.h"
#include "api/request/reply.h"
#include "api/request/tokens.h"
#include "api/text/text.h"

/* ---- Tokens ---- */

/* Names the least of the tokens that are set and would do. */
static void refuse_role(struct request *request, enum role needed) {
    static const char *const SETTINGS[ROLE_COUNT] = {
        [ROLE_READER] = "read-token", [ROLE_WRITER] = "token", [ROLE_ADMIN] = "admin-token"};
    const bool *has_token = request->tokens->is_set;
    if (!has_token[ROLE_WRITER] && !has_token[ROLE_ADMIN]) {
        reply_problem(request, PROBLEM_FORBIDDEN,
                      "The read-token cannot do this, and the server has no other; set token.");
        return;
    }
    bool takes_token = has_token[ROLE_WRITER] && (needed == ROLE_WRITER || !has_token[ROLE_ADMIN]);
    reply_problem(request, PROBLEM_FORBIDDEN, "This needs the %s, and you sent the %s.",
                  SETTINGS[takes_token ? ROLE_WRITER : ROLE_ADMIN], SETTINGS[request->role]);
}

bool access_require(struct request *request, enum role role) {
    if (request->role < role) {
        request->role = tokens_role_of(request->tokens, request->head.authorization);
    }
    if (request->role >= role) {
        return true;
    }
    request->context->counters.denied_requests++;
    if (request->role == ROLE_ANYONE) {
        reply_problem(request, PROBLEM_UNAUTHORIZED,
                      "%s. Send one as 'Authorization: Bearer TOKEN', or as the password of Basic "
                      "authentication.",
                      request->head.authorization.data ? "That is not one of this server's tokens"
                                                       : "This server needs a token");
        response_add_header(request->response, MHD_HTTP_HEADER_WWW_AUTHENTICATE,
                            "Bearer realm=\"larder\"");
        response_add_header(request->response, MHD_HTTP_HEADER_WWW_AUTHENTICATE,
                            "Basic realm=\"larder\"");
    } else {
        refuse_role(request, role);
    }
    return false;
}

/* ---- Browsers ---- */

/* A page can point its own domain at 127.0.0.1, but cannot make its Host one of these. */
static bool is_local_name(struct bytes host) {
    bool bracketed = text_take(&host, '[');
    struct bytes name = text_take_until(&host, bracketed ? ']' : ':');
    char text[INET6_ADDRSTRLEN];
    struct in6_addr address;
    if (text_is(name, "localhost") || text_is(name, "localhost.")) {
        return true;
    }
    if (name.length >= sizeof text) {
        return false;
    }
    *(char *)mempcpy(text, name.data, name.length) = '\0';
    return inet_pton(bracketed ? AF_INET6 : AF_INET, text, &address) == 1;
}

static bool is_own_origin(const struct head *head) {
    if (head->fetch_site.data) {
        /* The browser's own word holds even behind a proxy that rewrites Host. */
        return text_is(head->fetch_site, "same-origin") || text_is(head->fetch_site, "none");
    }
    struct bytes origin = head->origin;
    text_take_until(&origin, '/'); /* the scheme, and the first of its slashes */
    return text_take(&origin, '/') && text_same(origin, head->host);
}

/* Browsers send Origin even for a page's own modules. Over plain HTTP, and behind a proxy that
 * rewrites Host, it cannot be told from a stranger's; but these files are the same for all. */
static bool is_dashboard_file(const struct route *route) {
    return route && strcmp(route->name, "dashboard") == 0;
}

static bool origin_is_listed(const struct request *request) {
    const char *origins = request->context->config.cors_origins;
    struct bytes origin = request->head.origin;
    return origins[0] && head_is_label(origin) &&
           (strcmp(origins, "*") == 0 ||
            (origin.length > 0 && text_place_in(origin, origins) >= 0));
}

bool access_check_source(struct request *request, enum role role) {
    struct context *context = request->context;
    const struct head *head = &request->head;
    if (context->config.protected_mode && !tokens_are_needed(request->tokens) &&
        head->host.length > 0 && connection_is_tcp(request->connection) &&
        !is_local_name(head->host)) {
        context->counters.denied_requests++;
        reply_problem(request, PROBLEM_HOST_NOT_ALLOWED,
                      "With no token set, protected mode answers only to localhost or an IP "
                      "address, not to '%s'. Set a token, or set protected-mode to no.",
                      text_excerpt(head->host).text);
        return false;
    }
    if (!head->origin.data && (!head->fetch_site.data || role == ROLE_ANYONE)) {
        return true; /* not a browser, or a link to an open page */
    }
    if (origin_is_listed(request)) {
        request->cross_origin = head->origin.length > 0;
        return true;
    }
    if (is_own_origin(head) || is_dashboard_file(request->route)) {
        return true;
    }
    context->counters.denied_requests++;
    reply_problem(request, PROBLEM_ORIGIN_NOT_ALLOWED,
                  "Requests from a page of another origin%s%s%s are refused unless cors-origins "
                  "lists it.",
                  head->origin.data ? " (" : "", text_excerpt(head->origin).text,
                  head->origin.data ? ")" : "");
    return false;
}

void access_answer_preflight(struct request *request, unsigned methods) {
    reply_empty(request, MHD_HTTP_NO_CONTENT);
    response_add_header(request->response, "Access-Control-Allow-Methods",
                        routes_allow(methods).text);
    response_add_header(
        request->response, "Access-Control-Allow-Headers",
        request->input->is_under_redis
            ? "Authorization, Cache-Control, Content-Type, Larder-Tag, Upstash-Encoding, "
              "Upstash-Sync-Token, Upstash-Telemetry-Platform, "
              "Upstash-Telemetry-Runtime, Upstash-Telemetry-Sdk"
            : "Authorization, Cache-Control, Content-Encoding, Content-Type, If-Match, "
              "If-None-Match, If-Range, Larder-Tag, Last-Event-ID, Range, TTL");
    response_add_header(request->response, "Access-Control-Max-Age", "600");
}

void access_add_headers(struct request *request) {
    if (request->context->config.cors_origins[0]) {
        response_add_header(request->response, MHD_HTTP_HEADER_VARY, "Origin");
    }
    if (request->cross_origin) {
        char origin[STORE_MAX_LABEL_BYTES + 1];
        snprintf(origin, sizeof origin, "%.*s", (int)request->head.origin.length,
                 request->head.origin.data);
        response_add_header(request->response, "Access-Control-Allow-Origin", origin);
        response_add_header(request->response, "Access-Control-Expose-Headers",
                            "ETag, TTL, Retry-After, Accept-Ranges, Content-Range, Larder-Type");
    }
}
