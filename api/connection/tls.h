/* The certificate. libmicrohttpd cannot change its own, so each session is given ours instead, and
 * keeps the one it started with. */
#ifndef LARDER_API_CONNECTION_TLS_H
#define LARDER_API_CONNECTION_TLS_H

#include <gnutls/abstract.h>
#include <microhttpd.h>

#include "api/api.h"

extern const struct MHD_OptionItem TLS_DAEMON_OPTIONS[];

/* Stands in for the certificate without which libmicrohttpd will not start. */
gnutls_certificate_retrieve_function2 tls_no_certificate;

/* From a PEM chain and key, with one reference. NULL, with a complaint, if they will not do. */
struct certificate *tls_load(struct bytes chain, struct bytes key, struct api_complaint *complaint);
/* Gives a new connection the certificate, and returns a reference to it; NULL if it is not TLS. */
struct certificate *tls_begin(struct certificate *certificate, struct MHD_Connection *handle);
/* For a connection that libmicrohttpd has not closed. Neither waits for room in the socket. */
void tls_send(struct MHD_Connection *handle, struct bytes text);
/* Sends close_notify, by which the client knows that nothing was cut off. */
void tls_say_goodbye(struct MHD_Connection *handle);
/* Whether all the input that waits in the socket is the client's own close_notify. */
bool tls_has_said_goodbye(struct MHD_Connection *handle, int socket);

/* Accepts NULL. */
void tls_release(struct certificate *certificate);

#endif
