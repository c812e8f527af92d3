/* Recording the store's changes, and the log. */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "api/parse/units.h"
#include "service/disk/internal.h"
#include "service/system.h"

#define CHECK_MS 100

/* ---- Writers ---- */

struct writer *disk_open_writer(const struct disk *disk, struct frame_place end) {
    return writer_open(&(struct writer_options){disk->store, disk->folder, disk->wakeup, end});
}

void disk_retire(struct disk *disk, struct writer **writer) {
    if (*writer) {
        disk->closing[disk->closing[0] != NULL] = *writer;
        *writer = NULL;
    }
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

/* ---- Changes ---- */

struct record disk_record_of(const struct disk *disk, enum record_type type,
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

/* Cheap, since it also runs for each change: a turn of the loop can bring many. */
static void measure_backlog(struct disk *disk) {
    const struct writer *writers[] = {disk->appender, disk->snapshot.writer, disk->closing[0],
                                      disk->closing[1]};
    size_t backlog = 0;
    disk->status->buffer_bytes = 0;
    for (size_t i = 0; i < COUNT_OF(writers); i++) {
        if (writers[i]) {
            struct writer_state state = writer_state(writers[i]);
            backlog += state.backlog_bytes;
            disk->status->buffer_bytes += state.heap_bytes;
        }
    }
    disk->status->backlogged = backlog >= disk->config->buffer_bytes;
}

/* Nobody waits for an expiry, and it calls for no snapshot. It is written so that a replay frees
 * the room when the store did, and is left out if the buffer is full, since nothing makes expiry
 * wait. */
static void record_change(void *context, enum store_change change, const struct store_item *item) {
    static const enum record_type TYPES[] = {[STORE_CHANGE_VALUE] = RECORD_VALUE,
                                             [STORE_CHANGE_DEADLINE] = RECORD_DEADLINE,
                                             [STORE_CHANGE_REMOVAL] = RECORD_DELETE,
                                             [STORE_CHANGE_EXPIRY] = RECORD_DELETE,
                                             [STORE_CHANGE_FLUSH] = RECORD_FLUSH};
    struct disk *disk = context;
    struct writer *snapshot = disk->snapshot.follows_changes ? disk->snapshot.writer : NULL;
    bool is_expiry = change == STORE_CHANGE_EXPIRY;
    disk->status->last_change += !is_expiry;
    if ((!disk->appender && !snapshot) || (is_expiry && disk->status->backlogged)) {
        return;
    }
    disk->has_unsynced_expiries |= is_expiry;
    struct record record = disk_record_of(disk, TYPES[change], item);
    if (disk->appender) {
        writer_add(disk->appender, &record, item);
    }
    if (snapshot) {
        writer_add(snapshot, &record, item);
    }
    measure_backlog(disk);
}

void disk_follow_store(struct disk *disk) {
    disk->saved_ms = disk_now_ms(disk);
    disk->status->saved_unix_ms = system_unix_ms();
    store_journal(disk->store, record_change, disk);
}

/* ---- The log ---- */

/* After a failed sync nobody knows what the file holds, so it is never appended to again. */
void disk_log_failed(struct disk *disk, const char *step, int error) {
    struct api_disk *status = disk->status;
    snprintf(status->fault, sizeof status->fault, "cannot %s the log: %s", step, strerror(error));
    if (!status->log_failed) {
        log_write(disk->log, API_LOG_ERROR,
                  "%s; changes are not reaching %s, and larder will keep trying to write it anew",
                  status->fault, disk->path);
    }
    status->log_failed = true;
    disk_retire(disk, &disk->appender);
}

static void note_durable(struct disk *disk, uint64_t synced_change) {
    /* The new file may take the name at any moment now, and holds no later change for sure. */
    if (disk->snapshot.writer && disk->snapshot.stage == SNAPSHOT_PUBLISHING) {
        synced_change = size_min(synced_change, disk->snapshot.last_change);
    }
    disk->status->durable_change = size_max(disk->status->durable_change, synced_change);
}

static void run_log(struct disk *disk, enum appendfsync appendfsync) {
    struct api_disk *status = disk->status;
    if (!disk->config->appendonly) {
        disk_retire(disk, &disk->appender);
        status->log_failed = false;
    }
    if (!disk->appender) {
        return;
    }
    writer_poll(disk->appender);
    struct writer_state state = writer_state(disk->appender);
    status->file_bytes = state.file_bytes;
    note_durable(disk, state.synced_change);
    if (state.error) {
        disk_log_failed(disk, state.failed_step, state.error);
        return;
    }
    bool has_changes = status->last_change > state.synced_change;
    bool syncs = (has_changes && appendfsync == FSYNC_ALWAYS) ||
                 ((has_changes || disk->has_unsynced_expiries) && appendfsync != FSYNC_NEVER &&
                  disk_now_ms(disk) - disk->synced_ms >= SECOND_MS);
    if (!state.busy && (syncs || state.waiting_bytes > 0)) {
        writer_send(disk->appender, syncs ? ERRAND_SYNC : ERRAND_WRITE, status->last_change);
        disk->synced_ms = syncs ? disk_now_ms(disk) : disk->synced_ms;
        disk->has_unsynced_expiries &= !syncs;
        status->syncs += syncs;
    }
}

/* ---- Running ---- */

static void publish_status(struct disk *disk) {
    struct api_disk *status = disk->status;
    measure_backlog(disk);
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
    run_log(disk, appendfsync);
    bool was_closing = disk->closing[0] || disk->closing[1];
    close_retired(disk, &disk->closing[0]);
    close_retired(disk, &disk->closing[1]);
    publish_status(disk);
    return more || (was_closing && !disk->closing[0] && !disk->closing[1]);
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

bool disk_finish(struct disk *disk, struct api_complaint *complaint) {
    const struct api_disk *status = disk->status;
    if (disk->loader) {
        return true; /* the file has more than the store */
    }
    while (disk->appender && status->durable_change < status->last_change) {
        save_and_wait(disk);
    }
    bool was_removed =
        store_stats(disk->store).keys > 0 && faccessat(disk->folder, DATA_FILE, F_OK, 0) != 0;
    if (status->durable_change == status->last_change && !was_removed) {
        return true;
    }
    log_write(disk->log, API_LOG_INFO, "saving %zu keys before stopping",
              store_stats(disk->store).keys);
    uint64_t number = disk_ask_for_snapshot(disk);
    while (status->snapshots_ended < number) {
        save_and_wait(disk);
    }
    return status->last_good_snapshot >= number ||
           complain(complaint, "stopping with changes unsaved, and %s as it was: %s", disk->path,
                    status->fault);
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
                          .folder = -1,
                          .loaded_file = -1,
                          .wakeup = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)};
    snprintf(disk->path, sizeof disk->path, "%s/" DATA_FILE, options->folder);
    if (!(disk->wakeup >= 0 || complain(complaint, "dir: %s", strerror(errno))) ||
        !start_claim_folder(disk, options->folder, complaint) || !start_loading(disk, complaint)) {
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
    loader_close(disk->loader);
    writer_free(disk->snapshot.writer);
    writer_free(disk->appender);
    writer_free(disk->closing[0]);
    writer_free(disk->closing[1]);
    int descriptors[] = {disk->loaded_file, disk->wakeup, disk->folder};
    for (size_t i = 0; i < COUNT_OF(descriptors); i++) {
        if (descriptors[i] >= 0) {
            close(descriptors[i]);
        }
    }
    free(disk);
}
