/* Numbers the store's changes, and hands each as a record to the log and to the snapshot under way.
 * When too much is waiting for the disk, it has writes held back. */
#ifndef LARDER_SERVICE_DISK_JOURNAL_H
#define LARDER_SERVICE_DISK_JOURNAL_H

#include "service/disk/schedule.h"

struct journal {
    const struct disk_context *context;
    const struct writer_pool *pool;
    struct append_log *log;
    struct snapshot *snapshot;
    const struct schedule *schedule;
};

/* Starts recording. The journal must not move until it is stopped. */
void journal_start(struct journal *journal);
/* Also for one that was never started. */
void journal_stop(struct journal *journal);

/* Sets `backlogged` in the status, and the figures of memory. Returns how much of the buffer is
 * taken. */
size_t journal_measure_backlog(const struct journal *journal);

#endif
