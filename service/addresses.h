/* The value of `listen`. */
#ifndef LARDER_SERVICE_ADDRESSES_H
#define LARDER_SERVICE_ADDRESSES_H

#include <netinet/in.h>
#include <sys/un.h>

#include "api/api.h"

#define MOST_ADDRESSES 16

union socket_address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
    struct sockaddr_un local;
};

struct address {
    bool is_unix;
    bool tls;
    char host[256]; /* or the path */
    uint16_t port;
    union socket_address resolved;
    socklen_t resolved_length;
};

struct addresses {
    struct address list[MOST_ADDRESSES];
    size_t count;
};

/* Syntax only. A bare port means loopback. */
bool addresses_parse(struct bytes text, struct addresses *addresses);
/* Parses, and looks the hosts up. A name with both kinds of address means its IPv4 one. */
bool addresses_resolve(const char *text, struct addresses *addresses,
                       struct api_complaint *complaint);

bool addresses_use_tls(const struct addresses *addresses);
/* Loopback, or a Unix socket. */
bool address_is_local(const struct address *address);

struct address_text {
    char text[300];
};

/* `http://127.0.0.1:7380`, `https://[::1]:443` or `unix:PATH`. */
struct address_text address_url(const struct address *address);

#endif
