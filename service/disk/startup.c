/* Start-up: claiming the folder, loading the file, and deciding whether the log can go on from it.
 */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <unistd.h>

#include "api/text/units.h"
#include "service/base/clock.h"
#include "service/base/complaint.h"
#include "service/disk/internal.h"

/* Only probes and figures are served meanwhile, so these slices can be long. The first is longer
 * still, so that a small file is loaded before anyone can be told to come back later. */
#define SLICE_US 2000
#define FIRST_SLICE_US 100000
#define PROGRESS_MS 1000

bool start_claim_folder(struct disk *disk, struct api_complaint *complaint) {
    const char *path = disk->folder.path;
    int folder = disk->folder.descriptor = folder_open(path);
    if (folder < 0 || faccessat(folder, ".", W_OK, 0) != 0) {
        return complain(complaint, "dir: cannot create or write to %s as user %u: %s", path,
                        (unsigned)geteuid(), strerror(errno));
    }
    enum folder_lock lock = folder_lock(folder);
    if (lock == LOCK_IN_USE) {
        return complain(
            complaint,
            "dir: %s is in use by another larder; stop that one, or give each its own dir", path);
    }
    if (lock == LOCK_UNSUPPORTED) {
        log_write(disk->log, API_LOG_WARNING,
                  "dir: cannot lock %s: %s; make sure that no other larder uses it", path,
                  strerror(errno));
    }
    /* A crash leaves it behind. */
    if (unlinkat(folder, DRAFT_FILE, 0) != 0 && errno != ENOENT) {
        log_write(disk->log, API_LOG_WARNING,
                  "cannot remove %s/" DRAFT_FILE ": %s; snapshots will fail until it is gone", path,
                  strerror(errno));
    }
    return true;
}

/* Time has not run backwards, whatever the date says. So if the file has seen a later one, its
 * deadlines are taken as of then. */
static int64_t offset_for_loading(const struct disk *disk) {
    int64_t offset_ms = api_unix_offset_ms(disk->api);
    int64_t noted_ms = look_up_noted_time(disk->loaded_file);
    int64_t now_ms = (int64_t)disk_now_ms(disk);
    if (noted_ms <= now_ms + offset_ms + CLOCK_STEP_MS) {
        return offset_ms;
    }
    log_write(disk->log, API_LOG_WARNING,
              "the date is %" PRId64 " seconds earlier than when %s was last in use; keys keep the "
              "time that they had left then",
              (noted_ms - now_ms - offset_ms) / 1000, disk->path);
    return noted_ms - now_ms;
}

bool start_loading(struct disk *disk, struct api_complaint *complaint) {
    disk->loaded_file =
        openat(disk->folder.descriptor, DATA_FILE, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (disk->loaded_file < 0 && errno == ENOENT) {
        log_write(disk->log, API_LOG_INFO, "starting empty; data will be kept in %s", disk->path);
        journal_follow_store(disk);
        return true;
    }
    if (disk->loaded_file >= 0) {
        disk->facts.unix_offset_ms = offset_for_loading(disk);
        disk->loader = loader_open(&(struct loader_options){disk->store, disk->loaded_file,
                                                            disk->path, disk->facts.unix_offset_ms,
                                                            disk->config->idle_bytes});
    }
    disk->status->loading = true;
    return disk->loader || complain(complaint, "cannot read %s: %s", disk->path, strerror(errno));
}

/* It may have been copied here. */
static void make_private(const struct disk *disk) {
    if (fchmod(disk->loaded_file, PRIVATE_MODE) != 0) {
        log_write(disk->log, API_LOG_WARNING, "cannot set the mode of %s to %#o: %s", disk->path,
                  PRIVATE_MODE, strerror(errno));
    }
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
    make_private(disk);
    bool was_replaced = folder_has_lost(disk->folder, DATA_FILE, disk->loaded_file);
    close(disk->loaded_file);
    disk->loader = NULL;
    disk->loaded_file = -1;
    status->loading = false;
    status->loaded_keys = stats.keys;
    status->expired_at_load = report.tally.expired + stats.counters.expired_keys;
    status->file_bytes = report.end.offset;
    status->snapshot_bytes = report.snapshot_bytes;
    disk->facts.salt = report.end.salt;
    disk->facts.lacks_expiries = status->expired_at_load > 0;
    log_result(disk, &report, lost);
    /* A key that did not fit is still in the file, and deleting it would now go unrecorded. So its
     * loss is a change, which only a snapshot can make durable. */
    if (was_replaced) {
        journal_file_lost(disk);
    } else if (lost > 0 || !report.tally.snapshot_is_whole) {
        status->last_change++;
    } else if (disk->config->appendonly) {
        /* If this fails, a snapshot replaces the file. */
        disk->appender = journal_open_writer(disk, report.end, ROOM_AS_IT_GOES);
    }
    if (disk->appender) {
        /* Drops a torn tail, and makes sure of what the last process left unsynced. */
        writer_send(disk->appender, ERRAND_SYNC, status->last_change);
    }
    journal_follow_store(disk);
}

bool start_load_slice(struct disk *disk, struct api_complaint *complaint) {
    bool first = disk->load_started_ms == 0;
    uint64_t stop_us = clock_microseconds(NULL) + (first ? FIRST_SLICE_US : SLICE_US);
    if (first) {
        disk->load_started_ms = disk->load_logged_ms = disk_now_ms(disk);
    }
    enum load_progress progress;
    do {
        progress = loader_step(disk->loader, complaint);
    } while (progress == LOAD_UNFINISHED && clock_microseconds(NULL) < stop_us);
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
