/* Scans the store in slices, takes the draft through its stages, and decides what follows a
 * failure. */
#include "service/disk/snapshot.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>

#include "api/text/units.h"
#include "service/base/clock.h"
#include "service/disk/item_record.h"

#define SLICE_US 500
/* The scan stays at most this far ahead of the disk, to leave the rest of the buffer to changes. */
#define SCAN_AHEAD_BYTES (256 * KIB)
/* After a failure, wait this many times as long as the attempt took, and at least a second. */
#define RETRY_FACTOR 4
/* A file that is this many times the size of a snapshot is mostly dead. */
#define DEAD_FACTOR 3

void snapshot_init(struct snapshot *snapshot, const struct disk_context *context,
                   struct file_state *file, struct writer_pool *pool, struct append_log *log) {
    *snapshot = (struct snapshot){.context = context, .file = file, .pool = pool, .log = log};
}

void snapshot_close(struct snapshot *snapshot) {
    writer_free(snapshot->draft.writer);
}

struct snapshot_progress snapshot_progress(const struct snapshot *snapshot) {
    return (struct snapshot_progress){.is_under_way = snapshot_is_under_way(snapshot),
                                      .is_publishing = snapshot_is_publishing(snapshot),
                                      .last_change = snapshot->draft.last_change};
}

bool snapshot_is_outdated(const struct snapshot *snapshot) {
    int64_t step_ms =
        api_unix_offset_ms(snapshot->context->api) - snapshot->draft.facts.unix_offset_ms;
    return snapshot_is_publishing(snapshot) ||
           (snapshot_is_under_way(snapshot) && llabs(step_ms) > CLOCK_STEP_MS);
}

void snapshot_note_saved(struct snapshot *snapshot) {
    snapshot->saved_ms = disk_now_ms(snapshot->context);
    snapshot->context->status->saved_unix_ms = clock_unix_ms();
}

void snapshot_note_expiry(struct snapshot *snapshot, bool is_recorded) {
    snapshot->draft.facts.lacks_expiries |= !is_recorded || !snapshot_writer(snapshot);
}

void snapshot_note_form(struct snapshot *snapshot) {
    snapshot->draft.facts.lacks_forms |= !snapshot_writer(snapshot);
}

void snapshot_note_log(struct snapshot *snapshot, struct log_outcome outcome) {
    if (outcome.has_resumed) {
        snapshot->attempt = FIRST_ATTEMPT;
    }
    if (outcome.needs_snapshot) {
        snapshot->retry_ms = 0;
    }
}

/* ---- Failing and succeeding ---- */

/* Whether the data file may be removed to make room for the draft. Only if the store is empty, or
 * the file is a failed log that is mostly dead, and would keep the volume full for good. */
static bool may_give_up_file(const struct snapshot *snapshot) {
    const struct disk_context *context = snapshot->context;
    uint64_t file_bytes = context->status->file_bytes;
    return !append_log_is_working(snapshot->log) && file_bytes > 0 &&
           (store_stats(context->store).keys == 0 ||
            (context->config->appendonly &&
             file_bytes / DEAD_FACTOR >= estimate_snapshot_bytes(context->store)));
}

static enum attempt next_attempt(const struct snapshot *snapshot, int error) {
    if (snapshot->attempt != FIRST_ATTEMPT) {
        return FIRST_ATTEMPT;
    }
    if (folder_error_means_gone(error)) {
        return ATTEMPT_IN_NEW_FOLDER;
    }
    return snapshot->context->status->lacks_room && may_give_up_file(snapshot)
               ? ATTEMPT_IN_PLACE_OF_FILE
               : FIRST_ATTEMPT;
}

static void report_failure(struct snapshot *snapshot, const char *step, int error) {
    const struct disk_context *context = snapshot->context;
    struct api_disk *status = context->status;
    /* A log that stalled beside the draft may have room again once the draft is gone. */
    bool log_has_hope =
        append_log_is_working(snapshot->log) ||
        (append_log_stalled_writer(snapshot->log) && snapshot->draft.began_beside_log);
    if (context->config->appendonly && !log_has_hope) {
        append_log_report_failure(snapshot->log, step, error);
    }
    snprintf(status->fault, sizeof status->fault, "cannot %s the new snapshot: %s", step,
             strerror(error));
    if (!status->snapshot_failed) {
        log_write(context->logger, API_LOG_ERROR, "%s; %s %s, and larder will keep trying",
                  status->fault, context->path,
                  status->file_bytes > 0 ? "stays as it is" : "is yet to be saved");
    }
    status->snapshot_failed = true;
    status->snapshots_ended++;
    if (!log_has_hope) {
        status->given_up_change = status->last_change;
    }
    uint64_t took_ms = disk_now_ms(context) - snapshot->draft.started_ms;
    snapshot->retry_ms = disk_now_ms(context) + size_max(SECOND_MS, RETRY_FACTOR * took_ms);
}

