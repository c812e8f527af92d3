/* A small machine over the items of the tape. Each move writes at most MOVE_BYTES, but for a part
 * of a string, which is cut to fit. */
#include "api/redis/render.h"

#include "api/commands/numbers.h"
#include "api/text/json_writer.h"
#include "api/text/text.h"

/* A number or a quote, every closing bracket, an error's code, and the end of the list. */
#define MOVE_BYTES ((size_t)RESULT_DEEPEST + 128)
#define LONGEST_ESCAPE ((size_t)6)

static const struct excuse TOO_DEEP = {PROBLEM_COMMAND_FAILED,
                                       "the result has arrays nested too deeply"};

struct piece {
    char *start;
    char *out;
    char *end;
};

static void put(struct piece *piece, const char *text) {
    piece->out = write_text(piece->out, text);
}

static size_t offset_of(const struct rendering *rendering, const struct piece *piece) {
    return rendering->length + (size_t)(piece->out - piece->start);
}

static bool is_list(const struct rendering *rendering) {
    return rendering->plan->kind != PLAN_COMMAND;
}

/* ---- Endings ---- */

static void finish(struct rendering *rendering, struct piece *piece) {
    if (is_list(rendering)) {
        put(piece, "]");
    }
    rendering->next = RENDER_FINISHED;
}

static void end_step(struct rendering *rendering, struct piece *piece) {
    struct step *step = &rendering->plan->steps[rendering->step++];
    if (rendering->is_error) {
        put(piece, ",\"code\":\"");
        put(piece, problem_code(step->excuse ? step->excuse->problem : step->problem));
        put(piece, "\"");
    }
    put(piece, "}");
    step->reply_bytes = offset_of(rendering, piece) - rendering->step_offset;
    if (rendering->step == rendering->plan->step_count) {
        finish(rendering, piece);
    } else {
        put(piece, ",");
        rendering->next = RENDER_STEP;
    }
}

static void end_item(struct rendering *rendering, struct piece *piece) {
    for (; rendering->depth > 0; rendering->depth--) {
        if (--rendering->items_left[rendering->depth - 1] > 0) {
            put(piece, ",");
            rendering->next = RENDER_ITEM;
            return;
        }
        put(piece, "]");
    }
    end_step(rendering, piece);
}

/* ---- Strings ---- */

static void write_some_text(struct rendering *rendering, struct piece *piece) {
    struct bytes *text = &rendering->text;
    size_t room = (size_t)(piece->end - piece->out) - MOVE_BYTES;
    if (rendering->is_encoded) {
        size_t length = size_min(text->length, room / 4 * 3);
        piece->out = write_base64(piece->out, (struct bytes){text->data, length});
        *text = text_after(*text, length);
    } else {
        piece->out = write_mended(piece->out, text, room / LONGEST_ESCAPE);
    }
    if (text->length == 0) {
        put(piece, "\"");
        end_item(rendering, piece);
    }
}

static void begin_text(struct rendering *rendering, struct piece *piece, struct bytes text) {
    bool is_whole_ok = rendering->depth == 0 && bytes_equal(text, bytes_of("OK"));
    const struct excuse *excuse = rendering->plan->steps[rendering->step].excuse;
    put(piece, "\"");
    if (excuse) {
        put(piece, problem_word(excuse->problem));
        put(piece, " ");
    }
    rendering->text = text;
    rendering->is_encoded = rendering->uses_base64 && !rendering->is_error && !is_whole_ok;
    rendering->next = RENDER_TEXT;
    write_some_text(rendering, piece);
}

/* ---- Items ---- */

static void begin_array(struct rendering *rendering, struct piece *piece, size_t count) {
    if (count == 0) {
        put(piece, "[]");
        end_item(rendering, piece);
    } else if (rendering->depth < RESULT_DEEPEST) {
        put(piece, "[");
        rendering->items_left[rendering->depth++] = count;
        rendering->next = RENDER_ITEM;
    } else {
        rendering->plan->steps[rendering->step].excuse = &TOO_DEEP;
        rendering->next = RENDER_STARVED;
    }
}

/* An error within an array, which only a script can make, is a string like any other. */
static void write_item(struct rendering *rendering, struct piece *piece, const struct item *item) {
    char space[NUMBER_TEXT_BYTES];
    struct bytes digits;
    switch (item->kind) {
    case ITEM_NULL:
        put(piece, "null");
        end_item(rendering, piece);
        break;
    case ITEM_INTEGER:
        digits = integer_text(item->number, space);
        piece->out = mempcpy(piece->out, digits.data, digits.length);
        end_item(rendering, piece);
        break;
    case ITEM_ARRAY:
        begin_array(rendering, piece, (size_t)item->number);
        break;
    case ITEM_STRING:
    case ITEM_STATUS:
    case ITEM_ERROR:
        begin_text(rendering, piece, item->text);
        break;
    }
}

/* Opens the step's object, and says which item goes in it. */
static bool begin_step(struct rendering *rendering, struct piece *piece, struct item *item) {
    const struct step *step = &rendering->plan->steps[rendering->step];
    rendering->step_offset = offset_of(rendering, piece);
    if (step->excuse) {
        *item = (struct item){.kind = ITEM_ERROR, .text = bytes_of(step->excuse->text)};
    } else {
        if (rendering->reader.position != step->result_start) {
            result_reader_seek(&rendering->reader, step->result_start);
        }
        if (!result_read(&rendering->reader, item)) {
            return false;
        }
    }
    rendering->is_error = item->kind == ITEM_ERROR;
    if (rendering->is_error) {
        put(piece, "{\"error\":");
    } else {
        put(piece, "{\"result\":");
    }
    return true;
}

static void move(struct rendering *rendering, struct piece *piece) {
    struct item item;
    if (rendering->next == RENDER_TEXT) {
        write_some_text(rendering, piece);
    } else if (rendering->next == RENDER_STEP ? begin_step(rendering, piece, &item)
                                              : result_read(&rendering->reader, &item)) {
        write_item(rendering, piece, &item);
    } else {
        rendering->next = RENDER_STARVED;
    }
}

size_t render_piece(struct rendering *rendering, char *out, size_t capacity) {
    struct piece piece = {out, out, out + capacity};
    if (rendering->next == RENDER_OPENING) {
        if (is_list(rendering)) {
            put(&piece, "[");
        }
        rendering->next = RENDER_STEP;
        if (rendering->plan->step_count == 0) {
            finish(rendering, &piece);
        }
    }
    while (render_goes_on(rendering) && (size_t)(piece.end - piece.out) >= 2 * MOVE_BYTES) {
        move(rendering, &piece);
    }
    rendering->length = offset_of(rendering, &piece);
    return (size_t)(piece.out - out);
}

void render_rewind(struct rendering *rendering) {
    result_reader_seek(&rendering->reader, 0);
    rendering->next = RENDER_OPENING;
    rendering->step = rendering->length = rendering->depth = 0;
}
