/* What we have the kernel do to a connection. */
#include "api/connection/sockets.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include "tests/unit/unit.h"

TEST(a_reset_ends_the_connection_while_its_descriptor_stays_open) {
    static const char BYTES[64 * KIB];
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t length = sizeof address;
    int listener = socket(AF_INET, SOCK_STREAM, 0);
    int client = socket(AF_INET, SOCK_STREAM, 0);
    EXPECT(bind(listener, (struct sockaddr *)&address, length) == 0 && listen(listener, 1) == 0);
    EXPECT(getsockname(listener, (struct sockaddr *)&address, &length) == 0);
    EXPECT(connect(client, (struct sockaddr *)&address, length) == 0);
    int server = accept(listener, NULL, NULL);
    while (send(server, BYTES, sizeof BYTES, MSG_DONTWAIT) > 0) {
    }
    EXPECT(socket_unsent(server) > 0 && !socket_progress(server).is_over);

    socket_reset(server);
    struct pollfd polled = {.fd = client, .events = POLLRDHUP};
    EXPECT(poll(&polled, 1, 20 * 1000) == 1 && polled.revents & POLLERR);
    EXPECT(socket_progress(server).is_over);
    EXPECT(fcntl(server, F_GETFD) >= 0);
    close(server);
    close(client);
    close(listener);
}