/* The draft has been renamed. The old log is writing to a file with no name, so it ends. */
static void adopt_file(struct snapshot *snapshot) {
    struct api_disk *status = snapshot->context->status;
    status->file_bytes = status->snapshot_bytes = writer_state(snapshot->draft.writer).file_bytes;
    snapshot->file->facts = snapshot->draft.facts;
    append_log_retire(snapshot->log);
}

static void fail(struct snapshot *snapshot, const char *step, int error) {
    struct writer **writer = &snapshot->draft.writer;
    snapshot->context->status->lacks_room = *writer && writer_state(*writer).lacks_room;
    snapshot->is_over_quota = error == EDQUOT;
    append_log_resume_next(snapshot->log);
    snapshot->attempt = next_attempt(snapshot, error);
    if (*writer && writer_state(*writer).published) {
        adopt_file(snapshot);
    }
    if (snapshot->attempt == FIRST_ATTEMPT) {
        report_failure(snapshot, step, error);
    }
    writer_pool_retire(snapshot->pool, writer);
}

static void note_removed_file(struct snapshot *snapshot) {
    const struct disk_context *context = snapshot->context;
    struct api_disk *status = context->status;
    log_write(context->logger, API_LOG_WARNING,
              "the volume is full: removed %s (%s) to make room for a new snapshot", context->path,
              human_size(status->file_bytes).text);
    status->file_bytes = status->snapshot_bytes = 0;
    status->last_change++;
    append_log_retire(snapshot->log);
}

static void succeed(struct snapshot *snapshot) {
    const struct disk_context *context = snapshot->context;
    struct api_disk *status = context->status;
    struct snapshot_draft *draft = &snapshot->draft;
    bool recovered = status->snapshot_failed || status->log_failed;
    status->snapshot_ms = disk_now_ms(context) - draft->started_ms;
    status->last_good_snapshot = ++status->snapshots_ended;
    status->snapshots++;
    status->durable_change = size_max(status->durable_change, draft->last_change);
    status->snapshot_failed = status->lacks_room = false;
    snapshot->attempt = FIRST_ATTEMPT;
    snapshot->retry_ms = 0;
    snapshot->file->was_lost = false;
    snapshot->saved_change = draft->last_change;
    snapshot_note_saved(snapshot);
    adopt_file(snapshot);
    if (context->config->appendonly && draft->follows_changes) {
        append_log_adopt(snapshot->log, draft->writer);
        draft->writer = NULL;
        status->rewrites++;
    }
    writer_pool_retire(snapshot->pool, &draft->writer);
    log_write(context->logger, API_LOG_INFO, "%ssaved %s (%s) in %.3f seconds",
              recovered ? "the disk works again: " : "", context->path,
              human_size(status->file_bytes).text, (double)status->snapshot_ms / 1000);
}

/* ---- Writing the draft ---- */

static enum draft_room room_for_draft(const struct snapshot *snapshot) {
    if (snapshot->attempt != ATTEMPT_IN_PLACE_OF_FILE || !may_give_up_file(snapshot)) {
        return append_log_is_working(snapshot->log) ? ROOM_RESERVED : ROOM_AS_NEEDED;
    }
    return snapshot->is_over_quota || store_stats(snapshot->context->store).keys == 0
               ? ROOM_OF_OLD_FILE_ANYHOW
               : ROOM_OF_OLD_FILE;
}

