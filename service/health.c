#include "service/health.h"

#include <errno.h>
#include <gnutls/gnutls.h>
#include <unistd.h>

#include "service/addresses.h"

#define TIMEOUT_SECONDS 3
#define REQUEST "GET /readyz HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n"
#define READY "HTTP/1.1 200"

static bool is_findable(const struct address *address) {
    return address->is_unix || address->port != 0;
}

static int preference_for(const struct address *address) {
    return is_findable(address) ? 1 + !address->tls : 0;
}

/* One that can be found, without TLS if possible, and for "every address", loopback. */
static struct address choose(const struct addresses *addresses) {
    size_t chosen = 0;
    for (size_t i = 1; i < addresses->count; i++) {
        if (preference_for(&addresses->list[i]) > preference_for(&addresses->list[chosen])) {
            chosen = i;
        }
    }
    struct address address = addresses->list[chosen];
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

static bool probe(int socket, const struct address *address, struct api_complaint *complaint) {
    struct timeval timeout = {.tv_sec = TIMEOUT_SECONDS};
    setsockopt(socket, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout);
    setsockopt(socket, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout);
    if (connect(socket, &address->resolved.any, address->resolved_length) != 0) {
        return complain(complaint, "%s", strerror(errno));
    }
    char answer[512] = "";
    if ((address->tls ? ask_with_tls : ask)(socket, answer, sizeof answer - 1) <= 0) {
        return complain(complaint, "it gave no answer");
    }
    return strncmp(answer, READY, strlen(READY)) == 0 ||
           complain(complaint, "it answered %.*s", (int)strcspn(answer, "\r\n"), answer);
}

bool health_check(const struct settings *settings, struct api_complaint *complaint) {
    struct addresses addresses;
    if (!addresses_resolve(settings->listen, &addresses, complaint)) {
        return false;
    }
    struct address address = choose(&addresses);
    if (!is_findable(&address)) {
        return complain(complaint, "with port 0 the server picks its own port; give the one that "
                                   "it logged, as --listen HOST:PORT");
    }
    int descriptor = socket(address.resolved.any.sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    bool ready = descriptor >= 0 ? probe(descriptor, &address, complaint)
                                 : complain(complaint, "%s", strerror(errno));
    if (descriptor >= 0) {
        close(descriptor);
    }
    return ready ||
           complain(complaint, "%s is not ready: %s", address_url(&address).text, complaint->text);
}
