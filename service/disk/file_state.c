/* Judges the data file against the store and the date. */
#include "service/disk/file_state.h"

#include <stdlib.h>

#include "service/disk/item_record.h"

void file_state_init(struct file_state *file, const struct disk_context *context) {
    *file = (struct file_state){.context = context, .free_bytes = UINT64_MAX};
}

bool file_state_is_bloated(const struct file_state *file) {
    const struct disk_context *context = file->context;
    return context->status->file_bytes > estimate_snapshot_bytes(context->store) / 2 * 3;
}

bool file_state_is_misdated(const struct file_state *file) {
    const struct disk_context *context = file->context;
    return context->status->file_bytes > 0 &&
           llabs(api_unix_offset_ms(context->api) - file->facts.unix_offset_ms) > CLOCK_STEP_MS;
}

/* The loss counts as a change, which only a snapshot can make durable. */
void file_state_note_lost(struct file_state *file) {
    const struct disk_context *context = file->context;
    struct api_disk *status = context->status;
    if (status->file_bytes > 0) {
        log_write(context->logger, API_LOG_WARNING,
                  "%s or its folder was removed, replaced or cut short; saving it anew",
                  context->path);
        status->last_change++;
    }
    status->file_bytes = status->snapshot_bytes = 0;
    file->was_lost = true;
}
