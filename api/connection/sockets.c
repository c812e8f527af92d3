/* The ioctls and socket options behind sockets.h. */
#include "api/connection/sockets.h"

#include <errno.h>
#include <limits.h>
#include <linux/sockios.h>
#include <linux/tcp.h>
#include <netinet/in.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

/* TCP_CLOSE, whose header cannot stand beside linux/tcp.h. */
#define STATE_CLOSED 7
#define LAST_BYTES (64 * KIB)

static void set_option(int socket, int level, int name, size_t value) {
    int number = (int)size_min(value, INT_MAX);
    setsockopt(socket, level, name, &number, sizeof number);
}

static size_t queue_length(int socket, unsigned long which) {
    int length = 0;
    return ioctl(socket, which, &length) == 0 && length > 0 ? (size_t)length : 0;
}

size_t socket_unread(int socket) {
    return queue_length(socket, SIOCINQ);
}

size_t socket_unsent(int socket) {
    return queue_length(socket, SIOCOUTQ);
}

enum socket_input socket_input_of(int socket) {
    struct pollfd asked = {.fd = socket, .events = POLLIN | POLLRDHUP};
    if (poll(&asked, 1, 0) <= 0) {
        return SOCKET_SILENT;
    }
    return asked.revents == POLLIN ? SOCKET_HAS_INPUT : SOCKET_ENDED;
}

bool socket_is_writable(int socket) {
    return poll(&(struct pollfd){.fd = socket, .events = POLLOUT}, 1, 0) > 0;
}

bool socket_peek(int socket, char *space, size_t capacity, size_t *length) {
    ssize_t result = recv(socket, space, capacity, MSG_PEEK | MSG_DONTWAIT);
    *length = result > 0 ? (size_t)result : 0;
    return result >= 0 || errno != EAGAIN;
}

bool socket_read(int socket, char *space, size_t capacity, size_t *length) {
    ssize_t result = recv(socket, space, capacity, MSG_DONTWAIT);
    *length = result > 0 ? (size_t)result : 0;
    return result > 0 || (result < 0 && (errno == EAGAIN || errno == EINTR));
}

struct tcp_progress socket_progress(int socket) {
    struct tcp_info info = {0};
    socklen_t length = sizeof info;
    getsockopt(socket, IPPROTO_TCP, TCP_INFO, &info, &length);
    return (struct tcp_progress){info.tcpi_bytes_acked, info.tcpi_bytes_received,
                                 info.tcpi_last_data_recv, info.tcpi_last_data_sent,
                                 info.tcpi_state == STATE_CLOSED};
}

/* The offset for peeking, which nobody uses, goes down with each byte that is read. */
void socket_mark_input(int socket) {
    set_option(socket, SOL_SOCKET, SO_PEEK_OFF, INT_MAX);
}

bool socket_was_read_since_mark(int socket) {
    int offset = -1;
    socklen_t length = sizeof offset;
    getsockopt(socket, SOL_SOCKET, SO_PEEK_OFF, &offset, &length);
    return offset >= 0 && offset < INT_MAX;
}

/* The kernel doubles what it is given. */
void socket_limit_unread(int socket, size_t bytes) {
    set_option(socket, SOL_SOCKET, SO_RCVBUF, bytes / 2);
    set_option(socket, IPPROTO_TCP, TCP_WINDOW_CLAMP, bytes);
}

void socket_limit_unsent(int socket, size_t bytes) {
    set_option(socket, SOL_SOCKET, SO_SNDBUF, bytes / 2);
}

void socket_make_room(int socket) {
    size_t unsent = socket_unsent(socket);
    if (unsent > 0) {
        set_option(socket, IPPROTO_TCP, TCP_NOTSENT_LOWAT, INT_MAX);
        socket_limit_unsent(socket, 2 * (unsent + LAST_BYTES));
    }
}

bool socket_send_both(int socket, struct bytes first, struct bytes second) {
    struct iovec parts[] = {{(void *)first.data, first.length},
                            {(void *)second.data, second.length}};
    struct msghdr message = {.msg_iov = parts, .msg_iovlen = COUNT_OF(parts)};
    return sendmsg(socket, &message, MSG_NOSIGNAL | MSG_DONTWAIT) ==
           (ssize_t)(first.length + second.length);
}

void socket_send_last(int socket, struct bytes text) {
    send(socket, text.data, text.length, MSG_NOSIGNAL | MSG_DONTWAIT);
    shutdown(socket, SHUT_WR);
}

void socket_discard_on_close(int socket) {
    struct linger none = {.l_onoff = 1, .l_linger = 0};
    setsockopt(socket, SOL_SOCKET, SO_LINGER, &none, sizeof none);
}

/* Connecting to no address dissolves the connection that there is. */
void socket_reset(int socket) {
    struct sockaddr nowhere = {.sa_family = AF_UNSPEC};
    (void)connect(socket, &nowhere, sizeof nowhere);
}

int socket_open_dead(void) {
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, ends) != 0) {
        return -1;
    }
    close(ends[1]);
    return ends[0];
}
