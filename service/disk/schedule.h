/* When a snapshot is due: because the settings or a client ask for one, because the file no longer
 * matches the store, or because the log is about to fill its volume. */
#ifndef LARDER_SERVICE_DISK_SCHEDULE_H
#define LARDER_SERVICE_DISK_SCHEDULE_H

#include "service/disk/snapshot.h"

struct schedule {
    const struct disk_context *context;
    const struct file_state *file;
    const struct writer_pool *pool;
    const struct append_log *log;
    const struct snapshot *snapshot;

    uint64_t snapshots_asked; /* the number of the last that was asked for */
    uint64_t log_limit;       /* the longest file that leaves room for a snapshot beside it */
};

void schedule_init(struct schedule *schedule, const struct disk_context *context,
                   const struct file_state *file, const struct writer_pool *pool,
                   const struct append_log *log, const struct snapshot *snapshot);

/* Asks for a snapshot with all changes so far, and returns its number. */
uint64_t schedule_ask(struct schedule *schedule);
/* Whether one should begin now. */
bool schedule_is_due(const struct schedule *schedule);

/* To be called in each turn. While a snapshot is under way, the limit stays as it was. */
void schedule_update_log_limit(struct schedule *schedule);
/* Whether writes must wait, because a longer log could leave no room for a snapshot. */
bool schedule_log_is_over_limit(const struct schedule *schedule);

#endif
