/* When a request has to wait for the disk: for room in the log's buffer, for a sync, or for a
 * snapshot. */
#ifndef LARDER_API_REQUEST_DISK_WAIT_H
#define LARDER_API_REQUEST_DISK_WAIT_H

#include "api/connection/disk_waiters.h"
#include "api/request/request.h"

/* Whether the handler may run now. If not, the request has been answered or has to wait. */
bool disk_wait_admits(struct request *request);
/* To be told when the handler has answered, so that a write's answer can wait for its sync. */
void disk_wait_answered(struct request *request);
/* The two steps above for a route of DATA_BY_COMMAND, whose handler takes them when it writes. On a
 * full disk, a write that `only_removes` keys is let through. */
bool disk_wait_admits_write(struct request *request, bool only_removes);
void disk_wait_after_write(struct request *request);
/* Whether disk_wait_admits_write would answer. */
bool disk_wait_refuses_write(const struct request *request, bool only_removes);
/* A transaction or a script cannot wait halfway for room in the buffer. It borrows what clients and
 * the store leave free instead. This says that it has used all of that, and must write no more. */
bool disk_wait_is_overrun(const struct request *request);
/* For a handler that has removed most keys, or all: whatever the settings, its answer waits until
 * no crash can bring them back. */
void disk_wait_demand_durable(struct request *request);

/* Suspends the request if what it waits for has yet to happen. A write that will never be synced
 * gets another answer. */
bool disk_wait_holds(struct request *request);
/* Resumes those that have no more reason to wait. */
void disk_wait_review(struct disk_waiters *waiters, const struct api_disk *disk);

#endif
