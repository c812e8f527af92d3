/* A snapshot is a scan of the table into a new file, with the changes that happen meanwhile written
 * between the keys, in order. Replaying it gives the exact state at its end. With appendonly the
 * changes simply go on, and the new file becomes the log. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>

#include "api/text/units.h"
#include "service/base/clock.h"
#include "service/disk/internal.h"

#define SLICE_US 500
/* The scan stays this far ahead of the disk at most, and leaves the rest of the buffer to writers.
 */
#define SCAN_AHEAD_BYTES (256 * KIB)
/* After a failure, wait this many times as long as the attempt took, and at least a second. */
#define RETRY_FACTOR 4
/* A file that is this many times the size of a snapshot is mostly dead. */
#define DEAD_FACTOR 3

/* Only when it holds nothing of worth, or is a failed log that would keep the volume full for good.
 */
static bool may_give_up_file(const struct disk *disk) {
    return !disk->appender && disk->status->file_bytes > 0 &&
           (store_stats(disk->store).keys == 0 ||
            (disk->config->appendonly &&
             disk->status->file_bytes / DEAD_FACTOR >= schedule_snapshot_bytes(disk)));
}

static enum draft_room room_for_draft(const struct disk *disk) {
    if (disk->attempt != ATTEMPT_IN_PLACE_OF_FILE || !may_give_up_file(disk)) {
        return disk->appender ? ROOM_CLAIMED : ROOM_AS_IT_GOES;
    }
    return disk->is_over_quota || store_stats(disk->store).keys == 0 ? ROOM_OF_FILE_ANYHOW
                                                                     : ROOM_OF_FILE;
}

static enum attempt next_attempt(const struct disk *disk, int error) {
    if (disk->attempt != FIRST_ATTEMPT) {
        return FIRST_ATTEMPT;
    }
    if (folder_error_means_gone(error)) {
        return ATTEMPT_IN_NEW_FOLDER;
    }
    return disk->status->lacks_room && may_give_up_file(disk) ? ATTEMPT_IN_PLACE_OF_FILE
                                                              : FIRST_ATTEMPT;
}

static void report_failure(struct disk *disk, const char *step, int error) {
    struct api_disk *status = disk->status;
    /* A log that stalled meanwhile may do well with the draft gone. */
    bool log_has_hope = disk->appender || (disk->stalled && disk->snapshot.began_beside_log);
    if (disk->config->appendonly && !log_has_hope) {
        journal_log_failed(disk, step, error);
    }
    snprintf(status->fault, sizeof status->fault, "cannot %s the new snapshot: %s", step,
             strerror(error));
    if (!status->snapshot_failed) {
        log_write(disk->log, API_LOG_ERROR, "%s; %s %s, and larder will keep trying", status->fault,
                  disk->path, status->file_bytes > 0 ? "stays as it is" : "is yet to be saved");
    }
    status->snapshot_failed = true;
    status->snapshots_ended++;
    if (!log_has_hope) {
        status->given_up_change = status->last_change;
    }
    uint64_t took_ms = disk_now_ms(disk) - disk->snapshot.started_ms;
    disk->retry_ms = disk_now_ms(disk) + size_max(SECOND_MS, RETRY_FACTOR * took_ms);
}

/* Once the draft is renamed, the old log is writing to a file with no name. */
static void adopt_file(struct disk *disk) {
    struct api_disk *status = disk->status;
    status->file_bytes = status->snapshot_bytes = writer_state(disk->snapshot.writer).file_bytes;
    disk->facts = disk->snapshot.facts;
    journal_retire_log(disk);
}

static void fail(struct disk *disk, const char *step, int error) {
    struct writer **writer = &disk->snapshot.writer;
    disk->status->lacks_room = *writer && writer_state(*writer).lacks_room;
    disk->is_over_quota = error == EDQUOT;
    disk->resume_ms = 0;
    disk->attempt = next_attempt(disk, error);
    if (*writer && writer_state(*writer).published) {
        adopt_file(disk);
    }
    if (disk->attempt == FIRST_ATTEMPT) {
        report_failure(disk, step, error);
    }
    journal_retire(disk, writer);
}

static void begin(struct disk *disk) {
    struct snapshot *snapshot = &disk->snapshot;
    struct file_facts facts = {.unix_offset_ms = api_unix_offset_ms(disk->api)};
    bool salted = getrandom(&facts.salt, sizeof facts.salt, 0) == sizeof facts.salt;
    *snapshot = (struct snapshot){.facts = facts,
                                  .started_ms = disk_now_ms(disk),
                                  .follows_changes = true,
                                  .began_beside_log = disk->appender != NULL};
    snapshot->writer = salted ? journal_open_writer(disk, (struct frame_place){facts.salt, 0},
                                                    room_for_draft(disk))
                              : NULL;
    if (!snapshot->writer) {
        fail(disk, "start", errno);
    }
}

static void note_removed_file(struct disk *disk) {
    log_write(disk->log, API_LOG_WARNING,
              "the volume is full: removed %s (%s) to make room for a new snapshot", disk->path,
              human_size(disk->status->file_bytes).text);
    disk->status->file_bytes = disk->status->snapshot_bytes = 0;
    disk->status->last_change++;
    journal_retire_log(disk);
}

