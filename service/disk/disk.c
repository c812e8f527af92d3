/* The wiring: opens the parts, runs each in its turn, and gets the last changes saved. */
#include "service/disk/disk.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "service/base/complaint.h"
#include "service/disk/item_record.h"
#include "service/disk/journal.h"
#include "service/disk/monitor.h"
#include "service/disk/startup.h"

#define CHECK_MS 100
/* The sweep's records may fill this part of the buffer. */
#define SWEEP_SHARE_DIVISOR 4

/* A part uses only those that stand before it here. */
struct disk {
    struct disk_context context;
    struct file_state file;
    struct writer_pool pool;
    struct append_log log;
    struct snapshot snapshot;
    struct schedule schedule;
    struct journal journal;
    struct monitor monitor;
    struct startup startup;
};

/* ---- Running ---- */

/* Once the store holds what the file does. */
static void start_recording(struct disk *disk) {
    snapshot_note_saved(&disk->snapshot);
    journal_start(&disk->journal);
    store_hold_compression(disk->context.store, false);
}

void disk_reconfigure(struct disk *disk) {
    const struct disk_config *config = disk->context.config;
    struct api_disk *status = disk->context.status;
    status->appendonly = config->appendonly;
    status->buffer_limit = config->buffer_bytes;
    status->waits_for_sync = config->appendonly && config->appendfsync == FSYNC_ALWAYS;
    status->refuses_writes =
        (status->log_failed && status->waits_for_sync) ||
        ((status->log_failed || status->snapshot_failed) && config->stop_writes_on_error);
    api_notice_disk(disk->context.api);
}

/* Compressing stored values in the background can wait. So it leaves most of the buffer to clients'
 * changes, and the last of the volume too, once that is too little to rewrite the log in. */
static bool sweep_must_wait(const struct disk *disk, size_t backlog_bytes) {
    const struct disk_context *context = &disk->context;
    return backlog_bytes >= context->config->buffer_bytes / SWEEP_SHARE_DIVISOR ||
           (append_log_writer(&disk->log) &&
            disk->file.free_bytes < estimate_snapshot_bytes(context->store));
}

static void publish_status(struct disk *disk) {
    struct api_disk *status = disk->context.status;
    schedule_update_log_limit(&disk->schedule);
    size_t backlog_bytes = journal_measure_backlog(&disk->journal);
    store_hold_sweep(disk->context.store, sweep_must_wait(disk, backlog_bytes));
    store_hold_eviction(disk->context.store, status->backlogged); /* evictions are changes too */
    status->saving = snapshot_is_under_way(&disk->snapshot);
    status->unsaved_changes = status->last_change - disk->snapshot.saved_change;
    disk_reconfigure(disk);
}

/* True if there is more to do at once. */
static bool save(struct disk *disk, enum appendfsync appendfsync) {
    if (schedule_is_due(&disk->schedule)) {
        snapshot_begin(&disk->snapshot);
    }
    bool more = snapshot_run(&disk->snapshot);
    struct log_outcome outcome =
        append_log_run(&disk->log, appendfsync, snapshot_progress(&disk->snapshot));
    snapshot_note_log(&disk->snapshot, outcome);
    monitor_run(&disk->monitor);
    more |= writer_pool_run(&disk->pool);
    publish_status(disk);
    return more;
}

bool disk_run(struct disk *disk, uint64_t *wait_ms, struct api_complaint *complaint) {
    store_advance(disk->context.store);
    if (startup_is_loading(&disk->startup)) {
        if (!startup_load_slice(&disk->startup, complaint)) {
            return false;
        }
        if (!startup_is_loading(&disk->startup)) {
            start_recording(disk);
        }
    }
    bool more = startup_is_loading(&disk->startup) || save(disk, disk->context.config->appendfsync);
    *wait_ms = size_min(*wait_ms, more ? 0 : CHECK_MS);
    return true;
}

int disk_descriptor(const struct disk *disk) {
    return disk->context.wakeup;
}

uint64_t disk_ask_for_snapshot(struct disk *disk) {
    append_log_resume_next(&disk->log);
    return schedule_ask(&disk->schedule);
}

/* ---- Finishing ---- */

static void save_and_wait(struct disk *disk) {
    int wakeup = disk->context.wakeup;
    eventfd_t ignored;
    store_advance(disk->context.store);
    if (!save(disk, FSYNC_ALWAYS) && poll(&(struct pollfd){wakeup, POLLIN, 0}, 1, 10) > 0) {
        eventfd_read(wakeup, &ignored);
    }
}

/* An expired key that is still in the file would come back if the date were set back. Without a
 * log, a last snapshot leaves it out. With one, stopping should be quick, so it is enough that the
 * time is noted on the file.
 *
 * A file that has values plain which are compressed in memory may not fit the present limits. */
