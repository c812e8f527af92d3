/* Decides when the log is written and synced, and what becomes of it after each kind of failure. */
#include "service/disk/append_log.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/text/units.h"
#include "service/base/clock.h"
#include "service/disk/item_record.h"
#include "service/disk/volume.h"

#define RESUME_AFTER_MS 500

void append_log_init(struct append_log *log, const struct disk_context *context,
                     struct file_state *file, struct writer_pool *pool) {
    *log = (struct append_log){.context = context, .file = file, .pool = pool};
}

void append_log_close(struct append_log *log) {
    writer_free(log->appender);
    writer_free(log->stalled);
}

/* ---- Starting and ending ---- */

void append_log_continue(struct append_log *log, struct frame_place end, uint32_t version) {
    log->appender = writer_pool_open_log(log->pool, end, version);
    if (log->appender) {
        /* Drops a torn tail, and syncs what the last process left unsynced. */
        writer_send(log->appender, TASK_SYNC, log->context->status->last_change);
    }
}

void append_log_adopt(struct append_log *log, struct writer *writer) {
    log->appender = writer;
    log->context->status->log_failed = false;
}

void append_log_retire(struct append_log *log) {
    writer_pool_retire(log->pool, &log->appender);
    writer_pool_retire(log->pool, &log->stalled);
}

void append_log_lose_file(struct append_log *log) {
    file_state_note_lost(log->file);
    append_log_retire(log);
}

void append_log_report_failure(struct append_log *log, const char *step, int error) {
    const struct disk_context *context = log->context;
    struct api_disk *status = context->status;
    snprintf(status->fault, sizeof status->fault, "cannot %s the log: %s", step, strerror(error));
    if (!status->log_failed) {
        log_write(context->logger, API_LOG_ERROR,
                  "%s; changes are not reaching %s, and larder will keep trying to write it anew",
                  status->fault, context->path);
    }
    status->log_failed = true;
}

/* After a failed sync nobody knows what the file holds, so it is never appended to again. Where a
 * snapshot will mend it, writes wait for that instead of being refused, and this is true. */
static bool end_after_error(struct append_log *log, const char *step, int error,
                            struct snapshot_progress snapshot) {
    if (error == ESTALE && snapshot.is_publishing) {
        append_log_retire(log); /* the snapshot has taken its name */
    } else if (error == ESTALE) {
        append_log_lose_file(log);
    } else if ((error_means_no_space(error) || error == EFBIG) &&
               file_state_is_bloated(log->file)) {
        log_write(log->context->logger, API_LOG_WARNING,
                  "cannot %s the log: %s; rewriting %s to make room", step, strerror(error),
                  log->context->path);
        append_log_retire(log);
        return true;
    } else {
        append_log_report_failure(log, step, error);
        append_log_retire(log);
    }
    return false;
}

/* ---- While it is stalled ---- */

/* Writes wait, and are refused only once a snapshot has failed too. */
static void stall(struct append_log *log, int error) {
    log_write(log->context->logger, API_LOG_WARNING,
              "cannot write the log: %s; rewriting %s to make room", strerror(error),
              log->context->path);
    log->stalled = log->appender;
    log->appender = NULL;
    log->resume_ms = disk_now_ms(log->context) + RESUME_AFTER_MS;
}

static void resume(struct append_log *log) {
    log_write(log->context->logger, API_LOG_INFO,
              "the disk works again: the log in %s has caught up", log->context->path);
    log->appender = log->stalled;
    log->stalled = NULL;
    log->context->status->log_failed = false;
}

bool append_log_is_due_to_resume(const struct append_log *log) {
    return log->stalled && disk_now_ms(log->context) >= log->resume_ms;
}

void append_log_resume_next(struct append_log *log) {
    log->resume_ms = 0;
}

static bool fills_buffer(const struct disk_context *context, const struct writer_state *state) {
    size_t kept_bytes = api_disk_kept_bytes(context->status, context->store);
    return state->backlog_bytes + size_min(kept_bytes, state->collection_bytes) >=
           context->config->buffer_bytes;
}

static struct log_outcome run_stalled(struct append_log *log, struct snapshot_progress snapshot) {
    const struct disk_context *context = log->context;
    struct log_outcome outcome = {0};
    bool was_trying = writer_state(log->stalled).busy;
    writer_poll(log->stalled);
    struct writer_state state = writer_state(log->stalled);
    if (state.busy) {
        return outcome;
    }
    if (state.error) {
        outcome.needs_snapshot = end_after_error(log, state.failed_step, state.error, snapshot);
    } else if (!state.stall_error) {
        resume(log);
        outcome.has_resumed = true;
    } else if (context->status->log_failed && fills_buffer(context, &state)) {
        /* Writes would wait for as long as the fault lasts. */
        append_log_retire(log);
    } else if (was_trying) {
        log->resume_ms = disk_now_ms(context) + RESUME_AFTER_MS;
        outcome.needs_snapshot = !context->status->log_failed;
    } else if (append_log_is_due_to_resume(log) && !snapshot.is_under_way &&
               !writer_pool_is_closing(log->pool)) {
        writer_send(log->stalled, TASK_SYNC, context->status->last_change);
    }
    return outcome;
}