static void succeed(struct disk *disk) {
    struct api_disk *status = disk->status;
    struct snapshot *snapshot = &disk->snapshot;
    bool recovered = status->snapshot_failed || status->log_failed;
    status->snapshot_ms = disk_now_ms(disk) - snapshot->started_ms;
    status->last_good_snapshot = ++status->snapshots_ended;
    status->snapshots++;
    status->saved_unix_ms = clock_unix_ms();
    status->durable_change = size_max(status->durable_change, snapshot->last_change);
    status->snapshot_failed = status->lacks_room = false;
    disk->attempt = FIRST_ATTEMPT;
    disk->retry_ms = 0;
    disk->file_was_lost = false;
    disk->saved_change = snapshot->last_change;
    disk->saved_ms = disk_now_ms(disk);
    adopt_file(disk);
    if (disk->config->appendonly && snapshot->follows_changes) {
        disk->appender = snapshot->writer;
        snapshot->writer = NULL;
        status->log_failed = false;
        status->rewrites++;
    }
    journal_retire(disk, &snapshot->writer);
    log_write(disk->log, API_LOG_INFO, "%ssaved %s (%s) in %.3f seconds",
              recovered ? "the disk works again: " : "", disk->path,
              human_size(status->file_bytes).text, (double)status->snapshot_ms / 1000);
}

static void add_item(void *context, const struct store_item *item) {
    struct disk *disk = context;
    struct record record = journal_record_of(disk, RECORD_VALUE, item);
    writer_add(disk->snapshot.writer, &record, item);
}

static bool may_scan(const struct disk *disk) {
    struct writer_state state = writer_state(disk->snapshot.writer);
    size_t buffer_bytes = disk->config->buffer_bytes;
    return disk->snapshot.stage == SNAPSHOT_SCANNING && !disk->snapshot.gave_way &&
           state.waiting_bytes < size_min(SCAN_AHEAD_BYTES, buffer_bytes / 4) &&
           state.backlog_bytes < buffer_bytes / 2;
}

/* If it insists, it adds a little however much is waiting, so that writers cannot keep the scan
 * from ever ending. */
static void scan(struct disk *disk, bool insist) {
    struct snapshot *snapshot = &disk->snapshot;
    uint64_t stop_us = clock_microseconds(NULL) + SLICE_US;
    size_t most_bytes = insist ? writer_state(snapshot->writer).waiting_bytes + 64 * KIB : 0;
    while (snapshot->stage == SNAPSHOT_SCANNING && clock_microseconds(NULL) < stop_us &&
           (may_scan(disk) || writer_state(snapshot->writer).waiting_bytes < most_bytes)) {
        snapshot->cursor = store_scan(disk->store, snapshot->cursor, add_item, disk);
        if (snapshot->cursor == 0) {
            snapshot->stage = SNAPSHOT_ENDING;
        }
    }
}

/* The bulk is synced first, so that the sync that writers may have to wait for is a short one. */
static void send_next(struct disk *disk) {
    struct snapshot *snapshot = &disk->snapshot;
    uint64_t last_change = disk->status->last_change;
    switch (snapshot->stage) {
    case SNAPSHOT_SCANNING:
        /* Large values fill the buffer by themselves, so scan and writers then take turns. */
        snapshot->gave_way = disk->status->backlogged && !snapshot->gave_way;
        if (!snapshot->gave_way) {
            scan(disk, true);
        }
        writer_send(snapshot->writer, ERRAND_WRITE, last_change);
        break;
    case SNAPSHOT_ENDING:
        writer_send(snapshot->writer, ERRAND_SYNC, last_change);
        snapshot->stage = SNAPSHOT_SYNCING;
        break;
    case SNAPSHOT_SYNCING:
        writer_add(snapshot->writer, &(struct record){.type = RECORD_SNAPSHOT_END}, NULL);
        writer_send(snapshot->writer, ERRAND_PUBLISH, last_change);
        snapshot->last_change = last_change;
        snapshot->follows_changes = disk->config->appendonly;
        snapshot->stage = SNAPSHOT_PUBLISHING;
        break;
    case SNAPSHOT_PUBLISHING:
        succeed(disk);
        break;
    }
}

bool snapshot_run(struct disk *disk) {
    struct snapshot *snapshot = &disk->snapshot;
    if (!snapshot->writer && schedule_is_due(disk)) {
        begin(disk);
    }
    if (!snapshot->writer) {
        return false;
    }
    uint64_t started_us = clock_thread_microseconds();
    writer_poll(snapshot->writer);
    struct writer_state state = writer_state(snapshot->writer);
    if (state.removed_old_file && disk->status->file_bytes > 0) {
        note_removed_file(disk);
    }
    if (state.busy) {
        scan(disk, false);
    } else if (state.error) {
        fail(disk, state.failed_step, state.error);
    } else {
        send_next(disk);
    }
    disk->status->longest_slice_us =
        size_max(disk->status->longest_slice_us, clock_thread_microseconds() - started_us);
    return snapshot->writer && may_scan(disk);
}

uint64_t disk_ask_for_snapshot(struct disk *disk) {
    const struct snapshot *snapshot = &disk->snapshot;
    bool is_misdated = snapshot->writer && llabs(api_unix_offset_ms(disk->api) -
                                                 snapshot->facts.unix_offset_ms) > CLOCK_STEP_MS;
    disk->resume_ms = 0;
    bool too_late = disk_is_publishing(disk) || is_misdated;
    disk->snapshots_asked = disk->status->snapshots_ended + 1 + too_late;
    return disk->snapshots_asked;
}
