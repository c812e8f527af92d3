#include "service/addresses.h"

#include <arpa/inet.h>
#include <netdb.h>
#include <stdio.h>

#include "api/parse/text.h"
#include "api/parse/units.h"
#include "service/log.h"

static bool take_scheme(struct bytes *text, const char *scheme) {
    size_t length = strlen(scheme);
    if (text->length < length || !text_is((struct bytes){text->data, length}, scheme)) {
        return false;
    }
    *text = text_after(*text, length);
    return true;
}

static bool set_host(struct address *address, struct bytes host, size_t size) {
    snprintf(address->host, sizeof address->host, "%.*s", (int)host.length, host.data);
    return host.length > 0 && host.length < size;
}

static bool parse_address(struct bytes text, struct address *address) {
    *address = (struct address){0};
    address->is_unix = take_scheme(&text, "unix:");
    if (address->is_unix) {
        return set_host(address, text, sizeof address->resolved.local.sun_path);
    }
    address->tls = take_scheme(&text, "tls:");
    struct bytes host = bytes_of("127.0.0.1");
    if (text_take(&text, '[')) {
        host = text_take_until(&text, ']');
        if (!text_take(&text, ':')) {
            return false;
        }
    } else if (text.length > 0 && memchr(text.data, ':', text.length)) {
        host = text_take_until(&text, ':');
        host = host.length == 0 || text_is(host, "*") ? bytes_of("0.0.0.0") : host;
    }
    uint64_t port = 0;
    bool valid = parse_count(text, &port) == PARSED && port <= UINT16_MAX;
    address->port = (uint16_t)port;
    return valid && set_host(address, host, sizeof address->host);
}

bool addresses_parse(struct bytes text, struct addresses *addresses) {
    addresses->count = 0;
    while (text.length > 0) {
        if (addresses->count == MOST_ADDRESSES ||
            !parse_address(text_trim(text_take_until(&text, ',')),
                           &addresses->list[addresses->count++])) {
            return false;
        }
    }
    return addresses->count > 0;
}

static bool resolve(struct address *address, struct api_complaint *complaint) {
    if (address->is_unix) {
        address->resolved.local.sun_family = AF_UNIX;
        memcpy(address->resolved.local.sun_path, address->host, strlen(address->host) + 1);
        address->resolved_length = sizeof address->resolved.local;
        return true;
    }
    char port[8];
    snprintf(port, sizeof port, "%u", address->port);
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    struct addrinfo *found;
    int status = getaddrinfo(address->host, port, &hints, &found);
    if (status != 0) {
        return complain(complaint, "listen: cannot find the address of '%s': %s", address->host,
                        gai_strerror(status));
    }
    const struct addrinfo *chosen = found;
    while (chosen->ai_family != AF_INET && chosen->ai_next) {
        chosen = chosen->ai_next;
    }
    address->resolved_length = chosen->ai_addrlen;
    memcpy(&address->resolved, chosen->ai_addr, chosen->ai_addrlen);
    freeaddrinfo(found);
    return true;
}

bool addresses_resolve(const char *text, struct addresses *addresses,
                       struct api_complaint *complaint) {
    bool valid = addresses_parse(bytes_of(text), addresses) ||
                 complain(complaint, "listen cannot be '%s'", text);
    for (size_t i = 0; valid && i < addresses->count; i++) {
        valid = resolve(&addresses->list[i], complaint);
    }
    return valid;
}

bool addresses_use_tls(const struct addresses *addresses) {
    bool tls = false;
    for (size_t i = 0; i < addresses->count; i++) {
        tls |= addresses->list[i].tls;
    }
    return tls;
}

bool address_is_local(const struct address *address) {
    const union socket_address *resolved = &address->resolved;
    if (resolved->any.sa_family == AF_INET) {
        return ntohl(resolved->v4.sin_addr.s_addr) >> 24 == IN_LOOPBACKNET;
    }
    return address->is_unix || IN6_IS_ADDR_LOOPBACK(&resolved->v6.sin6_addr);
}

struct address_text address_url(const struct address *address) {
    const union socket_address *resolved = &address->resolved;
    const char *scheme = address->tls ? "https" : "http";
    struct address_text url;
    char host[INET6_ADDRSTRLEN];
    if (address->is_unix) {
        snprintf(url.text, sizeof url.text, "unix:%s", address->host);
    } else if (resolved->any.sa_family == AF_INET) {
        snprintf(url.text, sizeof url.text, "%s://%s:%u", scheme,
                 inet_ntop(AF_INET, &resolved->v4.sin_addr, host, sizeof host),
                 ntohs(resolved->v4.sin_port));
    } else {
        snprintf(url.text, sizeof url.text, "%s://[%s]:%u", scheme,
                 inet_ntop(AF_INET6, &resolved->v6.sin6_addr, host, sizeof host),
                 ntohs(resolved->v6.sin6_port));
    }
    return url;
}
