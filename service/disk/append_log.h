/* With appendonly, the changes that are appended to the data file after its snapshot.
 *
 * The log is working, stalled or absent. It stalls when the volume has no room: it then keeps the
 * changes that the file lacks and tries them again, by turns with the snapshots that would make
 * them needless. Once it is absent, only a snapshot can start a new log. */
#ifndef LARDER_SERVICE_DISK_APPEND_LOG_H
#define LARDER_SERVICE_DISK_APPEND_LOG_H

#include "service/disk/file_state.h"
#include "service/disk/writer_pool.h"

struct append_log {
    const struct disk_context *context;
    struct file_state *file;
    struct writer_pool *pool;

    struct writer *appender; /* the writer, while the log is working */
    struct writer *stalled;  /* or while it is stalled */
    uint64_t resume_ms;      /* from then on, a stalled log's next try comes before any snapshot */
    uint64_t synced_ms;
    bool has_unsynced_extras;  /* records that have no change's number */
    uint64_t clock_stepped_ms; /* 0 while the date agrees with the file */
};

void append_log_init(struct append_log *log, const struct disk_context *context,
                     struct file_state *file, struct writer_pool *pool);
/* Waits for its writer. */
void append_log_close(struct append_log *log);

static inline bool append_log_is_working(const struct append_log *log) {
    return log->appender != NULL;
}

/* Where changes go; NULL if the log is absent. */
static inline struct writer *append_log_writer(const struct append_log *log) {
    return log->appender ? log->appender : log->stalled;
}

/* NULL unless the log is stalled. */
static inline const struct writer *append_log_stalled_writer(const struct append_log *log) {
    return log->stalled;
}

/* Goes on from the end of a file that was just loaded. If that fails, the log stays absent. */
void append_log_continue(struct append_log *log, struct frame_place end, uint32_t version);
/* Goes on with the writer of a snapshot that was just published. The log must be absent. */
void append_log_adopt(struct append_log *log, struct writer *writer);
/* Makes the log absent, and has its writer closed. */
void append_log_retire(struct append_log *log);
/* The same, because the path no longer leads to the file that we wrote. */
void append_log_lose_file(struct append_log *log);
/* Makes it known that changes are not reaching the file. */
void append_log_report_failure(struct append_log *log, const char *step, int error);

/* A key has expired. `is_recorded` if its removal goes to the writers that there are. */
void append_log_note_expiry(struct append_log *log, bool is_recorded);
/* A stored value was compressed, and goes to the writers that there are. */
void append_log_note_form(struct append_log *log);

/* Whether the log is stalled, and it is its turn to try again. */
bool append_log_is_due_to_resume(const struct append_log *log);
/* Lets a stalled log try again before the next snapshot. */
void append_log_resume_next(struct append_log *log);

/* What the log must know of the snapshot that is being written beside it. */
struct snapshot_progress {
    bool is_under_way;
    bool is_publishing;   /* it may take the data file's name at any moment */
    uint64_t last_change; /* the last that it is then sure to hold */
};

/* And what snapshots must know of the log. */
struct log_outcome {
    bool has_resumed;    /* it was stalled, and has caught up */
    bool needs_snapshot; /* to make room, without the usual pause after one that failed */
};

/* Takes note of what the writer has done, and hands it the changes that are waiting. */
struct log_outcome append_log_run(struct append_log *log, enum appendfsync appendfsync,
                                  struct snapshot_progress snapshot);

#endif
