/* Keeping the cache on disk, in one file: a snapshot, and with appendonly the log of changes after
 * it. docs/persistence.md explains the design. */
#ifndef LARDER_SERVICE_DISK_DISK_H
#define LARDER_SERVICE_DISK_DISK_H

#include "service/base/log.h"
#include "service/disk/config.h"

/* All of these must outlast the disk, which reads `config` afresh each time. */
struct disk_options {
    const char *folder;
    const struct disk_config *config;
    const struct log *logger;
    struct store *store;
    struct api *api;
};

struct disk;

/* Locks the folder, creating it if need be. Loading is left to disk_run. */
struct disk *disk_open(const struct disk_options *options, struct api_complaint *complaint);
/* Accepts NULL. A snapshot under way is abandoned. */
void disk_close(struct disk *disk);

/* To be called after a change to the config, before another request is served. */
void disk_reconfigure(struct disk *disk);

/* An eventfd, written to when disk_run should be called. Watch it edge-triggered. */
int disk_descriptor(const struct disk *disk);

/* Does a slice of loading or saving, and lowers `wait_ms` to when it has more to do. False if the
 * file cannot be loaded. */
bool disk_run(struct disk *disk, uint64_t *wait_ms, struct api_complaint *complaint);

/* Asks for a snapshot with all changes so far, and returns its number. */
uint64_t disk_ask_for_snapshot(struct disk *disk);

/* Once nothing more will change: gets every change onto the disk, and waits for that. */
bool disk_finish(struct disk *disk, struct api_complaint *complaint);

#endif
