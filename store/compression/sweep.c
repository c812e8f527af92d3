/* Keeps a pass's place in the table, and picks the entries there that call for work. */
#include "store/compression/sweep.h"

#define STEP_BYTES (16 * KIB)
#define MOST_FRUITLESS_STEPS 64
/* An entry can stay pinned for good, so passes for leftovers rest between them. */
#define LEAST_REST_US ((uint64_t)1000 * 1000)
#define REST_FACTOR 8

void sweep_start(struct sweep *sweep, bool is_thorough, uint64_t now_us) {
    sweep->is_thorough = is_thorough || (sweep->is_running && sweep->is_thorough);
    sweep->is_running = true;
    sweep->is_wanted = false;
    sweep->cursor = 0;
    sweep->position = 0;
    sweep->began_us = now_us;
    sweep->fruitless_steps = 0;
}

void sweep_review(struct sweep *sweep, uint64_t now_us) {
    if (sweep->is_wanted && !sweep->is_running && now_us >= sweep->next_us) {
        sweep_start(sweep, false, now_us);
    }
}

struct picker {
    struct sweep *sweep;
    const struct pace *pace;
    unsigned current_dictionary;
    size_t seen;
    size_t bytes;
    bool is_full;
    struct picks picks;
};

static bool calls_for_work(const struct picker *picker, const struct store_entry *entry) {
    const struct sweep *sweep = picker->sweep;
    if (!entry_is_compressed(entry)) {
        return entry->encoding_id == LABEL_UNENCODED ||
               (entry->encoding_id == LABEL_DECLINED && sweep->is_thorough);
    }
    struct entry_form form = entry_form(entry);
    return form.dictionary != picker->current_dictionary &&
           (sweep->retiring[form.dictionary] ||
            (sweep->is_thorough &&
             pace_is_misfit(picker->pace, form.plain_length, entry_value(entry).length)));
}

static void pick(void *context, struct store_entry *entry) {
    struct picker *picker = context;
    struct picks *picks = &picker->picks;
    if (picker->is_full || picker->seen++ < picker->sweep->position ||
        !calls_for_work(picker, entry)) {
        return;
    }
    picker->bytes += entry_plain_length(entry);
    picker->is_full =
        picks->count == SWEEP_MOST_PICKS || (picks->count > 0 && picker->bytes > STEP_BYTES);
    if (!picker->is_full) {
        picks->entries[picks->count++] = entry;
    }
}

struct picks sweep_pick(struct sweep *sweep, const struct table *table, const struct pace *pace,
                        unsigned current_dictionary, uint64_t now_us) {
    struct picker picker = {.sweep = sweep, .pace = pace, .current_dictionary = current_dictionary};
    uint64_t next = table_scan(table, sweep->cursor, pick, &picker);
    sweep->fruitless_steps += sweep->fruitless_steps < MOST_FRUITLESS_STEPS;
    if (picker.is_full) {
        /* Writes may reorder the bucket before we are back. Another pass finds what that hides. */
        sweep->position = picker.seen - 1;
        sweep->is_wanted = true;
        return picker.picks;
    }
    sweep->cursor = next;
    sweep->position = 0;
    if (next == 0) {
        sweep->is_running = false;
        sweep->next_us = now_us + size_max(LEAST_REST_US, REST_FACTOR * (now_us - sweep->began_us));
    }
    return picker.picks;
}

bool sweep_is_gaining(const struct sweep *sweep) {
    return sweep->is_running && sweep->fruitless_steps < MOST_FRUITLESS_STEPS;
}
