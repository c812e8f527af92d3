/* Start-up: claiming the folder, loading the file, and deciding whether the log can go on from it.
 */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "api/parse/units.h"
#include "service/disk/internal.h"
#include "service/system.h"

#define PRIVATE_FOLDER_MODE 0700
/* Only probes and figures are served meanwhile, so these slices can be long. The first is longer
 * still, so that a small file is loaded before anyone can be told to come back later. */
#define SLICE_US 2000
#define FIRST_SLICE_US 100000
#define PROGRESS_MS 1000

/* With its parents, each synced, so that a power cut cannot take the folder away again. */
static void make_folder(const char *folder) {
    char path[PATH_MAX];
    for (size_t length = 1; length <= strlen(folder); length++) {
        if (folder[length] != '/' && folder[length] != '\0') {
            continue;
        }
        snprintf(path, sizeof path, "%.*s", (int)length, folder);
        if (mkdir(path, PRIVATE_FOLDER_MODE) == 0) {
            snprintf(path, sizeof path, "%.*s/..", (int)length, folder);
            int parent = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
            if (parent >= 0) {
                fsync(parent);
                close(parent);
            }
        }
    }
}

bool start_claim_folder(struct disk *disk, const char *folder, struct api_complaint *complaint) {
    make_folder(folder);
    disk->folder = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (disk->folder < 0 || faccessat(disk->folder, ".", W_OK, 0) != 0) {
        return complain(complaint, "dir: cannot create or write to %s as user %u: %s", folder,
                        (unsigned)geteuid(), strerror(errno));
    }
    if (flock(disk->folder, LOCK_EX | LOCK_NB) != 0) {
        return errno == EWOULDBLOCK
                   ? complain(
                         complaint,
                         "dir: %s is in use by another larder; stop that one, or give each its "
                         "own dir",
                         folder)
                   : complain(complaint, "dir: cannot lock %s: %s", folder, strerror(errno));
    }
    unlinkat(disk->folder, DRAFT_FILE, 0); /* left by a crash */
    return true;
}

bool start_loading(struct disk *disk, struct api_complaint *complaint) {
    disk->loaded_file = openat(disk->folder, DATA_FILE, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (disk->loaded_file < 0 && errno == ENOENT) {
        log_write(disk->log, API_LOG_INFO, "starting empty; data will be kept in %s", disk->path);
        disk_follow_store(disk);
        return true;
    }
    if (disk->loaded_file >= 0) {
        disk->loader = loader_open(&(struct loader_options){
            disk->store, disk->loaded_file, disk->path, api_unix_offset_ms(disk->api)});
    }
    disk->status->loading = true;
    return disk->loader || complain(complaint, "cannot read %s: %s", disk->path, strerror(errno));
}

static void log_result(const struct disk *disk, const struct load_report *report, uint64_t lost) {
    if (!report->tally.snapshot_is_whole) {
        log_write(disk->log, API_LOG_WARNING,
                  "%s is truncated: it ends at offset %" PRIu64
                  ", within its snapshot, so keys may be missing or out of date; the next "
                  "snapshot will replace it",
                  disk->path, report->end.offset);
    } else if (report->end.offset < report->file_bytes) {
        log_write(disk->log, API_LOG_WARNING,
                  "%s has a torn tail, as a crash or a full disk leaves it: dropping the %" PRIu64
                  " bytes after offset %" PRIu64,
                  disk->path, report->file_bytes - report->end.offset, report->end.offset);
    }
    if (lost > 0) {
        log_write(disk->log, API_LOG_WARNING,
                  "%s holds more than fits within maxmemory: %" PRIu64
                  " keys were evicted while loading",
                  disk->path, lost);
    }
    log_write(disk->log, API_LOG_INFO,
              "loaded %" PRIu64 " keys from %s (%s) in %.3f seconds; %" PRIu64 " had expired",
              disk->status->loaded_keys, disk->path, human_size(report->file_bytes).text,
              (double)(disk_now_ms(disk) - disk->load_started_ms) / 1000,
              disk->status->expired_at_load);
}

static void finish_loading(struct disk *disk) {
    struct load_report report = loader_report(disk->loader);
    struct store_stats stats = store_stats(disk->store);
    struct api_disk *status = disk->status;
    uint64_t lost = stats.counters.evicted_keys + report.tally.left_out;
    loader_close(disk->loader);
    fchmod(disk->loaded_file, PRIVATE_MODE); /* it may have been copied here */
    close(disk->loaded_file);
    disk->loader = NULL;
    disk->loaded_file = -1;
    status->loading = false;
    status->loaded_keys = stats.keys;
    status->expired_at_load = report.tally.expired + stats.counters.expired_keys;
    status->file_bytes = report.end.offset;
    status->snapshot_bytes = report.snapshot_bytes;
    log_result(disk, &report, lost);
    /* A key that did not fit is still in the file, and deleting it would now go unrecorded. So its
     * loss is a change, which only a snapshot can make durable. */
    if (lost > 0 || !report.tally.snapshot_is_whole) {
        status->last_change++;
    } else if (disk->config->appendonly) {
        disk->appender = disk_open_writer(disk, report.end); /* or else a snapshot replaces it */
    }
    if (disk->appender) {
        /* Drops a torn tail, and makes sure of what the last process left unsynced. */
        writer_send(disk->appender, ERRAND_SYNC, status->last_change);
    }
    disk_follow_store(disk);
}

bool start_load_slice(struct disk *disk, struct api_complaint *complaint) {
    bool first = disk->load_started_ms == 0;
    uint64_t stop_us = system_microseconds(NULL) + (first ? FIRST_SLICE_US : SLICE_US);
    if (first) {
        disk->load_started_ms = disk->load_logged_ms = disk_now_ms(disk);
    }
    enum load_progress progress;
    do {
        progress = loader_step(disk->loader, complaint);
    } while (progress == LOAD_UNFINISHED && system_microseconds(NULL) < stop_us);
    store_advance(disk->store);
    disk->status->loaded_percent = loader_report(disk->loader).percent;
    if (progress == LOAD_FINISHED) {
        finish_loading(disk);
    } else if (progress == LOAD_UNFINISHED &&
               (first || disk_now_ms(disk) - disk->load_logged_ms >= PROGRESS_MS)) {
        disk->load_logged_ms = disk_now_ms(disk);
        log_write(disk->log, API_LOG_INFO, "loading %s: %u%%, %zu keys so far", disk->path,
                  disk->status->loaded_percent, store_stats(disk->store).keys);
    }
    return progress != LOAD_FAILED;
}
