/* Runs the loader between turns of the loop, and tells the operator how it went. */
#include "service/disk/startup.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <unistd.h>

#include "api/text/units.h"
#include "service/base/clock.h"
#include "service/base/complaint.h"
#include "service/disk/inspector.h"

/* Only probes and figures are served meanwhile, so these slices can be long. The first is longer
 * still, so that a small file is loaded before anyone can be told to come back later. */
#define SLICE_US 2000
#define FIRST_SLICE_US 100000
#define PROGRESS_MS 1000

bool startup_claim_folder(struct folder *folder, const struct log *logger,
                          struct api_complaint *complaint) {
    const char *path = folder->path;
    int descriptor = folder->descriptor = folder_open(path);
    if (descriptor < 0 || faccessat(descriptor, ".", W_OK, 0) != 0) {
        return complain(complaint, "dir: cannot create or write to %s as user %u: %s", path,
                        (unsigned)geteuid(), strerror(errno));
    }
    enum folder_lock lock = folder_lock(descriptor);
    if (lock == LOCK_IN_USE) {
        return complain(
            complaint,
            "dir: %s is in use by another larder; stop that one, or give each its own dir", path);
    }
    if (lock == LOCK_UNSUPPORTED) {
        log_write(logger, API_LOG_WARNING,
                  "dir: cannot lock %s: %s; make sure that no other larder uses it", path,
                  strerror(errno));
    }
    /* A crash during a snapshot leaves its draft behind. */
    if (unlinkat(descriptor, DRAFT_FILE, 0) != 0 && errno != ENOENT) {
        log_write(logger, API_LOG_WARNING,
                  "cannot remove %s/" DRAFT_FILE ": %s; snapshots will fail until it is gone", path,
                  strerror(errno));
    }
    return true;
}

void startup_init(struct startup *startup, const struct disk_context *context,
                  struct file_state *file, struct append_log *log) {
    *startup = (struct startup){.context = context, .file = file, .log = log, .descriptor = -1};
}

void startup_close(struct startup *startup) {
    loader_close(startup->loader);
    if (startup->descriptor >= 0) {
        close(startup->descriptor);
    }
}

/* If the file was last in use at a later date than today's, the date has been set back. Its
 * deadlines are then read as if no time had passed since, so that no key lives longer for it. */
static int64_t offset_for_loading(const struct startup *startup) {
    const struct disk_context *context = startup->context;
    int64_t offset_ms = api_unix_offset_ms(context->api);
    int64_t noted_ms = inspect_noted_time(startup->descriptor);
    int64_t now_ms = (int64_t)disk_now_ms(context);
    if (noted_ms <= now_ms + offset_ms + CLOCK_STEP_MS) {
        return offset_ms;
    }
    log_write(context->logger, API_LOG_WARNING,
              "the date is %" PRId64 " seconds earlier than when %s was last in use; keys keep the "
              "time that they had left then",
              (noted_ms - now_ms - offset_ms) / 1000, context->path);
    return noted_ms - now_ms;
}

