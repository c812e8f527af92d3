#include "api/http/access.h"

#include <arpa/inet.h>
#include <sodium.h>
#include <stdio.h>

#include "api/http/connection.h"
#include "api/http/head.h"
#include "api/http/reply.h"
#include "api/text/text.h"

#define BASIC_BYTES (2 * API_MAX_TOKEN_BYTES)

/* ---- Tokens ---- */

/* Hashes are compared, so that not even a token's length shows in the timing. */
static void hash_token(struct bytes token, unsigned char hash[TOKEN_HASH_BYTES]) {
    crypto_generichash(hash, TOKEN_HASH_BYTES, (const unsigned char *)token.data, token.length,
                       NULL, 0);
}

void access_set_token(struct api *api, enum role role, const char *token) {
    api->has_token[role] = token && token[0];
    if (api->has_token[role]) {
        hash_token(bytes_of(token), api->token_hashes[role]);
    }
}

void api_replace_tokens(struct api *api, const char *read_token, const char *write_token,
                        const char *admin_token) {
    const char *tokens[ROLE_COUNT] = {
        [ROLE_READER] = read_token, [ROLE_WRITER] = write_token, [ROLE_ADMIN] = admin_token};
    for (enum role role = ROLE_READER; role < ROLE_COUNT; role++) {
        if (tokens[role][0]) {
            access_set_token(api, role, tokens[role]);
        }
    }
}

static bool any_token(const struct api *api) {
    return api->has_token[ROLE_READER] || api->has_token[ROLE_WRITER] || api->has_token[ROLE_ADMIN];
}

static struct bytes presented_token(struct bytes authorization, char space[BASIC_BYTES]) {
    struct bytes scheme = text_take_word(&authorization);
    if (text_is(scheme, "bearer")) {
        return authorization;
    }
    struct bytes decoded = {space, 0};
    if (!text_is(scheme, "basic") ||
        sodium_base642bin((unsigned char *)space, BASIC_BYTES, authorization.data,
                          authorization.length, NULL, &decoded.length, NULL,
                          sodium_base64_VARIANT_ORIGINAL) != 0) {
        return bytes_of("");
    }
    text_take_until(&decoded, ':'); /* any user name */
    return decoded;
}

static enum role role_of(const struct request *request) {
    const struct api *api = request->api;
    if (!any_token(api)) {
        return ROLE_ADMIN;
    }
    char space[BASIC_BYTES];
    unsigned char hash[TOKEN_HASH_BYTES];
    hash_token(presented_token(request->head.authorization, space), hash);
    enum role granted = ROLE_ANYONE;
    for (enum role role = ROLE_READER; role < ROLE_COUNT; role++) {
        if (api->has_token[role] &&
            sodium_memcmp(hash, api->token_hashes[role], sizeof hash) == 0) {
            granted = role;
        }
    }
    return granted == ROLE_WRITER && !api->has_token[ROLE_ADMIN] ? ROLE_ADMIN : granted;
}

/* Names the least of the tokens that are set and would do. */
static void refuse_role(struct request *request, enum role needed) {
    static const char *const SETTINGS[ROLE_COUNT] = {
        [ROLE_READER] = "read-token", [ROLE_WRITER] = "token", [ROLE_ADMIN] = "admin-token"};
    const bool *has_token = request->api->has_token;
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
        request->role = role_of(request);
    }
    if (request->role >= role) {
        return true;
    }
    request->api->counters.denied_requests++;
    if (request->role == ROLE_ANYONE) {
        reply_problem(request, PROBLEM_UNAUTHORIZED,
                      "%s. Send one as 'Authorization: Bearer TOKEN', or as the password of Basic "
                      "authentication.",
                      request->head.authorization.data ? "That is not one of this server's tokens"
                                                       : "This server needs a token");
        reply_header(request, MHD_HTTP_HEADER_WWW_AUTHENTICATE, "Bearer realm=\"larder\"");
        reply_header(request, MHD_HTTP_HEADER_WWW_AUTHENTICATE, "Basic realm=\"larder\"");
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
    const char *origins = request->api->config.cors_origins;
    struct bytes origin = request->head.origin;
    return origins[0] && head_is_label(origin) &&
           (strcmp(origins, "*") == 0 ||
            (origin.length > 0 && text_place_in(origin, origins) >= 0));
}

bool access_check_source(struct request *request, enum role role) {
    struct api *api = request->api;
    const struct head *head = &request->head;
    if (api->config.protected_mode && !any_token(api) && head->host.length > 0 &&
        connection_is_tcp(request->connection) && !is_local_name(head->host)) {
        api->counters.denied_requests++;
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
    api->counters.denied_requests++;
    reply_problem(request, PROBLEM_ORIGIN_NOT_ALLOWED,
                  "Requests from a page of another origin%s%s%s are refused unless cors-origins "
                  "lists it.",
                  head->origin.data ? " (" : "", text_excerpt(head->origin).text,
                  head->origin.data ? ")" : "");
    return false;
}

void access_answer_preflight(struct request *request, unsigned methods) {
    reply_empty(request, MHD_HTTP_NO_CONTENT);
    reply_header(request, "Access-Control-Allow-Methods", routes_allow(methods).text);
    reply_header(request, "Access-Control-Allow-Headers",
                 "Authorization, Cache-Control, Content-Encoding, Content-Type, If-Match, "
                 "If-None-Match, If-Range, Larder-Tag, Last-Event-ID, Range, TTL");
    reply_header(request, "Access-Control-Max-Age", "600");
}

void access_add_headers(struct request *request) {
    if (request->api->config.cors_origins[0]) {
        reply_header(request, MHD_HTTP_HEADER_VARY, "Origin");
    }
    if (request->cross_origin) {
        char origin[STORE_MAX_LABEL_BYTES + 1];
        snprintf(origin, sizeof origin, "%.*s", (int)request->head.origin.length,
                 request->head.origin.data);
        reply_header(request, "Access-Control-Allow-Origin", origin);
        reply_header(request, "Access-Control-Expose-Headers",
                     "ETag, TTL, Retry-After, Accept-Ranges, Content-Range");
    }
}
