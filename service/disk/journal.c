/* Recording the store's changes, and the log. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/text/units.h"
#include "service/base/clock.h"
#include "service/disk/internal.h"
#include "service/disk/volume.h"

#define RESUME_AFTER_MS 500

/* ---- Writers ---- */

struct writer *journal_open_writer(struct disk *disk, struct frame_place end,
                                   enum draft_room room) {
    return writer_open(&(struct writer_options){
        .store = disk->store,
        .folder = disk->folder.descriptor,
        .folder_path = disk->folder.path,
        .wakeup = disk->wakeup,
        .end = end,
        .stretch_bytes = disk->config->buffer_bytes / 4, /* two writers have two stretches each */
        .room = room,
        .needed_bytes = schedule_snapshot_bytes(disk),
        .old_writer = disk->stalled,
        .stack = &disk->stacks[disk->stacks[0].is_taken],
    });
}

void journal_retire(struct disk *disk, struct writer **writer) {
    if (*writer) {
        disk->closing[disk->closing[0] != NULL] = *writer;
        *writer = NULL;
    }
}

void journal_retire_log(struct disk *disk) {
    journal_retire(disk, &disk->appender);
    journal_retire(disk, &disk->stalled);
}

static void close_retired(struct disk *disk, struct writer **writer) {
    if (!*writer) {
        return;
    }
    writer_poll(*writer);
    struct writer_state state = writer_state(*writer);
    if (state.closed) {
        writer_free(*writer);
        *writer = NULL;
    } else if (!state.busy) {
        writer_send(*writer, ERRAND_CLOSE, disk->status->last_change);
    }
}

bool journal_close_retired(struct disk *disk) {
    bool was_closing = disk->closing[0] || disk->closing[1];
    close_retired(disk, &disk->closing[0]);
    close_retired(disk, &disk->closing[1]);
    return was_closing && !disk->closing[0] && !disk->closing[1];
}

/* ---- Changes ---- */

struct record journal_record_of(const struct disk *disk, enum record_type type,
                                const struct store_item *item) {
    struct record record = {.type = type, .key = item->key};
    if (item->deadline_ms != STORE_NO_DEADLINE) {
        int64_t unix_ms = (int64_t)item->deadline_ms + api_unix_offset_ms(disk->api);
        record.expires_at_ms = unix_ms > 0 ? (uint64_t)unix_ms : 1;
    }
    if (type == RECORD_VALUE) {
        bool is_default = strcmp(item->content_type, STORE_DEFAULT_CONTENT_TYPE) == 0;
        record.content_type = bytes_of(is_default ? "" : item->content_type);
        record.content_encoding = bytes_of(item->content_encoding);
        record.value_length = item->value.length;
    }
    return record;
}

static bool log_crowds_out_snapshot(const struct disk *disk) {
    if (!disk->appender) {
        return false;
    }
    struct writer_state log = writer_state(disk->appender);
    return log.file_bytes + log.backlog_bytes > disk->log_limit;
}

/* Cheap, since it also runs for each change: a turn of the loop can bring many. */
void journal_measure_backlog(struct disk *disk) {
    const struct writer *writers[] = {disk->appender, disk->stalled, disk->snapshot.writer,
                                      disk->closing[0], disk->closing[1]};
    size_t backlog = 0;
    disk->status->buffer_bytes = 0;
    for (size_t i = 0; i < COUNT_OF(writers); i++) {
        if (writers[i]) {
            struct writer_state state = writer_state(writers[i]);
            backlog += state.backlog_bytes;
            disk->status->buffer_bytes += state.heap_bytes;
        }
    }
    disk->status->backlogged =
        backlog >= disk->config->buffer_bytes || log_crowds_out_snapshot(disk);
}

/* Nobody waits for an expiry, and it calls for no snapshot. It is written so that the key stays
 * gone whatever the date, and is left out if the buffer is full, since nothing makes expiry wait.
 */
