/* Lets a large upload go around libmicrohttpd, which would read it in pieces of half a pool: a
 * system call and a copy for every 6 KiB. A larger pool would cost every request and every idle
 * connection, while this takes no memory at all.
 *
 * The library parses the head and reads the first piece. Then its connection is suspended, which
 * keeps the head in place, and we read the rest of the body and send the answer ourselves. We never
 * read beyond the body, so a request that follows stays in the kernel.
 *
 * The library still expects that body, and cannot be told otherwise. So it is made to let go: its
 * descriptor is turned into a dead socket, which it reads, and closes. Our copy of the real one is
 * then handed to it as a new connection. The client notices nothing, and the record stays the same.
 *
 * Not for TLS, whose session is the library's, nor for chunks, which only the library parses. */
#ifndef LARDER_API_CONNECTION_BYPASS_H
#define LARDER_API_CONNECTION_BYPASS_H

#include "api/connection/roster.h"

/* A pass reads from so many connections at most. The next one starts with those left out. */
#define BYPASS_READS_A_PASS 4

struct bypass {
    struct roster *roster;
    int epoll;
    size_t reading; /* the connections in the epoll set */
    int dead_socket;
    struct connection_list released; /* by the library, and not yet handed to it again */
};

/* False when descriptors are short. It must be closed all the same. */
bool bypass_open(struct bypass *bypass, struct roster *roster);
void bypass_close(struct bypass *bypass);

/* From the connection's own handler, which has taken all that the library has read, when a known
 * number of bytes is still to come. It declines if that is not worth it, or cannot be done. */
void bypass_offer(struct bypass *bypass, struct connection *connection, uint64_t bytes_to_come);
/* Finds connections that have more of their body, or have ended. Returns how many. */
size_t bypass_find_input(struct bypass *bypass, struct connection *found[BYPASS_READS_A_PASS]);
/* The body is complete. The request is then held until roster_resume lists it as due. */
void bypass_stop_reading(struct bypass *bypass, struct connection *connection);

/* Gives the connection a new descriptor, and has the library let go of the old one in its next run.
 * False, with nothing changed, when descriptors are short. */
bool bypass_swap_socket(struct bypass *bypass, struct connection *connection);
/* To be told when the library has let go after that. */
void bypass_note_released(struct bypass *bypass, struct connection *connection);
/* The next of those, as an ordinary connection that the library does not have; or NULL. */
struct connection *bypass_take_released(struct bypass *bypass);

/* For any connection that is being closed, once it waits for nothing else. */
void bypass_abandon(struct bypass *bypass, struct connection *connection);

#endif
