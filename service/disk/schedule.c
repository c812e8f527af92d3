/* When a snapshot is due: because the settings or a client ask for one, because the file no longer
 * stands for the store, or because the log is about to fill its volume. */
#include <stdlib.h>

#include "service/disk/internal.h"

/* A record spells out the common labels that an entry keeps as numbers. */
#define LABEL_BYTES_EACH 16
#define BLOCK_BYTES (4 * KIB)
#define LEAST_LOG_WORTH_REWRITING (64 * KIB)

uint64_t schedule_snapshot_bytes(const struct disk *disk) {
    struct store_stats stats = store_stats(disk->store);
    return stats.entry_bytes + stats.keys * LABEL_BYTES_EACH + BLOCK_BYTES;
}

bool schedule_file_is_bloated(const struct disk *disk) {
    return disk->status->file_bytes > schedule_snapshot_bytes(disk) / 2 * 3;
}

bool schedule_file_is_misdated(const struct disk *disk) {
    return disk->status->file_bytes > 0 &&
           llabs(api_unix_offset_ms(disk->api) - disk->facts.unix_offset_ms) > CLOCK_STEP_MS;
}

static uint64_t log_bytes(const struct disk *disk) {
    return size_over(disk->status->file_bytes, disk->status->snapshot_bytes);
}

static bool has_outgrown_its_snapshot(const struct disk *disk) {
    const struct disk_config *config = disk->config;
    return disk->appender && config->rewrite_percentage > 0 &&
           disk->status->file_bytes > config->rewrite_min_bytes && log_bytes(disk) > 0 &&
           log_bytes(disk) * 100 / config->rewrite_percentage >= disk->status->snapshot_bytes;
}

/* How much the log can grow and still leave room for a snapshot, to which each change goes too.
 * Half is kept back for the requests that run over. */
static uint64_t log_allowance(const struct disk *disk) {
    return size_over(disk->free_bytes, schedule_snapshot_bytes(disk)) / 4;
}

/* A snapshot starts while there is still room for two, so that writers seldom have to wait for it.
 * It must fit, and have enough to gain. */
static bool is_running_out_of_space(const struct disk *disk) {
    if (!disk->appender || log_bytes(disk) < LEAST_LOG_WORTH_REWRITING) {
        return false;
    }
    uint64_t needed = schedule_snapshot_bytes(disk);
    return disk->free_bytes < 2 * needed + disk->config->buffer_bytes &&
           disk->free_bytes > needed && disk->status->file_bytes > needed &&
           log_bytes(disk) > size_max(needed / 8, log_allowance(disk));
}

uint64_t schedule_ample_bytes(const struct disk *disk) {
    return 3 * schedule_snapshot_bytes(disk) + 2 * disk->config->buffer_bytes;
}

uint64_t schedule_log_limit(const struct disk *disk) {
    if ((disk->closing[0] || disk->closing[1]) && is_running_out_of_space(disk)) {
        return 0; /* until the snapshot can start */
    }
    return disk->status->file_bytes + size_max(log_allowance(disk), LEAST_LOG_WORTH_REWRITING);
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

static bool is_waited_for(const struct disk *disk) {
    const struct api_disk *status = disk->status;
    return disk->attempt != FIRST_ATTEMPT || disk->snapshots_asked > status->snapshots_ended ||
           (!disk->appender &&
            status->demanded_change > size_max(status->durable_change, status->given_up_change));
}

static bool file_must_be_replaced(const struct disk *disk) {
    return disk->status->snapshot_failed || disk->file_was_lost ||
           (disk->config->appendonly && !disk->appender) || schedule_file_is_misdated(disk);
}

/* Its claim would fail, and under a quota take the log's room for a moment. */
static bool retry_is_in_vain(const struct disk *disk) {
    return disk->appender && disk->status->snapshot_failed &&
           disk->free_bytes < schedule_snapshot_bytes(disk);
}

bool schedule_is_due(const struct disk *disk) {
    if (disk->closing[0] || disk->closing[1]) {
        return false; /* its thread may yet remove the draft, or append to the file */
    }
    if (disk->stalled && disk_now_ms(disk) >= disk->resume_ms) {
        return false;
    }
    return is_waited_for(disk) ||
           (disk_now_ms(disk) >= disk->retry_ms && !retry_is_in_vain(disk) &&
            (file_must_be_replaced(disk) || has_outgrown_its_snapshot(disk) ||
             is_running_out_of_space(disk) || meets_a_save_rule(disk)));
}