static void record_change(void *context, enum store_change change, const struct store_item *item) {
    static const enum record_type TYPES[] = {[STORE_CHANGE_VALUE] = RECORD_VALUE,
                                             [STORE_CHANGE_DEADLINE] = RECORD_DEADLINE,
                                             [STORE_CHANGE_REMOVAL] = RECORD_DELETE,
                                             [STORE_CHANGE_EXPIRY] = RECORD_DELETE,
                                             [STORE_CHANGE_FLUSH] = RECORD_FLUSH};
    struct disk *disk = context;
    struct writer *snapshot = disk->snapshot.follows_changes ? disk->snapshot.writer : NULL;
    struct writer *log = disk->appender ? disk->appender : disk->stalled;
    bool is_expiry = change == STORE_CHANGE_EXPIRY;
    disk->status->last_change += !is_expiry;
    bool left_out = is_expiry && disk->status->backlogged;
    disk->facts.lacks_expiries |= is_expiry && (left_out || !disk->appender);
    disk->snapshot.facts.lacks_expiries |= is_expiry && (left_out || !snapshot);
    if ((!log && !snapshot) || left_out) {
        return;
    }
    disk->has_unsynced_expiries |= is_expiry;
    struct record record = journal_record_of(disk, TYPES[change], item);
    if (log) {
        writer_add(log, &record, item);
    }
    if (snapshot) {
        writer_add(snapshot, &record, item);
    }
    journal_measure_backlog(disk);
}

void journal_follow_store(struct disk *disk) {
    disk->saved_ms = disk_now_ms(disk);
    disk->status->saved_unix_ms = clock_unix_ms();
    store_journal(disk->store, record_change, disk);
}

/* ---- The log ---- */

void journal_log_failed(struct disk *disk, const char *step, int error) {
    struct api_disk *status = disk->status;
    snprintf(status->fault, sizeof status->fault, "cannot %s the log: %s", step, strerror(error));
    if (!status->log_failed) {
        log_write(disk->log, API_LOG_ERROR,
                  "%s; changes are not reaching %s, and larder will keep trying to write it anew",
                  status->fault, disk->path);
    }
    status->log_failed = true;
}

/* The loss is a change, which only a snapshot can make durable. */
void journal_file_lost(struct disk *disk) {
    if (disk->status->file_bytes > 0) {
        log_write(disk->log, API_LOG_WARNING,
                  "%s or its folder was removed, replaced or cut short; saving it anew",
                  disk->path);
        disk->status->last_change++;
    }
    disk->status->file_bytes = disk->status->snapshot_bytes = 0;
    disk->file_was_lost = true;
    journal_retire_log(disk);
}

/* After a failed sync nobody knows what the file holds, so it is never appended to again. Where a
 * snapshot will mend it, writes wait for that instead of being refused. */
static void end_log(struct disk *disk, const char *step, int error) {
    if (error == ESTALE && disk_is_publishing(disk)) {
        journal_retire_log(disk); /* the snapshot has taken its name */
    } else if (error == ESTALE) {
        journal_file_lost(disk);
    } else if ((space_is_the_error(error) || error == EFBIG) && schedule_file_is_bloated(disk)) {
        log_write(disk->log, API_LOG_WARNING, "cannot %s the log: %s; rewriting %s to make room",
                  step, strerror(error), disk->path);
        disk->retry_ms = 0;
        journal_retire_log(disk);
    } else {
        journal_log_failed(disk, step, error);
        journal_retire_log(disk);
    }
}

/* Writes wait, and are refused only once a snapshot has failed too. */
static void stall_log(struct disk *disk, int error) {
    log_write(disk->log, API_LOG_WARNING, "cannot write the log: %s; rewriting %s to make room",
              strerror(error), disk->path);
    disk->stalled = disk->appender;
    disk->appender = NULL;
    disk->resume_ms = disk_now_ms(disk) + RESUME_AFTER_MS;
    disk->retry_ms = 0;
}

static void resume_log(struct disk *disk) {
    log_write(disk->log, API_LOG_INFO, "the disk works again: the log in %s has caught up",
              disk->path);
    disk->appender = disk->stalled;
    disk->stalled = NULL;
    disk->status->log_failed = false;
    disk->attempt = FIRST_ATTEMPT;
}