/* ---- While it is working ---- */

void append_log_note_expiry(struct append_log *log, bool is_recorded) {
    log->file->facts.lacks_expiries |= !is_recorded || !log->appender;
    log->has_unsynced_extras |= is_recorded;
}

void append_log_note_form(struct append_log *log) {
    log->file->facts.lacks_forms = true;
    log->has_unsynced_extras = true;
}

/* After a step of the date, the log's deadlines are wrong until it is rewritten. Answers wait up to
 * a second for that, but not for as long as the snapshot of a large cache takes. */
static bool awaits_redating(struct append_log *log) {
    uint64_t now_ms = disk_now_ms(log->context);
    int64_t step_ms = clock_unix_ms() - (int64_t)now_ms - log->file->facts.unix_offset_ms;
    if (llabs(step_ms) < 2 * CLOCK_STEP_MS) {
        log->clock_stepped_ms = 0;
        return false;
    }
    log->clock_stepped_ms = log->clock_stepped_ms ? log->clock_stepped_ms : now_ms;
    return now_ms - log->clock_stepped_ms < SECOND_MS;
}

static void note_durable(struct api_disk *status, uint64_t synced_change,
                         struct snapshot_progress snapshot) {
    /* The new file may replace this one at any moment, and is not sure to hold later changes. */
    if (snapshot.is_publishing) {
        synced_change = size_min(synced_change, snapshot.last_change);
    }
    status->durable_change = size_max(status->durable_change, synced_change);
}

static bool is_due_to_sync(const struct append_log *log, enum appendfsync appendfsync,
                           uint64_t synced_change) {
    const struct api_disk *status = log->context->status;
    bool has_changes = status->last_change > synced_change;
    return (has_changes && appendfsync == FSYNC_ALWAYS) ||
           status->demanded_change > synced_change ||
           ((has_changes || log->has_unsynced_extras) && appendfsync != FSYNC_NEVER &&
            disk_now_ms(log->context) - log->synced_ms >= SECOND_MS);
}

/* With this much free space, the log has no reason to be rewritten for a while. */
static uint64_t ample_bytes(const struct disk_context *context) {
    return 3 * estimate_snapshot_bytes(context->store) + 2 * context->config->buffer_bytes;
}

/* True if a snapshot is needed to make room. */
static bool run_working(struct append_log *log, enum appendfsync appendfsync,
                        struct snapshot_progress snapshot) {
    const struct disk_context *context = log->context;
    struct api_disk *status = context->status;
    writer_poll(log->appender);
    struct writer_state state = writer_state(log->appender);
    if (state.file_bytes != status->file_bytes) {
        status->file_bytes = state.file_bytes;
        log->file->free_bytes = state.free_bytes;
    }
    if (!awaits_redating(log)) {
        note_durable(status, state.synced_change, snapshot);
    }
    if (state.error) {
        return end_after_error(log, state.failed_step, state.error, snapshot);
    }
    if (state.stall_error) {
        stall(log, state.stall_error);
        return true;
    }
    bool syncs = is_due_to_sync(log, appendfsync, state.synced_change);
    if (!state.busy && (syncs || state.waiting_bytes > 0)) {
        writer_look_for_room(log->appender, snapshot.is_under_way ? 0 : ample_bytes(context));
        writer_send(log->appender, syncs ? TASK_SYNC : TASK_WRITE, status->last_change);
        log->synced_ms = syncs ? disk_now_ms(context) : log->synced_ms;
        log->has_unsynced_extras &= !syncs;
        status->syncs += syncs;
    }
    return false;
}

struct log_outcome append_log_run(struct append_log *log, enum appendfsync appendfsync,
                                  struct snapshot_progress snapshot) {
    struct log_outcome outcome = {0};
    if (!log->context->config->appendonly) {
        append_log_retire(log);
        log->context->status->log_failed = false;
    }
    if (log->stalled) {
        outcome = run_stalled(log, snapshot);
    }
    if (log->appender) {
        outcome.needs_snapshot |= run_working(log, appendfsync, snapshot);
    }
    return outcome;
}
