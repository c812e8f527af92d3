/* Writing the data file anew.
 *
 * A snapshot is a scan of the table into a new file, the draft, with the changes that happen
 * meanwhile written between the keys, in order. Replaying it gives the exact state at its end. It
 * is published by renaming it. With appendonly the changes simply go on, and the new file becomes
 * the log. */
#ifndef LARDER_SERVICE_DISK_SNAPSHOT_H
#define LARDER_SERVICE_DISK_SNAPSHOT_H

#include "service/disk/append_log.h"

enum draft_stage {
    DRAFT_SCANNING,
    DRAFT_ENDING,
    DRAFT_SYNCING,
    DRAFT_PUBLISHING,
};

struct snapshot_draft {
    struct writer *writer; /* NULL unless a snapshot is under way */
    struct file_facts facts;
    enum draft_stage stage;
    uint64_t cursor;
    uint64_t started_ms;
    uint64_t last_change; /* the last that it is sure to hold */
    bool follows_changes; /* has missed none, and so can become the log */
    bool began_beside_log;
    bool gave_way; /* the last task took only clients' changes, and nothing of the scan */
};

/* A snapshot that fails in a way that we can mend is tried again at once, and nobody is told. */
enum attempt {
    FIRST_ATTEMPT,
    ATTEMPT_IN_NEW_FOLDER,
    ATTEMPT_IN_PLACE_OF_FILE,
};

/* The parts above may read these fields, to decide when to start one. Only snapshot.c writes them.
 */
struct snapshot {
    const struct disk_context *context;
    struct file_state *file;
    struct writer_pool *pool;
    struct append_log *log;

    struct snapshot_draft draft;
    enum attempt attempt;
    bool is_over_quota; /* that is why the last attempt failed */
    uint64_t retry_ms;  /* after a failure, none starts before this unless it is waited for */
    /* Of the last good snapshot. */
    uint64_t saved_change;
    uint64_t saved_ms;
};

void snapshot_init(struct snapshot *snapshot, const struct disk_context *context,
                   struct file_state *file, struct writer_pool *pool, struct append_log *log);
/* Abandons one that is under way, and waits for its writer. */
void snapshot_close(struct snapshot *snapshot);

static inline bool snapshot_is_under_way(const struct snapshot *snapshot) {
    return snapshot->draft.writer != NULL;
}

static inline bool snapshot_is_publishing(const struct snapshot *snapshot) {
    return snapshot->draft.writer && snapshot->draft.stage == DRAFT_PUBLISHING;
}

/* Where changes go; NULL if there is no draft that takes them. */
static inline struct writer *snapshot_writer(const struct snapshot *snapshot) {
    return snapshot->draft.follows_changes ? snapshot->draft.writer : NULL;
}

struct snapshot_progress snapshot_progress(const struct snapshot *snapshot);
/* Whether one is under way that will not hold the store as it is now, under today's date. */
bool snapshot_is_outdated(const struct snapshot *snapshot);

/* The time since the last save counts from now. */
void snapshot_note_saved(struct snapshot *snapshot);
/* As append_log_note_expiry and append_log_note_form. */
void snapshot_note_expiry(struct snapshot *snapshot, bool is_recorded);
void snapshot_note_form(struct snapshot *snapshot);
void snapshot_note_log(struct snapshot *snapshot, struct log_outcome outcome);

/* None may be under way, and no writer closing. */
void snapshot_begin(struct snapshot *snapshot);
/* Takes the one that is under way, if any, a slice further. True if it has more to do at once. */
bool snapshot_run(struct snapshot *snapshot);

#endif
