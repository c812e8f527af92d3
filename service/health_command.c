/* The least of an HTTP client: one request for /readyz, with or without TLS. */
#include "service/health_command.h"

#include <errno.h>
#include <gnutls/gnutls.h>
#include <unistd.h>

#include "service/base/complaint.h"
#include "service/settings/addresses.h"

#define TIMEOUT_SECONDS 3
#define REQUEST "GET /readyz HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n"
#define READY "HTTP/1.1 200"

static bool is_findable(const struct address *address) {
    return address->is_unix || address->port != 0;
}

static int preference_for(const struct address *address) {
    return is_findable(address) ? 1 + !address->tls : 0;
}

/* The first address of an entry that can be found, without TLS if possible. */
static size_t choose(const struct addresses *addresses) {
    size_t chosen = 0;
    for (size_t i = 1; i < addresses->count; i++) {
        if (preference_for(&addresses->list[i]) > preference_for(&addresses->list[chosen])) {
            chosen = i;
        }
    }
    return chosen;
}

static struct address with_loopback_for_any(struct address address) {
    union socket_address *resolved = &address.resolved;
    if (resolved->any.sa_family == AF_INET && resolved->v4.sin_addr.s_addr == htonl(INADDR_ANY)) {
        resolved->v4.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    } else if (resolved->any.sa_family == AF_INET6 &&
               IN6_IS_ADDR_UNSPECIFIED(&resolved->v6.sin6_addr)) {
        resolved->v6.sin6_addr = in6addr_loopback;
    }
    return address;
}

/* The certificate is not checked: it names the service and not loopback, and nothing secret is
 * sent. */
static ssize_t ask_with_tls(int socket, char *answer, size_t size) {
    gnutls_certificate_credentials_t credentials;
    gnutls_session_t session;
    ssize_t length = -1;
    if (gnutls_certificate_allocate_credentials(&credentials) < 0) {
        return -1;
    }
    if (gnutls_init(&session, GNUTLS_CLIENT | GNUTLS_NO_TICKETS | GNUTLS_NO_SIGNAL) >= 0) {
        gnutls_transport_set_int(session, socket);
        if (gnutls_set_default_priority(session) >= 0 &&
            gnutls_credentials_set(session, GNUTLS_CRD_CERTIFICATE, credentials) >= 0 &&
            gnutls_handshake(session) >= 0 &&
            gnutls_record_send(session, REQUEST, strlen(REQUEST)) >= 0) {
            length = gnutls_record_recv(session, answer, size);
        }
        gnutls_deinit(session);
    }
    gnutls_certificate_free_credentials(credentials);
    return length;
}

static ssize_t ask(int socket, char *answer, size_t size) {
    return send(socket, REQUEST, strlen(REQUEST), MSG_NOSIGNAL) < 0
               ? -1
               : recv(socket, answer, size, MSG_WAITALL);
}

/* -1, with errno, on failure. */
static int connect_to(const struct address *address) {
    struct timeval timeout = {.tv_sec = TIMEOUT_SECONDS};
    int client = socket(address->resolved.any.sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (client < 0) {
        return -1;
    }
    setsockopt(client, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout);
    setsockopt(client, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout);
    if (connect(client, &address->resolved.any, address->resolved_length) != 0) {
        int error = errno;
        close(client);
        errno = error;
        return -1;
    }
    return client;
}

static bool probe(int socket, bool tls, struct api_complaint *complaint) {
    char answer[512] = "";
    if ((tls ? ask_with_tls : ask)(socket, answer, sizeof answer - 1) <= 0) {
        return complain(complaint, "it gave no answer");
    }
    return strncmp(answer, READY, strlen(READY)) == 0 ||
           complain(complaint, "it answered %.*s", (int)strcspn(answer, "\r\n"), answer);
}

static bool blame(const struct address *address, const char *reason,
                  struct api_complaint *complaint) {
    return complain(complaint, "%s is not ready: %s", address_url(address).text, reason);
}

bool health_command_run(const char *listen, struct api_complaint *complaint) {
    struct addresses addresses;
    if (!addresses_resolve(listen, &addresses, complaint)) {
        return false;
    }
    size_t first = choose(&addresses);
    if (!is_findable(&addresses.list[first])) {
        return complain(complaint, "with port 0 the server picks its own port; give the one that "
                                   "it logged, as --listen HOST:PORT");
    }
    /* The machine may lack some of a name's addresses. The first that connects decides. */
    for (size_t i = first; i == first || (i < addresses.count && addresses.list[i].is_alternative);
         i++) {
        struct address address = with_loopback_for_any(addresses.list[i]);
        int client = connect_to(&address);
        if (client >= 0) {
            bool ready = probe(client, address.tls, complaint);
            close(client);
            return ready || blame(&address, complaint->text, complaint);
        }
        if (i == first) {
            blame(&address, strerror(errno), complaint);
        }
    }
    return false;
}
