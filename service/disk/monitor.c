/* The loop's side of the inspections. A result is old when it arrives, and counts only if it still
 * holds. */
#include "service/disk/monitor.h"

#define INTERVAL_MS 500

void monitor_init(struct monitor *monitor, const struct disk_context *context,
                  struct file_state *file, struct append_log *log,
                  const struct snapshot *snapshot) {
    *monitor = (struct monitor){.context = context, .file = file, .log = log, .snapshot = snapshot};
}

bool monitor_start(struct monitor *monitor) {
    monitor->inspector = inspector_open(monitor->context->folder, monitor->context->wakeup);
    return monitor->inspector != NULL;
}

void monitor_stop(struct monitor *monitor) {
    inspector_close(monitor->inspector);
    monitor->inspector = NULL;
}

static struct inspection prepare(const struct monitor *monitor, bool notes_time) {
    const struct disk_context *context = monitor->context;
    int64_t unix_ms = (int64_t)disk_now_ms(context) + api_unix_offset_ms(context->api);
    return (struct inspection){.end = {monitor->file->facts.salt, context->status->file_bytes},
                               .unix_ms = notes_time ? unix_ms : 0};
}

static void take_result(struct monitor *monitor, const struct inspection *inspection) {
    const struct api_disk *status = monitor->context->status;
    if (monitor->last.last_change == status->last_change) {
        monitor->file->free_bytes = inspection->free_bytes; /* or else the log has a later figure */
    }
    /* The file only seems lost if a snapshot has replaced or removed it meanwhile. */
    if (inspection->file_is_lost && monitor->last.snapshots_ended == status->snapshots_ended &&
        !snapshot_is_publishing(monitor->snapshot) &&
        monitor->snapshot->attempt != ATTEMPT_IN_PLACE_OF_FILE) {
        append_log_lose_file(monitor->log);
    }
}

/* The time is noted only after something has happened, so that an idle server writes nothing. */
static void send_next(struct monitor *monitor) {
    const struct disk_context *context = monitor->context;
    struct monitor_mark last = monitor->last;
    struct monitor_mark now = {.sent_ms = disk_now_ms(context),
                               .snapshots_ended = context->status->snapshots_ended,
                               .expired_keys = store_stats(context->store).counters.expired_keys,
                               .last_change = context->status->last_change};
    bool has_news = last.sent_ms == 0 || last.snapshots_ended != now.snapshots_ended ||
                    last.expired_keys != now.expired_keys ||
                    (append_log_is_working(monitor->log) && last.last_change != now.last_change) ||
                    file_state_is_misdated(monitor->file);
    monitor->last = now;
    inspector_send(monitor->inspector, prepare(monitor, has_news));
}

void monitor_run(struct monitor *monitor) {
    const struct disk_context *context = monitor->context;
    const struct monitor_mark *last = &monitor->last;
    struct inspection inspection;
    if (!monitor->inspector) {
        return;
    }
    if (inspector_poll(monitor->inspector, &inspection)) {
        take_result(monitor, &inspection);
    }
    if (!inspector_is_busy(monitor->inspector) &&
        (last->sent_ms == 0 || disk_now_ms(context) - last->sent_ms >= INTERVAL_MS ||
         context->status->snapshots_ended != last->snapshots_ended)) {
        send_next(monitor);
    }
}

bool monitor_finish(struct monitor *monitor) {
    monitor_stop(monitor);
    monitor->last =
        (struct monitor_mark){.snapshots_ended = monitor->context->status->snapshots_ended};
    struct inspection inspection = prepare(monitor, true);
    inspect_file(monitor->context->folder, &inspection);
    take_result(monitor, &inspection);
    return inspection.noted;
}
