/* Walks over an entry's names and values twice: to check them, and to write them. */
#include "api/resources/entry_event.h"

#include "api/resources/collection_json.h"
#include "api/text/json_writer.h"
#include "api/text/text.h"

/* The most that one call checks. A text counts for a little more than its length. */
#define CHECKED_BYTES (128 * KIB)
#define TEXT_COST_BYTES ((size_t)16)
#define LONGEST_ESCAPE (sizeof "\\u0000" - 1)
/* Enough for what comes before the first name, or after the last value. */
#define FRAME_BYTES ((size_t)96)

/* ---- The walk ---- */

/* What is left of the name or value that it is at. False after the last. */
static bool text_at(const struct entry_event *event, struct bytes *text) {
    struct stream_entry rest = event->rest;
    struct store_element field;
    if (!stream_take_field(&rest, &field)) {
        return false;
    }
    *text = event->is_in_value ? field.value : field.name;
    *text = text_after(*text, size_min(event->offset, text->length));
    return true;
}

static void leave_text(struct entry_event *event) {
    if (event->is_in_value) {
        stream_take_field(&event->rest, &(struct store_element){0});
    }
    event->is_in_value = !event->is_in_value;
    event->offset = 0;
}

/* ---- Checking ---- */

static bool check(struct entry_event *event) {
    struct bytes text;
    for (size_t cost = 0; !event->is_base64 && text_at(event, &text);) {
        if (cost >= CHECKED_BYTES) {
            return false;
        }
        struct bytes piece = text_utf8_prefix(text, CHECKED_BYTES);
        event->is_base64 = !text_is_utf8(piece);
        event->offset += piece.length;
        cost += piece.length + TEXT_COST_BYTES;
        if (piece.length == text.length) {
            leave_text(event);
        }
    }
    return true;
}

/* ---- Writing ---- */

static size_t space_in(const struct output *output) {
    return (size_t)(output->end - output->next);
}

static char *write_id(char *out, struct stream_id id) {
    char space[STREAM_ID_TEXT_BYTES];
    struct bytes text = stream_id_text(id, space);
    return mempcpy(out, text.data, text.length);
}

static void write_opening(const struct entry_event *event, struct output *output) {
    char *out =
        write_id(write_text(output->next, "event: message\ndata: {\"id\":\""), event->rest.id);
    out = write_text(out, event->is_base64 ? "\",\"fields_base64\":" : "\",\"fields\":");
    out = write_text(out, event->is_in_pairs ? "[[" : "{");
    output->next = write_text(out, event->rest.field_count > 0 ? "\"" : "");
}

static void write_closing(const struct entry_event *event, struct output *output) {
    char *out = write_text(output->next, event->is_in_pairs ? "]]}\nid: " : "}}\nid: ");
    output->next = write_text(write_id(out, event->rest.id), "\n\n");
}

/* What follows the text that it is at. */
static const char *separator_of(const struct entry_event *event) {
    if (!event->is_in_value) {
        return event->is_in_pairs ? "\",\"" : "\":\"";
    }
    if (event->rest.field_count == 1) {
        return "\"";
    }
    return event->is_in_pairs ? "\"],[\"" : "\",\"";
}

/* A piece takes at most the space less a separator, which also has room for base64's NUL. */
static bool write_fields(struct entry_event *event, struct output *output) {
    struct bytes text;
    while (text_at(event, &text)) {
        const char *separator = separator_of(event);
        size_t space = size_over(space_in(output), strlen(separator));
        if (space < LONGEST_ESCAPE) {
            return false;
        }
        size_t most = event->is_base64 ? space / 4 * 3 : space / LONGEST_ESCAPE;
        struct bytes piece = {text.data, size_min(text.length, most)};
        output->next = event->is_base64 ? write_base64(output->next, piece)
                                        : write_escaped(output->next, piece);
        event->offset += piece.length;
        if (piece.length == text.length) {
            output->next = write_text(output->next, separator);
            leave_text(event);
        }
    }
    return true;
}

bool entry_event_write(struct entry_event *event, struct stream_entry entry,
                       struct output *output) {
    if (event->stage == ENTRY_NEW) {
        *event = (struct entry_event){.stage = ENTRY_CHECKING, .rest = entry};
    }
    event->rest = stream_entry_caught_up(entry, &event->rest);
    if (event->stage == ENTRY_CHECKING && check(event)) {
        *event = (struct entry_event){.stage = ENTRY_OPENING,
                                      .rest = entry,
                                      .is_base64 = event->is_base64,
                                      .is_in_pairs = stream_entry_needs_pairs(entry)};
    }
    if (event->stage == ENTRY_OPENING && space_in(output) >= FRAME_BYTES) {
        write_opening(event, output);
        event->stage = ENTRY_WRITING;
    }
    if (event->stage == ENTRY_WRITING && write_fields(event, output)) {
        event->stage = ENTRY_CLOSING;
    }
    if (event->stage == ENTRY_CLOSING && space_in(output) >= FRAME_BYTES) {
        write_closing(event, output);
        event->stage = ENTRY_WRITTEN;
    }
    return event->stage == ENTRY_WRITTEN;
}
