/* Passes each change of the store to the writers. It runs inside every write, so it never waits. */
#include "service/disk/journal.h"

#include "service/disk/item_record.h"

/* The store knows how much its old versions take, but not for whom. What the writers' pins cannot
 * account for is the clients', and what is added while they can is taken to be the writers'. */
static size_t measure_kept_bytes(const struct disk_context *context, size_t collection_bytes) {
    struct api_disk *status = context->status;
    status->collection_bytes = collection_bytes;
    size_t kept_bytes = api_disk_kept_bytes(status, context->store);
    status->others_version_bytes = store_version_bytes(context->store) - kept_bytes;
    return kept_bytes;
}

/* Cheap, since it runs after every change: one turn of the loop can bring many. */
size_t journal_measure_backlog(const struct journal *journal) {
    const struct writer *writers[] = {append_log_writer(journal->log),
                                      journal->snapshot->draft.writer, journal->pool->closing[0],
                                      journal->pool->closing[1]};
    struct api_disk *status = journal->context->status;
    size_t backlog = 0;
    size_t collection_bytes = 0;
    status->buffer_bytes = status->long_pin_bytes = 0;
    for (size_t i = 0; i < COUNT_OF(writers); i++) {
        if (writers[i]) {
            struct writer_state state = writer_state(writers[i]);
            backlog += state.backlog_bytes;
            collection_bytes += state.collection_bytes;
            status->buffer_bytes += state.heap_bytes;
            status->long_pin_bytes += writer_transit_bytes(writers[i]);
        }
    }
    backlog += measure_kept_bytes(journal->context, collection_bytes);
    status->excess_bytes = size_over(backlog, journal->context->config->buffer_bytes);
    status->backlogged = backlog >= journal->context->config->buffer_bytes ||
                         schedule_log_is_over_limit(journal->schedule);
    return backlog;
}

/* An expiry gets no number: nobody waits for it, and it calls for no snapshot. It is recorded so
 * that the key stays gone even if the date is set back. But expiry cannot be held back as writes
 * are, so its record is left out while the buffer is full.
 *
 * A value's new form gets no number either. It is always recorded, or else the file would come to
 * hold more than fits in memory. */
static void record_change(void *context, enum store_change change, const struct store_item *item) {
    static const enum record_type TYPES[] = {
        [STORE_CHANGE_VALUE] = RECORD_VALUE,    [STORE_CHANGE_DEADLINE] = RECORD_DEADLINE,
        [STORE_CHANGE_REMOVAL] = RECORD_DELETE, [STORE_CHANGE_EXPIRY] = RECORD_DELETE,
        [STORE_CHANGE_FLUSH] = RECORD_FLUSH,    [STORE_CHANGE_FORM] = RECORD_VALUE,
        [STORE_CHANGE_PART] = RECORD_EFFECTS};
    const struct journal *journal = context;
    struct api_disk *status = journal->context->status;
    struct writer *log = append_log_writer(journal->log);
    struct writer *snapshot = snapshot_writer(journal->snapshot);
    bool is_expiry = change == STORE_CHANGE_EXPIRY;
    bool is_recorded = (log || snapshot) && !(is_expiry && status->backlogged);
    if (is_expiry) {
        append_log_note_expiry(journal->log, is_recorded);
        snapshot_note_expiry(journal->snapshot, is_recorded);
    } else if (change == STORE_CHANGE_FORM) {
        append_log_note_form(journal->log);
        snapshot_note_form(journal->snapshot);
    } else {
        status->last_change++;
    }
    if (!is_recorded) {
        return;
    }
    struct record record =
        item_record(TYPES[change], item, api_unix_offset_ms(journal->context->api));
    if (log) {
        writer_add(log, &record, item);
    }
    if (snapshot) {
        writer_add(snapshot, &record, item);
    }
    journal_measure_backlog(journal);
}

void journal_start(struct journal *journal) {
    store_journal(journal->context->store, record_change, journal);
}

void journal_stop(struct journal *journal) {
    store_journal(journal->context->store, NULL, NULL);
}