void snapshot_begin(struct snapshot *snapshot) {
    struct snapshot_draft *draft = &snapshot->draft;
    struct file_facts facts = {.unix_offset_ms = api_unix_offset_ms(snapshot->context->api)};
    bool salted = getrandom(&facts.salt, sizeof facts.salt, 0) == sizeof facts.salt;
    *draft = (struct snapshot_draft){.facts = facts,
                                     .started_ms = disk_now_ms(snapshot->context),
                                     .follows_changes = true,
                                     .began_beside_log = append_log_is_working(snapshot->log)};
    if (salted) {
        draft->writer = writer_pool_open_draft(snapshot->pool, facts.salt, room_for_draft(snapshot),
                                               append_log_stalled_writer(snapshot->log));
    }
    if (!draft->writer) {
        fail(snapshot, "start", errno);
    }
}

static void add_item(void *context, const struct store_item *item) {
    const struct snapshot *snapshot = context;
    struct record record =
        item_record(RECORD_VALUE, item, api_unix_offset_ms(snapshot->context->api));
    writer_add_scanned(snapshot->draft.writer, &record, item);
}

static bool may_scan(const struct snapshot *snapshot) {
    const struct snapshot_draft *draft = &snapshot->draft;
    struct writer_state state = writer_state(draft->writer);
    size_t buffer_bytes = snapshot->context->config->buffer_bytes;
    return draft->stage == DRAFT_SCANNING && !draft->gave_way &&
           state.waiting_bytes < size_min(SCAN_AHEAD_BYTES, buffer_bytes / 4) &&
           state.unwritten_bytes < buffer_bytes / 2;
}

/* If it insists, it adds a little however much is waiting, so that clients' changes cannot keep the
 * scan from ever ending. */
static void scan(struct snapshot *snapshot, bool insist) {
    struct snapshot_draft *draft = &snapshot->draft;
    uint64_t stop_us = clock_microseconds(NULL) + SLICE_US;
    size_t most_bytes = insist ? writer_state(draft->writer).waiting_bytes + 64 * KIB : 0;
    while (draft->stage == DRAFT_SCANNING && clock_microseconds(NULL) < stop_us &&
           (may_scan(snapshot) || writer_state(draft->writer).waiting_bytes < most_bytes)) {
        draft->cursor = store_scan(snapshot->context->store, draft->cursor, add_item, snapshot);
        if (draft->cursor == 0) {
            draft->stage = DRAFT_ENDING;
        }
    }
}

/* The bulk is synced first, so that the last sync, which clients may have to wait for, is short. */
static void send_next(struct snapshot *snapshot) {
    const struct disk_context *context = snapshot->context;
    struct snapshot_draft *draft = &snapshot->draft;
    uint64_t last_change = context->status->last_change;
    switch (draft->stage) {
    case DRAFT_SCANNING:
        /* Large values fill the buffer by themselves, so the scan and clients then take turns. */
        draft->gave_way = context->status->backlogged && !draft->gave_way;
        if (!draft->gave_way) {
            scan(snapshot, true);
        }
        writer_send(draft->writer, TASK_WRITE, last_change);
        break;
    case DRAFT_ENDING:
        writer_send(draft->writer, TASK_SYNC, last_change);
        draft->stage = DRAFT_SYNCING;
        break;
    case DRAFT_SYNCING:
        writer_add(draft->writer, &(struct record){.type = RECORD_SNAPSHOT_END}, NULL);
        writer_send(draft->writer, TASK_PUBLISH, last_change);
        draft->last_change = last_change;
        draft->follows_changes = context->config->appendonly;
        draft->stage = DRAFT_PUBLISHING;
        break;
    case DRAFT_PUBLISHING:
        succeed(snapshot);
        break;
    }
}

bool snapshot_run(struct snapshot *snapshot) {
    struct api_disk *status = snapshot->context->status;
    if (!snapshot_is_under_way(snapshot)) {
        return false;
    }
    uint64_t started_us = clock_thread_microseconds();
    writer_poll(snapshot->draft.writer);
    struct writer_state state = writer_state(snapshot->draft.writer);
    if (state.removed_old_file && status->file_bytes > 0) {
        note_removed_file(snapshot);
    }
    if (state.busy) {
        scan(snapshot, false);
    } else if (state.error) {
        fail(snapshot, state.failed_step, state.error);
    } else {
        send_next(snapshot);
    }
    status->longest_slice_us =
        size_max(status->longest_slice_us, clock_thread_microseconds() - started_us);
    return snapshot_is_under_way(snapshot) && may_scan(snapshot);
}