bool startup_open_file(struct startup *startup, struct api_complaint *complaint) {
    const struct disk_context *context = startup->context;
    startup->descriptor =
        openat(context->folder.descriptor, DATA_FILE, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (startup->descriptor < 0 && errno == ENOENT) {
        log_write(context->logger, API_LOG_INFO, "starting empty; data will be kept in %s",
                  context->path);
        return true;
    }
    if (startup->descriptor >= 0) {
        startup->file->facts.unix_offset_ms = offset_for_loading(startup);
        startup->loader = loader_open(&(struct loader_options){
            context->store, startup->descriptor, context->path, startup->file->facts.unix_offset_ms,
            context->config->idle_bytes});
    }
    context->status->loading = true;
    return startup->loader ||
           complain(complaint, "cannot read %s: %s", context->path, strerror(errno));
}

/* A file that was copied here may have any mode. */
static void make_private(const struct startup *startup) {
    if (fchmod(startup->descriptor, PRIVATE_MODE) != 0) {
        log_write(startup->context->logger, API_LOG_WARNING, "cannot set the mode of %s to %#o: %s",
                  startup->context->path, PRIVATE_MODE, strerror(errno));
    }
}

static void log_result(const struct startup *startup, const struct load_report *report,
                       uint64_t lost) {
    const struct disk_context *context = startup->context;
    if (!report->tally.snapshot_is_whole) {
        log_write(context->logger, API_LOG_WARNING,
                  "%s is truncated: it ends at offset %" PRIu64
                  ", within its snapshot, so keys may be missing or out of date; the next "
                  "snapshot will replace it",
                  context->path, report->end.offset);
    } else if (report->end.offset < report->file_bytes) {
        log_write(context->logger, API_LOG_WARNING,
                  "%s has a torn tail, as a crash or a full disk leaves it: dropping the %" PRIu64
                  " bytes after offset %" PRIu64,
                  context->path, report->file_bytes - report->end.offset, report->end.offset);
    }
    if (lost > 0) {
        log_write(context->logger, API_LOG_WARNING,
                  "%s holds more than fits within maxmemory: %" PRIu64
                  " keys were evicted while loading",
                  context->path, lost);
    }
    log_write(context->logger, API_LOG_INFO,
              "loaded %" PRIu64 " keys from %s (%s) in %.3f seconds; %" PRIu64 " had expired",
              context->status->loaded_keys, context->path, human_size(report->file_bytes).text,
              (double)(disk_now_ms(context) - startup->started_ms) / 1000,
              context->status->expired_at_load);
}

static void finish_loading(struct startup *startup) {
    const struct disk_context *context = startup->context;
    struct load_report report = loader_report(startup->loader);
    struct store_stats stats = store_stats(context->store);
    struct api_disk *status = context->status;
    uint64_t lost = stats.counters.evicted_keys + report.tally.left_out;
    loader_close(startup->loader);
    make_private(startup);
    bool was_replaced = folder_has_lost(context->folder, DATA_FILE, startup->descriptor);
    close(startup->descriptor);
    startup->loader = NULL;
    startup->descriptor = -1;
    status->loading = false;
    status->loaded_keys = stats.keys;
    status->expired_at_load = report.tally.expired + stats.counters.expired_keys;
    status->file_bytes = report.end.offset;
    status->snapshot_bytes = report.snapshot_bytes;
    startup->file->facts.salt = report.end.salt;
    startup->file->facts.lacks_expiries = status->expired_at_load > 0;
    log_result(startup, &report, lost);
    if (was_replaced) {
        append_log_lose_file(startup->log);
    } else if (lost > 0 || !report.tally.snapshot_is_whole) {
        /* A key that did not fit is still in the file, and deleting it would go unrecorded. So its
         * loss counts as a change, which only a snapshot can make durable. */
        status->last_change++;
    } else if (context->config->appendonly) {
        append_log_continue(startup->log, report.end, report.version);
    }
}

bool startup_load_slice(struct startup *startup, struct api_complaint *complaint) {
    const struct disk_context *context = startup->context;
    bool first = startup->started_ms == 0;
    uint64_t stop_us = clock_microseconds(NULL) + (first ? FIRST_SLICE_US : SLICE_US);
    if (first) {
        startup->started_ms = startup->logged_ms = disk_now_ms(context);
    }
    enum load_progress progress;
    do {
        progress = loader_step(startup->loader, complaint);
    } while (progress == LOAD_UNFINISHED && clock_microseconds(NULL) < stop_us);
    store_advance(context->store);
    context->status->loaded_percent = loader_report(startup->loader).percent;
    if (progress == LOAD_FINISHED) {
        finish_loading(startup);
    } else if (progress == LOAD_UNFINISHED &&
               (first || disk_now_ms(context) - startup->logged_ms >= PROGRESS_MS)) {
        startup->logged_ms = disk_now_ms(context);
        log_write(context->logger, API_LOG_INFO, "loading %s: %u%%, %zu keys so far", context->path,
                  context->status->loaded_percent, store_stats(context->store).keys);
    }
    return progress != LOAD_FAILED;
}
