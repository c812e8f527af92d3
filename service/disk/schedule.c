/* Decides when a snapshot is due: one function for each reason to take one, or to put it off. */
#include "service/disk/schedule.h"

#include "service/disk/item_record.h"

#define LEAST_LOG_WORTH_REWRITING (64 * KIB)

void schedule_init(struct schedule *schedule, const struct disk_context *context,
                   const struct file_state *file, const struct writer_pool *pool,
                   const struct append_log *log, const struct snapshot *snapshot) {
    *schedule = (struct schedule){.context = context,
                                  .file = file,
                                  .pool = pool,
                                  .log = log,
                                  .snapshot = snapshot,
                                  .log_limit = UINT64_MAX};
}

/* ---- The log's size ---- */

static uint64_t log_bytes(const struct api_disk *status) {
    return size_over(status->file_bytes, status->snapshot_bytes);
}

static bool has_outgrown_its_snapshot(const struct schedule *schedule) {
    const struct disk_config *config = schedule->context->config;
    const struct api_disk *status = schedule->context->status;
    return append_log_is_working(schedule->log) && config->rewrite_percentage > 0 &&
           status->file_bytes > config->rewrite_min_bytes && log_bytes(status) > 0 &&
           log_bytes(status) * 100 / config->rewrite_percentage >= status->snapshot_bytes;
}

/* How much the log can grow and still leave room for a snapshot. That is a quarter of the spare
 * space: each change goes to both files, and half is kept for the requests that overshoot. */
static uint64_t log_allowance(const struct schedule *schedule) {
    return size_over(schedule->file->free_bytes,
                     estimate_snapshot_bytes(schedule->context->store)) /
           4;
}

/* A snapshot starts while there is still room for two, so that clients seldom have to wait for it.
 * But it must fit, and the log must be long enough for a rewrite to free much. */
static bool is_running_out_of_space(const struct schedule *schedule) {
    const struct disk_context *context = schedule->context;
    const struct api_disk *status = context->status;
    if (!append_log_is_working(schedule->log) || log_bytes(status) < LEAST_LOG_WORTH_REWRITING) {
        return false;
    }
    uint64_t needed = estimate_snapshot_bytes(context->store);
    uint64_t free_bytes = schedule->file->free_bytes;
    return free_bytes < 2 * needed + context->config->buffer_bytes && free_bytes > needed &&
           status->file_bytes > needed &&
           log_bytes(status) > size_max(needed / 8, log_allowance(schedule));
}

void schedule_update_log_limit(struct schedule *schedule) {
    if (!append_log_is_working(schedule->log) || snapshot_is_under_way(schedule->snapshot)) {
        return;
    }
    if (writer_pool_is_closing(schedule->pool) && is_running_out_of_space(schedule)) {
        schedule->log_limit = 0; /* until the snapshot can start */
    } else {
        schedule->log_limit = schedule->context->status->file_bytes +
                              size_max(log_allowance(schedule), LEAST_LOG_WORTH_REWRITING);
    }
}

bool schedule_log_is_over_limit(const struct schedule *schedule) {
    if (!append_log_is_working(schedule->log)) {
        return false;
    }
    struct writer_state state = writer_state(append_log_writer(schedule->log));
    return state.file_bytes + state.unwritten_bytes > schedule->log_limit;
}

/* ---- Other reasons ---- */

uint64_t schedule_ask(struct schedule *schedule) {
    schedule->snapshots_asked =
        schedule->context->status->snapshots_ended + 1 + snapshot_is_outdated(schedule->snapshot);
    return schedule->snapshots_asked;
}

static bool meets_a_save_rule(const struct schedule *schedule) {
    const struct disk_context *context = schedule->context;
    const struct save_rules *rules = &context->config->save;
    uint64_t changes = context->status->last_change - schedule->snapshot->saved_change;
    for (size_t i = 0; changes > 0 && i < rules->count; i++) {
        if (changes >= rules->list[i].changes &&
            disk_now_ms(context) - schedule->snapshot->saved_ms >= rules->list[i].after_ms) {
            return true;
        }
    }
    return false;
}

static bool is_waited_for(const struct schedule *schedule) {
    const struct api_disk *status = schedule->context->status;
    return schedule->snapshot->attempt != FIRST_ATTEMPT ||
           schedule->snapshots_asked > status->snapshots_ended ||
           (!append_log_is_working(schedule->log) &&
            status->demanded_change > size_max(status->durable_change, status->given_up_change));
}

static bool file_must_be_replaced(const struct schedule *schedule) {
    const struct disk_context *context = schedule->context;
    return context->status->snapshot_failed || schedule->file->was_lost ||
           (context->config->appendonly && !append_log_is_working(schedule->log)) ||
           file_state_is_misdated(schedule->file);
}

/* The draft could not reserve its space, and under a quota the attempt would take the log's for a
 * moment. */
static bool retry_is_in_vain(const struct schedule *schedule) {
    const struct disk_context *context = schedule->context;
    return append_log_is_working(schedule->log) && context->status->snapshot_failed &&
           schedule->file->free_bytes < estimate_snapshot_bytes(context->store);
}

bool schedule_is_due(const struct schedule *schedule) {
    /* A closing writer's thread may yet remove the draft, or append to the file. */
    if (snapshot_is_under_way(schedule->snapshot) || writer_pool_is_closing(schedule->pool) ||
        append_log_is_due_to_resume(schedule->log)) {
        return false;
    }
    return is_waited_for(schedule) ||
           (disk_now_ms(schedule->context) >= schedule->snapshot->retry_ms &&
            !retry_is_in_vain(schedule) &&
            (file_must_be_replaced(schedule) || has_outgrown_its_snapshot(schedule) ||
             is_running_out_of_space(schedule) || meets_a_save_rule(schedule)));
}
