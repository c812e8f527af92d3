/* Reads and drops the input of a fixed number of sockets, until they fall silent. */
#include "api/connection/linger.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "store/bytes.h"

#define MOST_SOCKETS 64
#define EVENTS_A_TURN 8
#define SILENCE_MS 2000
#define LONGEST_MS 30000

struct lingerer {
    int socket; /* -1 for a free place */
    uint64_t since_ms;
    uint64_t heard_ms;
};

struct lingerers {
    int epoll;
    size_t count;
    struct lingerer places[MOST_SOCKETS];
};

struct lingerers *linger_open(void) {
    struct lingerers *lingerers = calloc(1, sizeof *lingerers);
    if (!lingerers) {
        return NULL;
    }
    for (size_t i = 0; i < MOST_SOCKETS; i++) {
        lingerers->places[i].socket = -1;
    }
    lingerers->epoll = epoll_create1(EPOLL_CLOEXEC);
    if (lingerers->epoll < 0) {
        free(lingerers);
        return NULL;
    }
    return lingerers;
}

static void let_go(struct lingerers *lingerers, struct lingerer *lingerer) {
    if (lingerer->socket >= 0) {
        epoll_ctl(lingerers->epoll, EPOLL_CTL_DEL, lingerer->socket, NULL);
        close(lingerer->socket);
        *lingerer = (struct lingerer){.socket = -1};
        lingerers->count--;
    }
}

void linger_close(struct lingerers *lingerers) {
    if (!lingerers) {
        return;
    }
    for (size_t i = 0; i < MOST_SOCKETS; i++) {
        let_go(lingerers, &lingerers->places[i]);
    }
    close(lingerers->epoll);
    free(lingerers);
}

int linger_descriptor(const struct lingerers *lingerers) {
    return lingerers->epoll;
}

void linger_add(struct lingerers *lingerers, int socket, uint64_t now_ms) {
    /* A free place, or else that of the longest silence. */
    struct lingerer *place = lingerers->places;
    for (size_t i = 1; i < MOST_SOCKETS; i++) {
        if (lingerers->places[i].heard_ms < place->heard_ms) {
            place = &lingerers->places[i];
        }
    }
    let_go(lingerers, place);
    int copy = fcntl(socket, F_DUPFD_CLOEXEC, 0);
    if (copy < 0) {
        return;
    }
    *place = (struct lingerer){copy, now_ms, now_ms};
    lingerers->count++;
    if (epoll_ctl(lingerers->epoll, EPOLL_CTL_ADD, copy,
                  &(struct epoll_event){.events = EPOLLIN, .data.ptr = place}) != 0) {
        let_go(lingerers, place);
    }
}

void linger_run(struct lingerers *lingerers, uint64_t now_ms) {
    if (lingerers->count == 0) {
        return;
    }
    struct epoll_event events[EVENTS_A_TURN];
    int count = epoll_wait(lingerers->epoll, events, EVENTS_A_TURN, 0);
    for (int i = 0; i < count; i++) {
        struct lingerer *lingerer = events[i].data.ptr;
        char discarded[64 * KIB];
        ssize_t length = recv(lingerer->socket, discarded, sizeof discarded, MSG_DONTWAIT);
        if (length > 0) {
            lingerer->heard_ms = now_ms;
        } else if (length == 0 || errno != EAGAIN) {
            let_go(lingerers, lingerer);
        }
    }
    for (size_t i = 0; i < MOST_SOCKETS; i++) {
        struct lingerer *lingerer = &lingerers->places[i];
        if (now_ms - lingerer->heard_ms > SILENCE_MS || now_ms - lingerer->since_ms > LONGEST_MS) {
            let_go(lingerers, lingerer);
        }
    }
}
