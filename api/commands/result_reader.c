/* Reads a tape as a flat sequence of items, and fills in what it only points to. */
#include "api/commands/cells.h"

static void take_item(const struct result *result, size_t *position, struct item *item) {
    const struct cell *cell = cell_at(result, *position);
    *position += cell_size(cell->length);
    if (cell->kind == CELL_LOAN) {
        *item = (struct item){.kind = ITEM_STRING, .text = *(const struct bytes *)(cell + 1)};
    } else {
        *item = (struct item){cell->kind, cell->number, {(const char *)(cell + 1), cell->length}};
    }
}

/* Writes the next part of a cell that stands for other cells; true if that was the last. */
static bool expand(struct result_reader *reader, struct cell *cell) {
    struct result *element = &reader->element;
    element->store = reader->result->store;
    element->credit = reader->result->credit;
    element->only_borrows = true;
    element->length = reader->element_position = 0;
    if (cell->kind == CELL_COMPRESSED) {
        struct store_item item = *(const struct store_item *)(cell + 1);
        struct cell *value = result_add(element, ITEM_STRING, item.value.length);
        if (value) {
            store_decompress(element->store, &item, (char *)(value + 1));
        }
        return true;
    }
    struct stored_range *stored = (struct stored_range *)(cell + 1);
    stored->write(element, &stored->source, range_rank(stored->range, reader->elements_read++));
    return reader->elements_read == stored->range.count;
}

bool result_read(struct result_reader *reader, struct item *item) {
    while (reader->element_position == reader->element.length) {
        if (reader->position == reader->result->length || result_is_spoiled(&reader->element)) {
            return false;
        }
        struct cell *cell = cell_at(reader->result, reader->position);
        if (cell->kind <= CELL_LOAN) {
            take_item(reader->result, &reader->position, item);
            return true;
        }
        if (expand(reader, cell)) {
            reader->position += cell_size(cell->length);
            reader->elements_read = 0;
        }
    }
    take_item(&reader->element, &reader->element_position, item);
    return !result_is_spoiled(&reader->element);
}

void result_reader_seek(struct result_reader *reader, size_t position) {
    reader->position = position;
    reader->elements_read = reader->element_position = 0;
    result_truncate(&reader->element, 0);
}

void result_reader_close(struct result_reader *reader) {
    result_close(&reader->element);
}
