/* What we ask of libmicrohttpd beyond its everyday use, and where 0.9.75 and 1.0 differ. Both have
 * the same soname, so the version is known only at run time. */
#ifndef LARDER_API_CONNECTION_LIBRARY_H
#define LARDER_API_CONNECTION_LIBRARY_H

#include <microhttpd.h>
#include <stdbool.h>

bool library_is_before_1_0(void);

/* For MHD_start_daemon. */
unsigned library_flags(bool tls);
int library_strictness(void);

/* To be called with the target of each request, before its headers are read. The request then
 * begins with an empty Cookie header that the client did not send. */
void library_skip_cookies(struct MHD_Connection *handle, const char *target, size_t target_length);

/* Closes a connection on which nothing has moved for this long; 0 is never. Each connection with a
 * timeout costs a little on every turn. */
void library_set_timeout(struct MHD_Connection *handle, uint64_t timeout_ms);

/* Suspends a request from its handler. This gives it a timeout that is too long to matter, which
 * the caller should take off once it is answered. */
void library_suspend(struct MHD_Connection *handle);

#endif
