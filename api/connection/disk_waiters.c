/* Keeps the list of connections that are suspended for the disk. */
#include "api/connection/disk_waiters.h"

#define STUCK_AFTER_MS 1000

void disk_waiters_add(struct disk_waiters *waiters, struct connection *connection,
                      enum disk_waiting why) {
    connection->disk_waiting = why;
    LIST_INSERT_HEAD(&waiters->list, connection, disk_link);
    connection_suspend(connection);
}

void disk_waiters_remove(struct disk_waiters *waiters, struct connection *connection) {
    if (connection->disk_waiting != DISK_NOT_WAITING) {
        connection->disk_waiting = DISK_NOT_WAITING;
        LIST_REMOVE(connection, disk_link);
        roster_resume(waiters->roster, connection);
    }
}

struct connection *disk_waiters_stuck_write(const struct disk_waiters *waiters) {
    struct connection *oldest = NULL;
    struct connection *connection;
    LIST_FOREACH(connection, &waiters->list, disk_link) {
        oldest = connection->disk_waiting == DISK_WAITING_TO_WRITE ? connection : oldest;
    }
    uint64_t now_ms = context_now_ms(waiters->roster->context);
    return oldest && now_ms - oldest->phase_ms >= STUCK_AFTER_MS ? oldest : NULL;
}
