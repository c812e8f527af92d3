/* Sends the lookout out, and acts on what it finds. */
#include "service/disk/internal.h"

#define LOOK_MS 500

static struct look look_for(const struct disk *disk, bool notes_time) {
    int64_t unix_ms = (int64_t)disk_now_ms(disk) + api_unix_offset_ms(disk->api);
    return (struct look){.end = {disk->facts.salt, disk->status->file_bytes},
                         .unix_ms = notes_time ? unix_ms : 0};
}

/* What was seen while a snapshot took the file's name, or its room, says nothing. */
static void take_in(struct disk *disk, const struct look *look) {
    const struct api_disk *status = disk->status;
    if (disk->watch.last_change == status->last_change) {
        disk->free_bytes = look->free_bytes; /* or else the log has later news */
    }
    if (look->file_is_lost && disk->watch.snapshots_ended == status->snapshots_ended &&
        !disk_is_publishing(disk) && disk->attempt != ATTEMPT_IN_PLACE_OF_FILE) {
        journal_file_lost(disk);
    }
}

/* The time is noted only when something has happened, so that an idle server leaves its disk alone.
 */
static void send_out(struct disk *disk) {
    const struct api_disk *status = disk->status;
    struct watch last = disk->watch;
    disk->watch = (struct watch){.lookout = last.lookout,
                                 .sent_ms = disk_now_ms(disk),
                                 .snapshots_ended = status->snapshots_ended,
                                 .expired_keys = store_stats(disk->store).counters.expired_keys,
                                 .last_change = status->last_change};
    bool has_news = last.sent_ms == 0 || last.snapshots_ended != status->snapshots_ended ||
                    last.expired_keys != disk->watch.expired_keys ||
                    (disk->appender && last.last_change != status->last_change) ||
                    schedule_file_is_misdated(disk);
    lookout_send(last.lookout, look_for(disk, has_news));
}

void watch_run(struct disk *disk) {
    const struct watch *watch = &disk->watch;
    struct look look;
    if (!watch->lookout) {
        return;
    }
    if (lookout_poll(watch->lookout, &look)) {
        take_in(disk, &look);
    }
    if (!lookout_is_busy(watch->lookout) &&
        (watch->sent_ms == 0 || disk_now_ms(disk) - watch->sent_ms >= LOOK_MS ||
         disk->status->snapshots_ended != watch->snapshots_ended)) {
        send_out(disk);
    }
}

bool watch_last_look(struct disk *disk) {
    lookout_close(disk->watch.lookout);
    disk->watch = (struct watch){.snapshots_ended = disk->status->snapshots_ended};
    struct look look = look_for(disk, true);
    look_take(disk->folder, &look);
    take_in(disk, &look);
    return look.noted;
}
