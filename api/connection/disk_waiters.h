/* The connections whose requests wait for the disk. They are suspended, so that waiting costs
 * nothing. The layer above decides who waits, and for how long. */
#ifndef LARDER_API_CONNECTION_DISK_WAITERS_H
#define LARDER_API_CONNECTION_DISK_WAITERS_H

#include "api/connection/roster.h"

struct disk_waiters {
    struct roster *roster;
    LIST_HEAD(, connection) list; /* newest first */
};

/* From the connection's own handler. */
void disk_waiters_add(struct disk_waiters *waiters, struct connection *connection,
                      enum disk_waiting why);
/* Resumes it. Accepts a connection that does not wait. */
void disk_waiters_remove(struct disk_waiters *waiters, struct connection *connection);

/* The write that has waited the longest, if that is longer than a working disk takes. */
struct connection *disk_waiters_stuck_write(const struct disk_waiters *waiters);

#endif
