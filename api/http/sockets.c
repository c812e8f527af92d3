#include "api/http/sockets.h"

#include <limits.h>
#include <linux/sockios.h>
#include <linux/tcp.h>
#include <netinet/in.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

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

struct tcp_progress socket_progress(int socket) {
    struct tcp_info info = {0};
    socklen_t length = sizeof info;
    getsockopt(socket, IPPROTO_TCP, TCP_INFO, &info, &length);
    return (struct tcp_progress){info.tcpi_bytes_acked, info.tcpi_bytes_received,
                                 info.tcpi_last_data_recv};
}

/* The offset for peeking, which nobody uses, goes down with each byte that is read. */
void socket_mark_input(int socket) {
    int offset = INT_MAX;
    setsockopt(socket, SOL_SOCKET, SO_PEEK_OFF, &offset, sizeof offset);
}

bool socket_was_read_since_mark(int socket) {
    int offset = -1;
    socklen_t length = sizeof offset;
    getsockopt(socket, SOL_SOCKET, SO_PEEK_OFF, &offset, &length);
    return offset >= 0 && offset < INT_MAX;
}

void socket_discard_on_close(int socket) {
    struct linger none = {.l_onoff = 1, .l_linger = 0};
    setsockopt(socket, SOL_SOCKET, SO_LINGER, &none, sizeof none);
}
