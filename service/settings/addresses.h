/* The value of `listen`. */
#ifndef LARDER_SERVICE_SETTINGS_ADDRESSES_H
#define LARDER_SERVICE_SETTINGS_ADDRESSES_H

#include <netinet/in.h>
#include <sys/un.h>

#include "api/api.h"

/* An entry of `listen` that is a name stands for all of its addresses. */
#define MOST_LISTEN_ENTRIES 16
#define MOST_ADDRESSES 32

union socket_address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
    struct sockaddr_un local;
};

struct address {
    bool is_unix;
    bool tls;
    bool is_alternative; /* another address of the same name as the one before it */
    char host[256];      /* or the path */
    uint16_t port;
    union socket_address resolved;
    socklen_t resolved_length;
};

struct addresses {
    struct address list[MOST_ADDRESSES];
    size_t count;
    bool may_resolve_later; /* after a failure: the resolver was at fault, and not the name */
};

/* Syntax only. A bare port means loopback. */
bool addresses_parse(struct bytes text, struct addresses *addresses);
/* Parses, and looks the hosts up. A name's IPv4 addresses come first, and localhost is both
 * loopbacks, whatever the resolver says. Two entries cannot have one address and port. */
bool addresses_resolve(const char *text, struct addresses *addresses,
                       struct api_complaint *complaint);

bool addresses_use_tls(const struct addresses *addresses);
/* Loopback, or a Unix socket. */
bool address_is_local(const struct address *address);

void address_set_port(struct address *address, uint16_t port);
/* With port 0, the one that was bound. */
uint16_t address_port(const struct address *address);

struct address_text {
    char text[300];
};

/* `http://127.0.0.1:7380`, `https://[::1]:443` or `unix:PATH`. */
struct address_text address_url(const struct address *address);

#endif
