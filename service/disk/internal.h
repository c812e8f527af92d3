/* What the files behind disk.h share. Each calls only those that are listed above it here. */
#ifndef LARDER_SERVICE_DISK_INTERNAL_H
#define LARDER_SERVICE_DISK_INTERNAL_H

#include <limits.h>

#include "service/disk/disk.h"
#include "service/disk/inspector.h"
#include "service/disk/loader.h"
#include "service/disk/writer.h"

/* What must be known of a file to tell whether it still stands for the store. */
struct file_facts {
    uint64_t salt;
    int64_t unix_offset_ms; /* by which its deadlines were turned into dates */
    bool lacks_expiries;    /* it holds keys that only the date shows to be gone */
};

enum snapshot_stage {
    SNAPSHOT_SCANNING,
    SNAPSHOT_ENDING,
    SNAPSHOT_SYNCING,
    SNAPSHOT_PUBLISHING,
};

struct snapshot {
    struct writer *writer; /* NULL unless one is under way */
    struct file_facts facts;
    enum snapshot_stage stage;
    uint64_t cursor;
    uint64_t started_ms;
    uint64_t last_change; /* the last that it is sure to hold */
    bool follows_changes; /* has missed none, and so can become the log */
    bool began_beside_log;
    bool gave_way; /* to writers, instead of scanning for the last errand */
};

/* When the lookout was last sent, and what was so then. */
struct watch {
    struct lookout *lookout;
    uint64_t sent_ms;
    uint64_t snapshots_ended;
    uint64_t expired_keys;
    uint64_t last_change;
};

/* A snapshot that fails in a way that we can mend is tried again at once, and nobody is told. */
enum attempt {
    FIRST_ATTEMPT,
    ATTEMPT_IN_NEW_FOLDER,
    ATTEMPT_IN_PLACE_OF_FILE,
};

struct disk {
    const struct disk_config *config;
    const struct log *log;
    struct store *store;
    struct api *api;
    struct api_disk *status;
    char path[PATH_MAX];
    struct folder folder;
    int wakeup;

    struct loader *loader; /* NULL once the file is loaded */
    int loaded_file;
    uint64_t load_started_ms;
    uint64_t load_logged_ms;

    struct file_facts facts; /* of the data file; there is none if status->file_bytes is 0 */
    bool file_was_lost;
    uint64_t free_bytes; /* on its volume */
    uint64_t log_limit;  /* writes wait while the log would be longer, lest the volume fill up */
    struct watch watch;

    /* Appends to the data file. With appendonly, NULL means that the file lacks some changes, and
     * only a snapshot can make it whole again. */
    struct writer *appender;
    /* Or else the appender is here, having run out of room. It keeps the changes that the file
     * lacks and tries them again, by turns with the snapshots that would make them needless. */
    struct writer *stalled;
    uint64_t resume_ms; /* its next turn; it lasts until this is set anew */
    uint64_t synced_ms;
    bool has_unsynced_expiries;
    uint64_t clock_stepped_ms; /* 0 while the date agrees with the file */

    struct snapshot snapshot;
    enum attempt attempt;
    bool is_over_quota; /* by the last attempt that failed */
    uint64_t snapshots_asked;
    uint64_t saved_change;
    uint64_t saved_ms;
    uint64_t retry_ms;

    /* Until their threads end. No snapshot starts meanwhile, so there are never more than two
     * writers in all. */
    struct writer *closing[2];
    struct worker_stack stacks[2];
};

static inline uint64_t disk_now_ms(const struct disk *disk) {
    return store_now_ms(disk->store);
}

static inline bool disk_is_publishing(const struct disk *disk) {
    return disk->snapshot.writer && disk->snapshot.stage == SNAPSHOT_PUBLISHING;
}

/* ---- schedule.c: when a snapshot is due ---- */

/* A smaller step of the date is not worth a new file. */
#define CLOCK_STEP_MS 500

/* What a snapshot would take now, erring on the large side. */
uint64_t schedule_snapshot_bytes(const struct disk *disk);
/* Whether a snapshot would be much smaller than the file. */
bool schedule_file_is_bloated(const struct disk *disk);
/* Whether the date has been set since the file's deadlines were written. */
bool schedule_file_is_misdated(const struct disk *disk);
/* For when no snapshot is under way. One that starts keeps the limit that it finds. */
uint64_t schedule_log_limit(const struct disk *disk);
/* With this much room, a log has no reason to be rewritten for a while. */
uint64_t schedule_ample_bytes(const struct disk *disk);
bool schedule_is_due(const struct disk *disk);

/* ---- journal.c: recording the store's changes, and the log ---- */

/* A writer that goes on from `end`. `room` is for a draft. */
struct writer *journal_open_writer(struct disk *disk, struct frame_place end, enum draft_room room);
/* Has the writer closed in the background, and sets it to NULL. */
void journal_retire(struct disk *disk, struct writer **writer);
/* The same for the log, be it at work or stalled. */
void journal_retire_log(struct disk *disk);
/* Takes the retired writers a step further. True if the last of them has just ended. */
bool journal_close_retired(struct disk *disk);
void journal_measure_backlog(struct disk *disk);
struct record journal_record_of(const struct disk *disk, enum record_type type,
                                const struct store_item *item);
/* Starts recording the store's changes. */
void journal_follow_store(struct disk *disk);
/* Makes it known that changes are not reaching the file. */
void journal_log_failed(struct disk *disk, const char *step, int error);
/* Notes that the path no longer leads to the file that we wrote. */
void journal_file_lost(struct disk *disk);
void journal_run_log(struct disk *disk, enum appendfsync appendfsync);

/* ---- watch.c: keeping the lookout at work ---- */

void watch_run(struct disk *disk);
/* Ends the lookout, and waits for one more look. True if that has noted the time on the file. */
bool watch_last_look(struct disk *disk);

/* ---- snapshot.c ---- */

/* Starts a snapshot if one is due, and takes one a slice further. True if it has more to do now. */
bool snapshot_run(struct disk *disk);

/* ---- start.c ---- */

bool start_claim_folder(struct disk *disk, struct api_complaint *complaint);
bool start_loading(struct disk *disk, struct api_complaint *complaint);
bool start_load_slice(struct disk *disk, struct api_complaint *complaint);

#endif
