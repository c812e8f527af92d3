/* Takes a connection from libmicrohttpd, watches its socket, and prepares its way back. */
#include "api/connection/bypass.h"

#include <fcntl.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "api/connection/budget.h"
#include "api/connection/library.h"
#include "api/connection/sockets.h"

/* Leaving the library and coming back take as long as reading about this much through it. */
#define LEAST_BYPASSED_BYTES (64 * KIB)

bool bypass_open(struct bypass *bypass, struct roster *roster) {
    *bypass = (struct bypass){
        .roster = roster, .epoll = epoll_create1(EPOLL_CLOEXEC), .dead_socket = socket_open_dead()};
    TAILQ_INIT(&bypass->released);
    return bypass->epoll >= 0 && bypass->dead_socket >= 0;
}

void bypass_close(struct bypass *bypass) {
    if (bypass->epoll >= 0) {
        close(bypass->epoll);
    }
    if (bypass->dead_socket >= 0) {
        close(bypass->dead_socket);
    }
}

/* ---- Reading ---- */

/* We cannot wait for room to send the answer, so earlier answers must be out of its way. */
void bypass_offer(struct bypass *bypass, struct connection *connection, uint64_t bytes_to_come) {
    if (bytes_to_come >= LEAST_BYPASSED_BYTES && connection->lane != LANE_TLS &&
        socket_unsent(connection->socket) <= NEGLIGIBLE_QUEUE_BYTES &&
        epoll_ctl(bypass->epoll, EPOLL_CTL_ADD, connection->socket,
                  &(struct epoll_event){.events = EPOLLIN, .data.ptr = connection}) == 0) {
        library_suspend(connection->handle);
        connection->has_library_timeout = false; /* this one stays, and goes with the handle */
        connection->bypass = BYPASS_READING;
        bypass->reading++;
    }
}

size_t bypass_find_input(struct bypass *bypass, struct connection *found[BYPASS_READS_A_PASS]) {
    struct epoll_event events[BYPASS_READS_A_PASS];
    int count = bypass->reading > 0 ? epoll_wait(bypass->epoll, events, BYPASS_READS_A_PASS, 0) : 0;
    for (int i = 0; i < count; i++) {
        found[i] = events[i].data.ptr;
    }
    return count > 0 ? (size_t)count : 0;
}

void bypass_stop_reading(struct bypass *bypass, struct connection *connection) {
    epoll_ctl(bypass->epoll, EPOLL_CTL_DEL, connection->socket, NULL);
    bypass->reading--;
    connection->bypass = BYPASS_HELD;
}

/* ---- The way back ---- */

/* The library watches no descriptor of a suspended connection, so it may change underneath. */
bool bypass_swap_socket(struct bypass *bypass, struct connection *connection) {
    int copy = fcntl(connection->socket, F_DUPFD_CLOEXEC, 0);
    if (copy < 0) {
        return false;
    }
    if (dup3(bypass->dead_socket, connection->socket, O_CLOEXEC) < 0) {
        close(copy);
        return false;
    }
    connection->socket = copy;
    connection->bypass = BYPASS_SWAPPED;
    roster_resume(bypass->roster, connection);
    return true;
}

void bypass_note_released(struct bypass *bypass, struct connection *connection) {
    connection->bypass = BYPASS_RELEASED;
    TAILQ_INSERT_TAIL(&bypass->released, connection, link);
}

struct connection *bypass_take_released(struct bypass *bypass) {
    struct connection *connection = TAILQ_FIRST(&bypass->released);
    if (connection) {
        TAILQ_REMOVE(&bypass->released, connection, link);
        connection->bypass = BYPASS_NONE;
    }
    return connection;
}

void bypass_abandon(struct bypass *bypass, struct connection *connection) {
    switch (connection->bypass) {
    case BYPASS_NONE:
    case BYPASS_SWAPPED:
    case BYPASS_RELEASED:
        return;
    case BYPASS_READING:
        bypass_stop_reading(bypass, connection);
        break;
    case BYPASS_DUE:
        roster_take_due(bypass->roster, connection);
        break;
    case BYPASS_HELD:
        break;
    }
    connection->bypass = BYPASS_NONE;
    roster_resume(bypass->roster, connection);
}
