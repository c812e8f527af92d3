/* Opening, running and finishing: the parts in internal.h, each in its turn. */
#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "service/base/complaint.h"
#include "service/disk/internal.h"

#define CHECK_MS 100

static void publish_status(struct disk *disk) {
    struct api_disk *status = disk->status;
    if (disk->appender && !disk->snapshot.writer) {
        disk->log_limit = schedule_log_limit(disk);
    }
    journal_measure_backlog(disk);
    store_hold_eviction(disk->store, status->backlogged); /* evictions are changes too */
    status->saving = disk->snapshot.writer != NULL;
    status->unsaved_changes = status->last_change - disk->saved_change;
    disk_reconfigure(disk);
}

void disk_reconfigure(struct disk *disk) {
    const struct disk_config *config = disk->config;
    struct api_disk *status = disk->status;
    status->appendonly = config->appendonly;
    status->waits_for_sync = config->appendonly && config->appendfsync == FSYNC_ALWAYS;
    status->refuses_writes =
        (status->log_failed && status->waits_for_sync) ||
        ((status->log_failed || status->snapshot_failed) && config->stop_writes_on_error);
    api_notice_disk(disk->api);
}

/* True if there is more to do at once. */
static bool save(struct disk *disk, enum appendfsync appendfsync) {
    bool more = snapshot_run(disk);
    journal_run_log(disk, appendfsync);
    watch_run(disk);
    more |= journal_close_retired(disk);
    publish_status(disk);
    return more;
}

bool disk_run(struct disk *disk, uint64_t *wait_ms, struct api_complaint *complaint) {
    store_advance(disk->store);
    if (disk->loader && !start_load_slice(disk, complaint)) {
        return false;
    }
    bool more = disk->loader || save(disk, disk->config->appendfsync);
    *wait_ms = size_min(*wait_ms, more ? 0 : CHECK_MS);
    return true;
}

int disk_descriptor(const struct disk *disk) {
    return disk->wakeup;
}

static void save_and_wait(struct disk *disk) {
    eventfd_t ignored;
    store_advance(disk->store);
    if (!save(disk, FSYNC_ALWAYS) && poll(&(struct pollfd){disk->wakeup, POLLIN, 0}, 1, 10) > 0) {
        eventfd_read(disk->wakeup, &ignored);
    }
}

/* A key that is gone by its deadline alone would come back if the date were set back. With a log,
 * which spares a long snapshot here, the time noted on the file will do against that. */
static bool file_is_behind(const struct disk *disk, bool time_is_noted) {
    return disk->status->durable_change < disk->status->last_change ||
           schedule_file_is_misdated(disk) ||
           (disk->facts.lacks_expiries && disk->status->file_bytes > 0 &&
            !(disk->appender && time_is_noted));
}

bool disk_finish(struct disk *disk, struct api_complaint *complaint) {
    const struct api_disk *status = disk->status;
    if (disk->loader) {
        return true; /* the file has more than the store */
    }
    store_hold_eviction(disk->store, true);
    while (store_catch_up(disk->store)) {
    }
    while (disk->appender && status->durable_change < status->last_change) {
        save_and_wait(disk);
    }
    if (!file_is_behind(disk, watch_last_look(disk))) {
        return true;
    }
    log_write(disk->log, API_LOG_INFO, "saving %zu keys before stopping",
              store_stats(disk->store).keys);
    uint64_t number = disk_ask_for_snapshot(disk);
    while (status->snapshots_ended < number) {
        save_and_wait(disk);
    }
    watch_last_look(disk);
    return (status->durable_change == status->last_change && !schedule_file_is_misdated(disk)) ||
           complain(complaint, "stopping with changes unsaved in %s: %s", disk->path,
                    status->snapshot_failed ? status->fault : "it was removed or replaced");
}

static bool prepare_threads(struct disk *disk, struct api_complaint *complaint) {
    if (worker_stack_map(&disk->stacks[0]) && worker_stack_map(&disk->stacks[1])) {
        disk->watch.lookout = lookout_open(disk->folder, disk->wakeup);
    }
    return disk->watch.lookout || complain(complaint, "dir: %s", strerror(errno));
}

struct disk *disk_open(const struct disk_options *options, struct api_complaint *complaint) {
    struct disk *disk = malloc(sizeof *disk);
    if (!disk) {
        complain(complaint, "dir: %s", strerror(errno));
        return NULL;
    }
    *disk = (struct disk){.config = options->config,
                          .log = options->log,
                          .store = options->store,
                          .api = options->api,
                          .status = api_disk(options->api),
                          .folder = {-1, options->folder},
                          .free_bytes = UINT64_MAX,
                          .log_limit = UINT64_MAX,
                          .loaded_file = -1,
                          .wakeup = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)};
    snprintf(disk->path, sizeof disk->path, "%s/" DATA_FILE, options->folder);
    if (!(disk->wakeup >= 0 || complain(complaint, "dir: %s", strerror(errno))) ||
        !start_claim_folder(disk, complaint) || !prepare_threads(disk, complaint) ||
        !start_loading(disk, complaint)) {
        disk_close(disk);
        return NULL;
    }
    disk->status->enabled = true;
    disk_reconfigure(disk);
    return disk;
}

void disk_close(struct disk *disk) {
    if (!disk) {
        return;
    }
    store_journal(disk->store, NULL, NULL);
    lookout_close(disk->watch.lookout);
    loader_close(disk->loader);
    writer_free(disk->snapshot.writer);
    writer_free(disk->appender);
    writer_free(disk->stalled);
    writer_free(disk->closing[0]);
    writer_free(disk->closing[1]);
    worker_stack_unmap(&disk->stacks[0]);
    worker_stack_unmap(&disk->stacks[1]);
    int descriptors[] = {disk->loaded_file, disk->wakeup, disk->folder.descriptor};
    for (size_t i = 0; i < COUNT_OF(descriptors); i++) {
        if (descriptors[i] >= 0) {
            close(descriptors[i]);
        }
    }
    free(disk);
}
