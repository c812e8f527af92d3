/* A snapshot is a scan of the table into a new file, with the changes that happen meanwhile written
 * between the keys, in order. Replaying it gives the exact state at its end. With appendonly the
 * changes simply go on, and the new file becomes the log. */
#include <errno.h>
#include <stdio.h>
#include <sys/random.h>
#include <sys/statvfs.h>

#include "api/parse/units.h"
#include "service/disk/internal.h"
#include "service/system.h"

#define SLICE_US 500
/* The scan stays this far ahead of the disk at most, and leaves the rest of the buffer to writers.
 */
#define SCAN_AHEAD_BYTES (256 * KIB)
/* After a failure, wait this many times as long as the attempt took, and at least a second. */
#define RETRY_FACTOR 4

static bool has_outgrown_its_snapshot(const struct disk *disk) {
    const struct disk_config *config = disk->config;
    const struct api_disk *status = disk->status;
    return disk->appender && config->rewrite_percentage > 0 &&
           status->file_bytes > size_max(config->rewrite_min_bytes, status->snapshot_bytes) &&
           (status->file_bytes - status->snapshot_bytes) * 100 / config->rewrite_percentage >=
               status->snapshot_bytes;
}

static bool meets_a_save_rule(const struct disk *disk) {
    const struct save_rules *rules = &disk->config->save;
    uint64_t changes = disk->status->last_change - disk->saved_change;
    for (size_t i = 0; changes > 0 && i < rules->count; i++) {
        if (changes >= rules->list[i].changes &&
            disk_now_ms(disk) - disk->saved_ms >= rules->list[i].after_ms) {
            return true;
        }
    }
    return false;
}

static bool is_due(const struct disk *disk) {
    if (disk->closing[0] || disk->closing[1]) {
        return false; /* its thread may yet remove the draft, or append to the file */
    }
    return disk->snapshots_asked > disk->status->snapshots_ended ||
           (disk_now_ms(disk) >= disk->retry_ms &&
            (disk->status->snapshot_failed || (disk->config->appendonly && !disk->appender) ||
             has_outgrown_its_snapshot(disk) || meets_a_save_rule(disk)));
}

/* A retry that is sure to fill the disk again would break a log that still takes writes. A record
 * is seldom under half of its entry's size. */
static bool retry_endangers_log(const struct disk *disk) {
    const struct api_disk *status = disk->status;
    struct statvfs space;
    return disk->appender && status->snapshot_failed && !status->refuses_writes &&
           disk->snapshots_asked <= status->snapshots_ended &&
           fstatvfs(disk->folder, &space) == 0 &&
           (uint64_t)space.f_bavail * space.f_frsize < store_stats(disk->store).entry_bytes / 2;
}

static void fail(struct disk *disk, const char *step, int error) {
    struct api_disk *status = disk->status;
    struct snapshot *snapshot = &disk->snapshot;
    /* Once it is renamed, the old log is writing to a file with no name. */
    bool renamed = snapshot->writer && writer_state(snapshot->writer).published;
    if (disk->config->appendonly && (renamed || !disk->appender)) {
        disk_log_failed(disk, step, error);
    }
    snprintf(status->fault, sizeof status->fault, "cannot %s the new snapshot: %s", step,
             strerror(error));
    if (!status->snapshot_failed) {
        log_write(disk->log, API_LOG_ERROR, "%s; %s stays as it is, and larder will keep trying",
                  status->fault, disk->path);
    }
    status->snapshot_failed = true;
    status->snapshots_ended++;
    disk->retry_ms = disk_now_ms(disk) +
                     size_max(SECOND_MS, RETRY_FACTOR * (disk_now_ms(disk) - snapshot->started_ms));
    disk_retire(disk, &snapshot->writer);
}

static void begin(struct disk *disk) {
    struct frame_place start = {.offset = 0};
    disk->snapshot = (struct snapshot){.started_ms = disk_now_ms(disk), .follows_changes = true};
    if (getrandom(&start.salt, sizeof start.salt, 0) == sizeof start.salt) {
        disk->snapshot.writer = disk_open_writer(disk, start);
    }
    if (!disk->snapshot.writer) {
        fail(disk, "start", errno);
    }
}

static void succeed(struct disk *disk, uint64_t file_bytes) {
    struct api_disk *status = disk->status;
    struct snapshot *snapshot = &disk->snapshot;
    bool recovered = status->snapshot_failed || status->log_failed;
    status->snapshot_ms = disk_now_ms(disk) - snapshot->started_ms;
    status->last_good_snapshot = ++status->snapshots_ended;
    status->snapshots++;
    status->saved_unix_ms = system_unix_ms();
    status->file_bytes = status->snapshot_bytes = file_bytes;
    status->durable_change = size_max(status->durable_change, snapshot->last_change);
    status->snapshot_failed = false;
    disk->saved_change = snapshot->last_change;
    disk->saved_ms = disk_now_ms(disk);
    disk_retire(disk, &disk->appender);
    if (disk->config->appendonly && snapshot->follows_changes) {
        disk->appender = snapshot->writer;
        snapshot->writer = NULL;
        status->log_failed = false;
        status->rewrites++;
    }
    disk_retire(disk, &snapshot->writer);
    log_write(disk->log, API_LOG_INFO, "%ssaved %s (%s) in %.3f seconds",
              recovered ? "the disk works again: " : "", disk->path, human_size(file_bytes).text,
              (double)status->snapshot_ms / 1000);
}

static void add_item(void *context, const struct store_item *item) {
    struct disk *disk = context;
    struct record record = disk_record_of(disk, RECORD_VALUE, item);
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
    uint64_t stop_us = system_microseconds(NULL) + SLICE_US;
    size_t most_bytes = insist ? writer_state(snapshot->writer).waiting_bytes + 64 * KIB : 0;
    while (snapshot->stage == SNAPSHOT_SCANNING && system_microseconds(NULL) < stop_us &&
           (may_scan(disk) || writer_state(snapshot->writer).waiting_bytes < most_bytes)) {
        snapshot->cursor = store_scan(disk->store, snapshot->cursor, add_item, disk);
        if (snapshot->cursor == 0) {
            snapshot->stage = SNAPSHOT_ENDING;
        }
    }
}

/* The bulk is synced first, so that the sync that writers may have to wait for is a short one. */
static void send_next(struct disk *disk, const struct writer_state *state) {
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
        succeed(disk, state->file_bytes);
        break;
    }
}

bool snapshot_run(struct disk *disk) {
    struct snapshot *snapshot = &disk->snapshot;
    if (!snapshot->writer && is_due(disk)) {
        if (retry_endangers_log(disk)) {
            disk->retry_ms = disk_now_ms(disk) + SECOND_MS;
        } else {
            begin(disk);
        }
    }
    if (!snapshot->writer) {
        return false;
    }
    uint64_t started_us = system_thread_microseconds();
    writer_poll(snapshot->writer);
    struct writer_state state = writer_state(snapshot->writer);
    if (state.busy) {
        scan(disk, false);
    } else if (state.error) {
        fail(disk, state.failed_step, state.error);
    } else {
        send_next(disk, &state);
    }
    disk->status->longest_slice_us =
        size_max(disk->status->longest_slice_us, system_thread_microseconds() - started_us);
    return snapshot->writer && may_scan(disk);
}

uint64_t disk_ask_for_snapshot(struct disk *disk) {
    bool too_late = disk->snapshot.writer && disk->snapshot.stage == SNAPSHOT_PUBLISHING;
    disk->snapshots_asked = disk->status->snapshots_ended + 1 + too_late;
    return disk->snapshots_asked;
}
