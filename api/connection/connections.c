/* Sets up the parts of this folder, and takes them down. */
#include "api/connection/connections.h"

#include <sys/epoll.h>
#include <unistd.h>

#include "api/connection/linger.h"
#include "api/connection/tls.h"

bool connections_open(struct connections *connections, struct context *context,
                      size_t request_bytes) {
    struct roster *roster = &connections->roster;
    struct budget *budget = &connections->budget;
    *connections = (struct connections){
        .context = context,
        .budget = {.context = context, .record_bytes = sizeof(struct connection) + request_bytes},
        .tickets = {.context = context},
        .disk_waiters = {.roster = roster},
        .streams = {.context = context, .budget = budget, .roster = roster},
        .hangup_epoll = epoll_create1(EPOLL_CLOEXEC),
    };
    connections->linger = linger_open();
    roster_init(roster, context);
    key_waiters_init(&connections->key_waiters, context);
    queue_init(&connections->queue, budget, roster);
    bool opened = lobby_open(&connections->lobby, budget, roster, &connections->tickets);
    opened &= bypass_open(&connections->bypass, roster);
    return opened && connections->hangup_epoll >= 0 && connections->linger;
}

void connections_close(struct connections *connections) {
    lobby_close(&connections->lobby);
    bypass_close(&connections->bypass);
    linger_close(connections->linger);
    tls_release(connections->certificate);
    if (connections->hangup_epoll >= 0) {
        close(connections->hangup_epoll);
    }
    roster_free(&connections->roster);
}
