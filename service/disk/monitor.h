/* Has the data file inspected twice a second, and acts on what is found: its loss, and the free
 * space on its volume. */
#ifndef LARDER_SERVICE_DISK_MONITOR_H
#define LARDER_SERVICE_DISK_MONITOR_H

#include "service/disk/inspector.h"
#include "service/disk/snapshot.h"

/* When an inspection was asked for, and what was so then. */
struct monitor_mark {
    uint64_t sent_ms; /* 0 before the first */
    uint64_t snapshots_ended;
    uint64_t expired_keys;
    uint64_t last_change;
};

struct monitor {
    const struct disk_context *context;
    struct file_state *file;
    struct append_log *log;
    const struct snapshot *snapshot;

    struct inspector *inspector; /* NULL unless it is started */
    struct monitor_mark last;
};

void monitor_init(struct monitor *monitor, const struct disk_context *context,
                  struct file_state *file, struct append_log *log, const struct snapshot *snapshot);
/* Starts its thread. False, with errno, on failure. */
bool monitor_start(struct monitor *monitor);
/* Ends its thread, if it has one. */
void monitor_stop(struct monitor *monitor);

void monitor_run(struct monitor *monitor);
/* Stops, and inspects once more on this thread. True if that has noted the time on the file. */
bool monitor_finish(struct monitor *monitor);

#endif
