/* What disk.c, start.c and snapshot.c share. */
#ifndef LARDER_SERVICE_DISK_INTERNAL_H
#define LARDER_SERVICE_DISK_INTERNAL_H

#include <limits.h>

#include "service/disk/disk.h"
#include "service/disk/loader.h"
#include "service/disk/writer.h"

enum snapshot_stage {
    SNAPSHOT_SCANNING,
    SNAPSHOT_ENDING,
    SNAPSHOT_SYNCING,
    SNAPSHOT_PUBLISHING,
};

struct snapshot {
    struct writer *writer; /* NULL unless one is under way */
    enum snapshot_stage stage;
    uint64_t cursor;
    uint64_t started_ms;
    uint64_t last_change; /* the last that it is sure to hold */
    bool follows_changes; /* has missed none, and so can become the log */
    bool gave_way;        /* to writers, instead of scanning for the last errand */
};

struct disk {
    const struct disk_config *config;
    const struct log *log;
    struct store *store;
    struct api *api;
    struct api_disk *status;
    char path[PATH_MAX];
    int folder;
    int wakeup;

    struct loader *loader; /* NULL once the file is loaded */
    int loaded_file;
    uint64_t load_started_ms;
    uint64_t load_logged_ms;

    /* Appends to the data file. With appendonly, NULL means that the file lacks some changes, and
     * only a snapshot can make it whole again. */
    struct writer *appender;
    uint64_t synced_ms;
    bool has_unsynced_expiries;

    struct snapshot snapshot;
    uint64_t snapshots_asked;
    uint64_t saved_change;
    uint64_t saved_ms;
    uint64_t retry_ms;

    /* Until their threads end. No snapshot starts meanwhile, so there are never more than two
     * writers in all. */
    struct writer *closing[2];
};

static inline uint64_t disk_now_ms(const struct disk *disk) {
    return store_now_ms(disk->store);
}

/* ---- disk.c ---- */

/* A writer that goes on from `end`. */
struct writer *disk_open_writer(const struct disk *disk, struct frame_place end);
/* Has the writer closed in the background, and sets it to NULL. */
void disk_retire(struct disk *disk, struct writer **writer);
/* Notes that the log is broken from here on. */
void disk_log_failed(struct disk *disk, const char *step, int error);
struct record disk_record_of(const struct disk *disk, enum record_type type,
                             const struct store_item *item);
/* Starts recording the store's changes. */
void disk_follow_store(struct disk *disk);

/* ---- start.c ---- */

bool start_claim_folder(struct disk *disk, const char *folder, struct api_complaint *complaint);
bool start_loading(struct disk *disk, struct api_complaint *complaint);
bool start_load_slice(struct disk *disk, struct api_complaint *complaint);

/* ---- snapshot.c ---- */

/* Starts a snapshot if one is due, and takes one a slice further. True if it has more to do at
 * once.
 */
bool snapshot_run(struct disk *disk);

#endif
