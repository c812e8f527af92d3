/* What the kernel can tell about a connection or do to it, and libmicrohttpd cannot. */
#ifndef LARDER_API_CONNECTION_SOCKETS_H
#define LARDER_API_CONNECTION_SOCKETS_H

#include <stdint.h>

#include "store/bytes.h"

/* Bytes that wait in the kernel. Those that were sent count until they are acknowledged. */
size_t socket_unread(int socket);
size_t socket_unsent(int socket);

enum socket_input {
    SOCKET_SILENT,
    SOCKET_HAS_INPUT,
    SOCKET_ENDED, /* or reset, whether or not input is left */
};

enum socket_input socket_input_of(int socket);
bool socket_is_writable(int socket);
/* Copies input without taking it. False if there is none yet; an end or an error is no bytes. */
bool socket_peek(int socket, char *space, size_t capacity, size_t *length);
/* Takes input; no bytes if there is none yet. False at its end, or on an error. */
bool socket_read(int socket, char *space, size_t capacity, size_t *length);

struct tcp_progress {
    uint64_t acknowledged;
    uint64_t received;
    uint64_t silent_ms; /* since the last byte arrived, to a few milliseconds */
    uint64_t quiet_ms;  /* the same since the last one left */
    bool is_over;       /* it was reset or is closed, and its queues are gone */
};

/* All zero for a socket that is not TCP. */
struct tcp_progress socket_progress(int socket);

/* For a Unix socket, which keeps no such figures. */
void socket_mark_input(int socket);
bool socket_was_read_since_mark(int socket);

/* Bound the queues, which the kernel otherwise lets grow to megabytes. */
void socket_limit_unread(int socket, size_t bytes);
void socket_limit_unsent(int socket, size_t bytes);
/* Has a socket that is full take a last few bytes. */
void socket_make_room(int socket);

/* Sends two texts as one, without waiting. False unless all of it fitted. */
bool socket_send_both(int socket, struct bytes first, struct bytes second);
/* Sends what fits without waiting, and ends our side of the connection. */
void socket_send_last(int socket, struct bytes text);
/* Closing will reset the connection, and free its queues at once. */
void socket_discard_on_close(int socket);
/* Does that now, to a TCP socket, and leaves the descriptor open. */
void socket_reset(int socket);

/* A socket whose peer has gone; or -1. */
int socket_open_dead(void);

#endif
