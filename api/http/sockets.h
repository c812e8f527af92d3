/* What the kernel can tell about a connection, and libmicrohttpd cannot. */
#ifndef LARDER_API_HTTP_SOCKETS_H
#define LARDER_API_HTTP_SOCKETS_H

#include <stdint.h>

#include "store/bytes.h"

/* Bytes that wait in the kernel. */
size_t socket_unread(int socket);
size_t socket_unsent(int socket);

struct tcp_progress {
    uint64_t acknowledged;
    uint64_t received;
    uint64_t silent_ms; /* since the last byte arrived, to a few milliseconds */
};

/* All zero for a socket that is not TCP. */
struct tcp_progress socket_progress(int socket);

/* For a Unix socket, which keeps no such figures. */
void socket_mark_input(int socket);
bool socket_was_read_since_mark(int socket);

/* Closing will reset the connection, and free its queues at once. */
void socket_discard_on_close(int socket);

#endif