/* It is given up when it has filled the buffer, or writes would wait for as long as the fault. */
static void run_stalled_log(struct disk *disk) {
    bool was_trying = writer_state(disk->stalled).busy;
    writer_poll(disk->stalled);
    struct writer_state state = writer_state(disk->stalled);
    if (state.busy) {
        return;
    }
    if (state.error) {
        end_log(disk, state.failed_step, state.error);
    } else if (!state.stall_error) {
        resume_log(disk);
    } else if (disk->status->log_failed && state.backlog_bytes >= disk->config->buffer_bytes) {
        journal_retire_log(disk);
    } else if (was_trying) {
        disk->resume_ms = disk_now_ms(disk) + RESUME_AFTER_MS;
        disk->retry_ms = disk->status->log_failed ? disk->retry_ms : 0;
    } else if (disk_now_ms(disk) >= disk->resume_ms && !disk->snapshot.writer &&
               !disk->closing[0] && !disk->closing[1]) {
        writer_send(disk->stalled, ERRAND_SYNC, disk->status->last_change);
    }
}

/* After a step of the date, the log's deadlines are wrong until it is rewritten. Answers wait a
 * moment for that, but not for as long as a large cache takes. */
static bool awaits_redating(struct disk *disk) {
    uint64_t now_ms = disk_now_ms(disk);
    int64_t step_ms = clock_unix_ms() - (int64_t)now_ms - disk->facts.unix_offset_ms;
    if (llabs(step_ms) < 2 * CLOCK_STEP_MS) {
        disk->clock_stepped_ms = 0;
        return false;
    }
    disk->clock_stepped_ms = disk->clock_stepped_ms ? disk->clock_stepped_ms : now_ms;
    return now_ms - disk->clock_stepped_ms < SECOND_MS;
}

static void note_durable(struct disk *disk, uint64_t synced_change) {
    /* The new file may take the name at any moment now, and holds no later change for sure. */
    if (disk_is_publishing(disk)) {
        synced_change = size_min(synced_change, disk->snapshot.last_change);
    }
    disk->status->durable_change = size_max(disk->status->durable_change, synced_change);
}

void journal_run_log(struct disk *disk, enum appendfsync appendfsync) {
    struct api_disk *status = disk->status;
    if (!disk->config->appendonly) {
        journal_retire_log(disk);
        status->log_failed = false;
    }
    if (disk->stalled) {
        run_stalled_log(disk);
    }
    if (!disk->appender) {
        return;
    }
    writer_poll(disk->appender);
    struct writer_state state = writer_state(disk->appender);
    if (state.file_bytes != status->file_bytes) {
        status->file_bytes = state.file_bytes;
        disk->free_bytes = state.free_bytes;
    }
    if (!awaits_redating(disk)) {
        note_durable(disk, state.synced_change);
    }
    if (state.error) {
        end_log(disk, state.failed_step, state.error);
        return;
    }
    if (state.stall_error) {
        stall_log(disk, state.stall_error);
        return;
    }
    bool has_changes = status->last_change > state.synced_change;
    bool syncs = (has_changes && appendfsync == FSYNC_ALWAYS) ||
                 status->demanded_change > state.synced_change ||
                 ((has_changes || disk->has_unsynced_expiries) && appendfsync != FSYNC_NEVER &&
                  disk_now_ms(disk) - disk->synced_ms >= SECOND_MS);
    if (!state.busy && (syncs || state.waiting_bytes > 0)) {
        writer_look_for_room(disk->appender,
                             disk->snapshot.writer ? 0 : schedule_ample_bytes(disk));
        writer_send(disk->appender, syncs ? ERRAND_SYNC : ERRAND_WRITE, status->last_change);
        disk->synced_ms = syncs ? disk_now_ms(disk) : disk->synced_ms;
        disk->has_unsynced_expiries &= !syncs;
        status->syncs += syncs;
    }
}
