/* Writes the tape, and keeps its pins. */
#include <stdlib.h>

#include "api/commands/cells.h"
#include "api/commands/numbers.h"

#define FIRST_CAPACITY KIB
#define CACHED_BLOCK_BYTES (64 * KIB)
/* What is shorter than these is copied. A pin makes the next write to the key cost more. */
#define PINNED_STRING_BYTES ((size_t)512)
#define PINNED_RANGE_ELEMENTS ((size_t)32)

/* ---- The tape ---- */

/* jemalloc's realloc takes fresh pages, where its malloc has blocks of these sizes at hand. */
static char *moved_tape(const struct result *result, size_t capacity) {
    if (capacity > CACHED_BLOCK_BYTES || !result->tape) {
        return realloc(result->tape, capacity);
    }
    char *tape = malloc(capacity);
    if (tape) {
        memcpy(tape, result->tape, result->length);
        free(result->tape);
    }
    return tape;
}

static bool grow(struct result *result, size_t capacity) {
    size_t more = capacity - result->capacity;
    if (!result->credit.take(result->credit.context, more)) {
        return false;
    }
    char *tape = moved_tape(result, capacity);
    if (!tape) {
        result->credit.give_back(result->credit.context, more);
        return false;
    }
    result->tape = tape;
    result->capacity = capacity;
    return true;
}

bool result_reserve(struct result *result, size_t bytes) {
    if (result_is_spoiled(result)) {
        return false;
    }
    if (bytes <= result->capacity - result->length) {
        return true;
    }
    size_t needed = result->length + size_min(bytes, SIZE_MAX / 4);
    size_t ample = size_max(needed, size_max(2 * result->capacity, FIRST_CAPACITY));
    if (!grow(result, ample) && !grow(result, size_min(ample, needed + needed / 8))) {
        result->wanted_bytes = needed;
    }
    return !result_is_spoiled(result);
}

struct cell *result_add(struct result *result, uint32_t kind, size_t length) {
    if (!result_reserve(result, length <= UINT32_MAX ? cell_size(length) : SIZE_MAX)) {
        return NULL;
    }
    struct cell *cell = cell_at(result, result->length);
    *cell = (struct cell){.kind = kind, .length = (uint32_t)length};
    result->length += cell_size(length);
    return cell;
}

static struct store_entry *pinned_by(const struct cell *cell) {
    return cell->kind >= CELL_LOAN ? cell->pinned : NULL;
}

void result_truncate(struct result *result, size_t length) {
    for (size_t position = length; result->pins > 0 && position < result->length;) {
        const struct cell *cell = cell_at(result, position);
        if (pinned_by(cell)) {
            store_unpin(result->store, cell->pinned);
            result->pins--;
        }
        position += cell_size(cell->length);
    }
    result->length = length;
    result->wanted_bytes = 0;
    result->last_pinned = NULL;
}

void result_trim(struct result *result) {
    size_t capacity = result->length + FIRST_CAPACITY;
    char *tape = capacity < result->capacity ? realloc(result->tape, capacity) : NULL;
    if (tape) {
        result->credit.give_back(result->credit.context, result->capacity - capacity);
        result->tape = tape;
        result->capacity = capacity;
    }
}

void result_close(struct result *result) {
    if (result->tape) {
        result_truncate(result, 0);
        result->credit.give_back(result->credit.context, result->capacity);
        free(result->tape);
        result->tape = NULL;
        result->capacity = 0;
    }
}

size_t result_pinned_bytes(const struct result *result) {
    size_t bytes = 0;
    for (size_t position = 0, seen = 0; seen < result->pins;) {
        const struct cell *cell = cell_at(result, position);
        if (pinned_by(cell)) {
            bytes += store_pinned_bytes(result->store, cell->pinned);
            seen++;
        }
        position += cell_size(cell->length);
    }
    return bytes;
}

/* ---- Items ---- */

static void add_number(struct result *result, enum item_kind kind, int64_t number) {
    struct cell *cell = result_add(result, kind, 0);
    if (cell) {
        cell->number = number;
    }
}

static void add_text(struct result *result, enum item_kind kind, struct bytes text) {
    struct cell *cell = result_add(result, kind, text.length);
    if (cell && text.length > 0) {
        memcpy(cell + 1, text.data, text.length);
    }
}

