/* The flags and workarounds that each version of libmicrohttpd needs. */
#include "api/connection/library.h"

#include "store/bytes.h"

/* MHD_USE_NO_THREAD_SAFETY. Without it 1.0 only queues a new socket, and tells of it later. */
#define NO_THREAD_SAFETY (1U << 19)
/* 0.9.75 makes milliseconds of it in 32 bits. */
#define LONGEST_TIMEOUT_SECONDS ((uint64_t)UINT32_MAX / 1000)

bool library_is_before_1_0(void) {
    return MHD_get_version()[0] == '0';
}

/* We accept, count and time connections ourselves: libmicrohttpd does not resume accepting after
 * its limit, cannot answer 503 at it, and has no deadline for a request. */
unsigned library_flags(bool tls) {
    return MHD_USE_EPOLL | MHD_USE_NO_LISTEN_SOCKET | MHD_ALLOW_SUSPEND_RESUME |
           (tls ? MHD_USE_TLS : 0) | (library_is_before_1_0() ? 0 : NO_THREAD_SAFETY);
}

/* Unless it is strict, 1.0 mends folded headers and spaces in the target so that we cannot tell.
 * To 0.9.75 the option means other things. */
int library_strictness(void) {
    return library_is_before_1_0() ? 0 : 1;
}

/* It copies and splits the first Cookie header in the connection's buffer, which a login proxy's
 * cookies overflow. We read no cookie, so ours comes first. 1.0 takes the end of the last value for
 * the end of the head, so for it the value lies at the end of the request line. */
void library_skip_cookies(struct MHD_Connection *handle, const char *target, size_t target_length) {
    const char *nothing =
        library_is_before_1_0() ? "" : target + target_length + strlen(" " MHD_HTTP_VERSION_1_1);
    MHD_set_connection_value_n(handle, MHD_HEADER_KIND, MHD_HTTP_HEADER_COOKIE,
                               strlen(MHD_HTTP_HEADER_COOKIE), nothing, 0);
}

void library_set_timeout(struct MHD_Connection *handle, uint64_t timeout_ms) {
    MHD_set_connection_option(
        handle, MHD_CONNECTION_OPTION_TIMEOUT,
        (unsigned)size_min((timeout_ms + 999) / 1000, LONGEST_TIMEOUT_SECONDS));
}

/* On resuming it reads before it calls the handler, and drops the request if the client has shut
 * its side meanwhile. But connections with a timeout of their own have their handler called first.
 */
void library_suspend(struct MHD_Connection *handle) {
    library_set_timeout(handle, LONGEST_TIMEOUT_SECONDS * 1000);
    MHD_suspend_connection(handle);
}
