/* The wiring of this folder: the parts that keep lists and counts, each of which knows only those
 * that it is handed. The files that close connections or choose among them are handed the whole,
 * since a connection that is closed has to leave every part. */
#ifndef LARDER_API_CONNECTION_CONNECTIONS_H
#define LARDER_API_CONNECTION_CONNECTIONS_H

#include "api/connection/budget.h"
#include "api/connection/bypass.h"
#include "api/connection/disk_waiters.h"
#include "api/connection/guests.h"
#include "api/connection/key_waiters.h"
#include "api/connection/line.h"
#include "api/connection/lobby.h"
#include "api/connection/queue.h"
#include "api/connection/roster.h"
#include "api/connection/streams.h"

struct connections {
    struct context *context;
    struct roster roster;
    struct budget budget;
    struct tickets tickets;
    struct lobby lobby;
    struct guests guests;
    struct queue queue;
    struct disk_waiters disk_waiters;
    struct key_waiters key_waiters;
    struct streams streams;
    struct bypass bypass;
    struct lingerers *linger;

    struct MHD_Daemon *daemons[LANE_COUNT]; /* the caller's; the last may be NULL */
    struct certificate *certificate;        /* for new TLS connections */
    struct connection *arriving;            /* while it is being handed to a daemon */
    int hangup_epoll;                       /* tells of clients that have shut their side */
};

/* Each connection gets `request_bytes` behind its record. False when memory or descriptors are
 * short. It must be closed all the same. */
bool connections_open(struct connections *connections, struct context *context,
                      size_t request_bytes);
/* Once every connection is gone. */
void connections_close(struct connections *connections);

#endif