static bool file_is_behind(const struct disk *disk, bool time_is_noted) {
    const struct api_disk *status = disk->context.status;
    return status->durable_change < status->last_change || file_state_is_misdated(&disk->file) ||
           (disk->file.facts.lacks_forms && !append_log_is_working(&disk->log)) ||
           (disk->file.facts.lacks_expiries && status->file_bytes > 0 &&
            !(append_log_is_working(&disk->log) && time_is_noted));
}

bool disk_finish(struct disk *disk, struct api_complaint *complaint) {
    const struct disk_context *context = &disk->context;
    const struct api_disk *status = context->status;
    if (startup_is_loading(&disk->startup)) {
        return true; /* the file has more than the store */
    }
    store_hold_eviction(context->store, true);
    while (store_catch_up(context->store)) {
    }
    while (append_log_is_working(&disk->log) && status->durable_change < status->last_change) {
        save_and_wait(disk);
    }
    if (!file_is_behind(disk, monitor_finish(&disk->monitor))) {
        return true;
    }
    log_write(context->logger, API_LOG_INFO, "saving %zu keys before stopping",
              store_stats(context->store).keys);
    uint64_t number = disk_ask_for_snapshot(disk);
    while (status->snapshots_ended < number) {
        save_and_wait(disk);
    }
    monitor_finish(&disk->monitor);
    return (status->durable_change == status->last_change &&
            !file_state_is_misdated(&disk->file)) ||
           complain(complaint, "stopping with changes unsaved in %s: %s", context->path,
                    status->snapshot_failed ? status->fault : "it was removed or replaced");
}

/* ---- Opening and closing ---- */

static void wire(struct disk *disk, const struct disk_options *options) {
    struct disk_context *context = &disk->context;
    *context = (struct disk_context){.config = options->config,
                                     .logger = options->logger,
                                     .store = options->store,
                                     .api = options->api,
                                     .status = api_disk(options->api),
                                     .folder = {-1, options->folder},
                                     .wakeup = -1};
    snprintf(context->path, sizeof context->path, "%s/" DATA_FILE, options->folder);
    file_state_init(&disk->file, context);
    writer_pool_init(&disk->pool, context);
    append_log_init(&disk->log, context, &disk->file, &disk->pool);
    snapshot_init(&disk->snapshot, context, &disk->file, &disk->pool, &disk->log);
    schedule_init(&disk->schedule, context, &disk->file, &disk->pool, &disk->log, &disk->snapshot);
    disk->journal =
        (struct journal){context, &disk->pool, &disk->log, &disk->snapshot, &disk->schedule};
    monitor_init(&disk->monitor, context, &disk->file, &disk->log, &disk->snapshot);
    startup_init(&disk->startup, context, &disk->file, &disk->log);
}

static bool complain_of_errno(struct api_complaint *complaint) {
    return complain(complaint, "dir: %s", strerror(errno));
}

static bool start(struct disk *disk, struct api_complaint *complaint) {
    struct disk_context *context = &disk->context;
    context->wakeup = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (context->wakeup < 0) {
        return complain_of_errno(complaint);
    }
    if (!startup_claim_folder(&context->folder, context->logger, complaint)) {
        return false;
    }
    if (!writer_pool_map_stacks(&disk->pool) || !monitor_start(&disk->monitor)) {
        return complain_of_errno(complaint);
    }
    store_hold_compression(context->store, true); /* until the journal can record it */
    return startup_open_file(&disk->startup, complaint);
}

struct disk *disk_open(const struct disk_options *options, struct api_complaint *complaint) {
    struct disk *disk = malloc(sizeof *disk);
    if (!disk) {
        complain_of_errno(complaint);
        return NULL;
    }
    wire(disk, options);
    if (!start(disk, complaint)) {
        disk_close(disk);
        return NULL;
    }
    if (!startup_is_loading(&disk->startup)) {
        start_recording(disk);
    }
    disk->context.status->enabled = true;
    disk_reconfigure(disk);
    return disk;
}

void disk_close(struct disk *disk) {
    if (!disk) {
        return;
    }
    journal_stop(&disk->journal);
    monitor_stop(&disk->monitor);
    startup_close(&disk->startup);
    snapshot_close(&disk->snapshot);
    append_log_close(&disk->log);
    writer_pool_close(&disk->pool);
    int descriptors[] = {disk->context.wakeup, disk->context.folder.descriptor};
    for (size_t i = 0; i < COUNT_OF(descriptors); i++) {
        if (descriptors[i] >= 0) {
            close(descriptors[i]);
        }
    }
    free(disk);
}
