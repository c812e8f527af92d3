/* Parses the entries of `listen`, looks their hosts up, and finds those that collide. */
#include "service/settings/addresses.h"

#include <arpa/inet.h>
#include <netdb.h>
#include <stdio.h>

#include "api/text/discreet.h"
#include "api/text/units.h"
#include "service/base/complaint.h"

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
        if (addresses->count == MOST_LISTEN_ENTRIES ||
            !parse_address(text_trim(text_take_until(&text, ',')),
                           &addresses->list[addresses->count++])) {
            return false;
        }
    }
    return addresses->count > 0;
}

/* ---- Resolving ---- */

void address_set_port(struct address *address, uint16_t port) {
    union socket_address *resolved = &address->resolved;
    *(resolved->any.sa_family == AF_INET ? &resolved->v4.sin_port : &resolved->v6.sin6_port) =
        htons(port);
}

uint16_t address_port(const struct address *address) {
    const union socket_address *resolved = &address->resolved;
    return ntohs(resolved->any.sa_family == AF_INET ? resolved->v4.sin_port
                                                    : resolved->v6.sin6_port);
}

static bool is_wildcard(const struct address *address) {
    const union socket_address *resolved = &address->resolved;
    return resolved->any.sa_family == AF_INET ? resolved->v4.sin_addr.s_addr == htonl(INADDR_ANY)
                                              : IN6_IS_ADDR_UNSPECIFIED(&resolved->v6.sin6_addr);
}

static bool are_same(const struct address *a, const struct address *b) {
    return a->resolved_length == b->resolved_length &&
           memcmp(&a->resolved.any, &b->resolved.any, a->resolved_length) == 0;
}

/* Whether the kernel would refuse to listen on both. */
static bool collide(const struct address *a, const struct address *b) {
    if (a->is_unix || b->is_unix) {
        return are_same(a, b);
    }
    return a->port != 0 && a->port == b->port &&
           a->resolved.any.sa_family == b->resolved.any.sa_family &&
           (is_wildcard(a) || is_wildcard(b) || are_same(a, b));
}

/* Adds an address of the entry whose others start at `first`, unless it is one of them. */
static bool add(struct addresses *addresses, size_t first, struct address address,
                struct api_complaint *complaint) {
    for (size_t i = first; i < addresses->count; i++) {
        if (are_same(&addresses->list[i], &address)) {
            return true;
        }
    }
    if (addresses->count == MOST_ADDRESSES) {
        return complain(complaint, "listen: its names have more than %d addresses in all",
                        MOST_ADDRESSES);
    }
    address.is_alternative = addresses->count > first;
    addresses->list[addresses->count++] = address;
    return true;
}

static bool add_host(struct addresses *addresses, size_t first, struct address entry,
                     const char *host, struct api_complaint *complaint) {
    static const int FAMILIES[] = {AF_INET, AF_INET6};
    struct addrinfo *found;
    int status = getaddrinfo(host, NULL, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found);
    if (status != 0) {
        addresses->may_resolve_later =
            status == EAI_AGAIN || status == EAI_SYSTEM || status == EAI_MEMORY;
        return complain(complaint, "listen: cannot find the address of '%s': %s",
                        discreet_value(bytes_of(host)).text, gai_strerror(status));
    }
    bool added = true;
    for (size_t i = 0; i < COUNT_OF(FAMILIES); i++) {
        for (const struct addrinfo *each = found; added && each; each = each->ai_next) {
            if (each->ai_family == FAMILIES[i]) {
                entry.resolved_length = each->ai_addrlen;
                memcpy(&entry.resolved, each->ai_addr, each->ai_addrlen);
                address_set_port(&entry, entry.port);
                added = add(addresses, first, entry, complaint);
            }
        }
    }
    freeaddrinfo(found);
    return added;
}

static bool add_entry(struct addresses *addresses, struct address entry,
                      struct api_complaint *complaint) {
    size_t first = addresses->count;
    if (entry.is_unix) {
        entry.resolved.local = (struct sockaddr_un){.sun_family = AF_UNIX};
        memcpy(entry.resolved.local.sun_path, entry.host, strlen(entry.host));
        entry.resolved_length = sizeof entry.resolved.local;
        return add(addresses, first, entry, complaint);
    }
    /* As for curl and browsers, which do not ask the resolver either (RFC 6761, 6.3). */
    if (text_place_in(bytes_of(entry.host), "localhost, localhost.") >= 0) {
        return add_host(addresses, first, entry, "127.0.0.1", complaint) &&
               add_host(addresses, first, entry, "::1", complaint);
    }
    return add_host(addresses, first, entry, entry.host, complaint);
}

static const struct address *rival_of(const struct addresses *addresses, size_t index) {
    for (size_t i = 0; i < addresses->count; i++) {
        if (i != index && collide(&addresses->list[i], &addresses->list[index])) {
            return &addresses->list[i];
        }
    }
    return NULL;
}

/* A name's further addresses give way to other entries, as in `localhost:80,[::1]:80`. */
static bool settle_collisions(struct addresses *addresses, struct api_complaint *complaint) {
    struct address *list = addresses->list;
    for (size_t i = addresses->count; i-- > 0;) {
        if (list[i].is_alternative && rival_of(addresses, i)) {
            memmove(&list[i], &list[i + 1], (--addresses->count - i) * sizeof *list);
        }
    }
    for (size_t i = 0; i < addresses->count; i++) {
        const struct address *rival = rival_of(addresses, i);
        if (rival) {
            return complain(complaint, "listen: %s and %s cannot both be listened on",
                            address_url(&list[i]).text, address_url(rival).text);
        }
    }
    return true;
}

bool addresses_resolve(const char *text, struct addresses *addresses,
                       struct api_complaint *complaint) {
    struct addresses entries;
    bool valid = addresses_parse(bytes_of(text), &entries) ||
                 complain(complaint, "listen cannot be '%s'", discreet_value(bytes_of(text)).text);
    *addresses = (struct addresses){0};
    for (size_t i = 0; valid && i < entries.count; i++) {
        valid = add_entry(addresses, entries.list[i], complaint);
    }
    return valid && settle_collisions(addresses, complaint);
}

/* ---- Describing ---- */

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
                 address_port(address));
    } else {
        snprintf(url.text, sizeof url.text, "%s://[%s]:%u", scheme,
                 inet_ntop(AF_INET6, &resolved->v6.sin6_addr, host, sizeof host),
                 address_port(address));
    }
    return url;
}
