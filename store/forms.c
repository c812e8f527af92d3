/* Exchanges the entries of drafts for copies in another form. */
#include "store/forms.h"

#include "store/compress.h"
#include "store/index/draft.h"
#include "store/internal.h"

/* A write that was waiting when the store was flushed must not bring a dictionary back. This makes
 * such drafts plain again, for a slice. */
static enum store_status undo_flushed(struct store *store, struct store_write *writes,
                                      size_t count) {
    uint64_t stop_us = 0;
    for (size_t i = 0; i < count; i++) {
        const struct store_entry *entry = draft_entry(writes[i].draft);
        if (!compression_predates_flush(&store->compression, entry)) {
            continue;
        }
        if (stop_us == 0) {
            stop_us = clock_read_us(&store->clock) + SLICE_US;
        } else if (clock_read_us(&store->clock) >= stop_us) {
            return STORE_BUSY;
        }
        struct store_entry *copy = compression_undo(&store->compression, entry);
        if (!copy) {
            return STORE_NO_MEMORY;
        }
        draft_exchange(&store->detached, writes[i].draft, copy);
    }
    return STORE_OK;
}

/* Compresses drafts for a slice; true once each has had its try. */
static bool compress_all(struct store *store, struct store_write *writes, size_t count) {
    if (!compress_is_ready(store)) {
        return true;
    }
    uint64_t stop_us = count > 1 ? clock_read_us(&store->clock) + SLICE_US : 0;
    for (size_t i = 0; i < count; i++) {
        if (!compression_is_untried(draft_entry(writes[i].draft))) {
            continue;
        }
        struct store_entry *copy =
            compression_try(&store->compression, draft_entry(writes[i].draft));
        if (copy) {
            draft_exchange(&store->detached, writes[i].draft, copy);
        }
        if (i + 1 < count && clock_read_us(&store->clock) >= stop_us) {
            return false;
        }
    }
    return true;
}

enum store_status forms_choose(struct store *store, struct store_write *writes, size_t count) {
    enum store_status status = undo_flushed(store, writes, count);
    return status == STORE_OK && !compress_all(store, writes, count) ? STORE_BUSY : status;
}

static bool is_smaller_twin(const struct store *store, struct store_entry *old,
                            const struct store_draft *draft) {
    const struct store_entry *entry = draft_entry(draft);
    if (entry_plain_length(old) != entry_plain_length(entry) ||
        entry_value(old).length >= entry_value(entry).length) {
        return false;
    }
    struct store_item item = keyspace_item(&store->keyspace, old);
    struct store_digest old_digest = store_item_digest(store, &item);
    struct store_digest digest = draft_digest(draft);
    return memcmp(digest.bytes, old_digest.bytes, sizeof digest.bytes) == 0;
}

bool forms_keep_old(struct store *store, struct store_write *writes, size_t count) {
    bool has_changed = false;
    for (size_t i = 0; i < count; i++) {
        const struct store_entry *entry = draft_entry(writes[i].draft);
        struct store_entry *old =
            table_find(&store->keyspace.table, entry_key(entry), writes[i].hash);
        struct store_entry *copy =
            old && is_smaller_twin(store, old, writes[i].draft)
                ? detached_reform(&store->detached, entry, entry_form(old), entry_value(old))
                : NULL;
        if (copy) {
            draft_exchange(&store->detached, writes[i].draft, copy);
            has_changed = true;
        }
    }
    return has_changed;
}
