/* The certificate. libmicrohttpd cannot change its own, so each session is given ours instead, and
 * keeps the one it started with. */
#ifndef LARDER_API_HTTP_TLS_H
#define LARDER_API_HTTP_TLS_H

#include <gnutls/abstract.h>

#include "api/state.h"

extern const struct MHD_OptionItem TLS_DAEMON_OPTIONS[];

/* Stands in for the certificate without which libmicrohttpd will not start. */
gnutls_certificate_retrieve_function2 tls_no_certificate;

/* A reference to the certificate that a new connection now uses; NULL if it is not TLS. */
struct certificate *tls_begin(struct api *api, struct MHD_Connection *handle);
/* For a connection that libmicrohttpd has not closed. Neither waits for room in the socket. */
void tls_send(struct MHD_Connection *handle, struct bytes text);
/* Sends close_notify, by which the client knows that nothing was cut off. */
void tls_say_goodbye(struct MHD_Connection *handle);

/* Accepts NULL. */
void tls_release(struct certificate *certificate);

#endif