void result_null(struct result *result) {
    add_number(result, ITEM_NULL, 0);
}

void result_integer(struct result *result, int64_t number) {
    add_number(result, ITEM_INTEGER, number);
}

void result_string(struct result *result, struct bytes text) {
    add_text(result, ITEM_STRING, text);
}

void result_score(struct result *result, double score) {
    char space[NUMBER_TEXT_BYTES];
    result_string(result, score_text(score, space));
}

void result_status(struct result *result, struct bytes text) {
    add_text(result, ITEM_STATUS, text);
}

void result_error(struct result *result, struct bytes text) {
    add_text(result, ITEM_ERROR, text);
}

size_t result_array(struct result *result, size_t count) {
    size_t place = result->length;
    add_number(result, ITEM_ARRAY, (int64_t)count);
    return place;
}

void result_set_count(struct result *result, size_t place, size_t count) {
    if (!result_is_spoiled(result)) {
        cell_at(result, place)->number = (int64_t)count;
    }
}

void result_set_string(struct result *result, size_t place, struct bytes text) {
    if (result_is_spoiled(result)) {
        return;
    }
    struct cell *cell = cell_at(result, place);
    size_t old_end = place + cell_size(cell->length);
    size_t end = place + cell_size(text.length);
    cell->length = (uint32_t)text.length;
    memcpy(cell + 1, text.data, text.length);
    memmove(result->tape + end, result->tape + old_end, result->length - old_end);
    result->length -= old_end - end;
}

/* ---- What stays in the store ---- */

/* An entry that has run out of pins spoils the result, as if memory were short. */
static void add_pinned(struct result *result, uint32_t kind, struct store_entry *entry,
                       const void *content, size_t length) {
    struct cell *cell = result_add(result, kind, length);
    if (!cell) {
        return;
    }
    memcpy(cell + 1, content, length);
    if (result->only_borrows || entry == result->last_pinned) {
        return;
    }
    if (!store_pin(entry)) {
        result->wanted_bytes = result->capacity;
        return;
    }
    cell->pinned = result->last_pinned = entry;
    result->pins++;
}

void result_stored(struct result *result, struct store_entry *entry, struct bytes text) {
    if (entry && (result->only_borrows || text.length >= PINNED_STRING_BYTES)) {
        add_pinned(result, CELL_LOAN, entry, &text, sizeof text);
    } else {
        result_string(result, text);
    }
}

void result_value(struct result *result, const struct store_item *item) {
    if (!store_is_compressed(item)) {
        result_stored(result, item->entry, item->value);
    } else if (item->value.length >= 8 * PINNED_STRING_BYTES) {
        add_pinned(result, CELL_COMPRESSED, item->entry, item, sizeof *item);
    } else {
        struct cell *cell = result_add(result, ITEM_STRING, item->value.length);
        if (cell) {
            struct store_item plain = *item;
            store_decompress(result->store, &plain, (char *)(cell + 1));
        }
    }
}

void result_range(struct result *result, struct source *source, struct range range,
                  element_writer *write) {
    if (source->entry && range.count > PINNED_RANGE_ELEMENTS) {
        struct stored_range stored = {*source, range, write};
        add_pinned(result, CELL_RANGE, source->entry, &stored, sizeof stored);
        return;
    }
    for (size_t i = 0; i < range.count && !result_is_spoiled(result); i++) {
        write(result, source, range_rank(range, i));
    }
}

void write_name(struct result *result, struct source *source, size_t rank) {
    result_stored(result, source->entry, collection_at(&source->collection, rank).name);
}

void write_value(struct result *result, struct source *source, size_t rank) {
    result_stored(result, source->entry, collection_at(&source->collection, rank).value);
}

void write_name_and_value(struct result *result, struct source *source, size_t rank) {
    struct store_element element = collection_at(&source->collection, rank);
    result_stored(result, source->entry, element.name);
    result_stored(result, source->entry, element.value);
}

void write_name_and_score(struct result *result, struct source *source, size_t rank) {
    struct store_element element = collection_at(&source->collection, rank);
    result_stored(result, source->entry, element.name);
    result_score(result, element.score);
}
