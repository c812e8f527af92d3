/* A JSON tokenizer that can stop after any number of bytes, and go on later. */
#include "api/text/json_reader.h"

#include <ctype.h>
#include <unistr.h>

#include "api/text/json_plain.h"
#include "api/text/text.h"

#define DEEPEST 64
#define LONGEST_NUMBER 64
#define LONGEST_QUICK_STRING ((size_t)256)

enum expectation {
    EXPECT_VALUE,
    EXPECT_VALUE_OR_CLOSE,
    EXPECT_NAME,
    EXPECT_NAME_OR_CLOSE,
    EXPECT_COLON,
    EXPECT_COMMA_OR_CLOSE,
    EXPECT_END,
};

static bool fail(struct json_reader *reader, const char *problem) {
    reader->problem = problem;
    return false;
}

static struct bytes rest_of(const struct json_reader *reader) {
    return (struct bytes){reader->text + reader->position, reader->length - reader->position};
}

static bool in_object(const struct json_reader *reader) {
    return reader->object_levels >> (reader->depth - 1) & 1;
}

static void add_token(struct json_reader *reader, enum token_kind kind, size_t length) {
    reader->tokens[reader->count++] =
        (struct token){kind, (uint32_t)length, reader->text + reader->position};
    reader->position += length;
    reader->expecting = reader->depth > 0 ? EXPECT_COMMA_OR_CLOSE : EXPECT_END;
}

/* ---- Strings ---- */

static bool take_code_unit(struct bytes *text, uint16_t *unit) {
    if (text->length < 6 || !bytes_start_with(*text, bytes_of("\\u"))) {
        return false;
    }
    unsigned value = 0;
    for (size_t i = 2; i < 6; i++) {
        int digit = text_hex_digit(text->data[i]);
        if (digit < 0) {
            return false;
        }
        value = value << 4 | (unsigned)digit;
    }
    *unit = (uint16_t)value;
    *text = text_after(*text, 6);
    return true;
}

static bool read_escape(struct json_reader *reader) {
    static const char LETTERS[] = "\"\\/bfnrt";
    static const char MEANINGS[] = "\"\\/\b\f\n\r\t";
    struct bytes rest = rest_of(reader);
    const char *letter = rest.length > 1 ? memchr(LETTERS, rest.data[1], sizeof LETTERS - 1) : NULL;
    if (letter) {
        *reader->string_end++ = MEANINGS[letter - LETTERS];
        reader->position += 2;
        return true;
    }
    uint16_t units[2];
    if (!take_code_unit(&rest, &units[0])) {
        return fail(reader, "a backslash starts no known escape; write \\\\ for a backslash");
    }
    ucs4_t character;
    int count = u16_mbtoucr(&character, units, take_code_unit(&rest, &units[1]) ? 2 : 1);
    if (count < 0) {
        return fail(reader, "a \\u escape is half of a surrogate pair");
    }
    reader->string_end += u8_uctomb((uint8_t *)reader->string_end, character, 4);
    reader->position += 6 * (size_t)count;
    return true;
}

static bool read_plain_run(struct json_reader *reader, size_t most) {
    struct bytes window = text_utf8_prefix(rest_of(reader), size_max(most, 4));
    struct bytes run = {window.data, 0};
    unsigned char seen = 0;
    for (; run.length < window.length; run.length++) {
        unsigned char byte = (unsigned char)run.data[run.length];
        if (byte < 0x20 || byte == '"' || byte == '\\') {
            break;
        }
        seen |= byte;
    }
    if (run.length == 0) {
        return fail(reader, "a string holds a raw line break or control character; escape it");
    }
    if (seen >= 0x80 && !text_is_utf8(run)) {
        return fail(reader, "a string is not UTF-8; save the body as UTF-8, or use base64");
    }
    memmove(reader->string_end, run.data, run.length);
    reader->string_end += run.length;
    reader->position += run.length;
    return true;
}

static bool continue_string(struct json_reader *reader, size_t most) {
    struct token *token = &reader->tokens[reader->count - 1];
    switch (reader->text[reader->position]) {
    case '"':
        token->length = (uint32_t)(reader->string_end - token->data);
        reader->string_end = NULL;
        reader->position++;
        return true;
    case '\\':
        return read_escape(reader);
    default:
        return read_plain_run(reader, most);
    }
}

static void open_string(struct json_reader *reader) {
    reader->position++;
    add_token(reader, TOKEN_STRING, 0);
    reader->string_end = reader->text + reader->position;
}

/* ---- Other values ---- */

static bool take_digits(struct bytes *text) {
    size_t length = text->length;
    while (text->length > 0 && isdigit((unsigned char)text->data[0])) {
        *text = text_after(*text, 1);
    }
    return text->length < length;
}

static bool read_number(struct json_reader *reader) {
    struct bytes text = rest_of(reader);
    size_t window = text.length = size_min(text.length, LONGEST_NUMBER + 1);
    text_take(&text, '-');
    bool valid = text_take(&text, '0') || take_digits(&text);
    if (valid && text_take(&text, '.')) {
        valid = take_digits(&text);
    }
    if (valid && (text_take(&text, 'e') || text_take(&text, 'E'))) {
        if (!text_take(&text, '+')) {
            text_take(&text, '-');
        }
        valid = take_digits(&text);
    }
    if (window - text.length > LONGEST_NUMBER) {
        return fail(reader, "a number is longer than 64 characters");
    }
    if (!valid) {
        return fail(reader, "a number is cut short");
    }
    add_token(reader, TOKEN_NUMBER, window - text.length);
    return true;
}

static bool read_word(struct json_reader *reader, const char *word, enum token_kind kind) {
    if (!bytes_start_with(rest_of(reader), bytes_of(word))) {
        return false;
    }
    add_token(reader, kind, strlen(word));
    return true;
}

static bool open_level(struct json_reader *reader, bool is_object) {
    if (reader->depth == DEEPEST) {
        return fail(reader, "it is nested more than 64 levels deep");
    }
    uint64_t bit = (uint64_t)1 << reader->depth++;
    reader->object_levels = is_object ? reader->object_levels | bit : reader->object_levels & ~bit;
    add_token(reader, is_object ? TOKEN_OBJECT : TOKEN_ARRAY, 1);
    reader->expecting = is_object ? EXPECT_NAME_OR_CLOSE : EXPECT_VALUE_OR_CLOSE;
    return true;
}

static bool close_level(struct json_reader *reader, char byte) {
    if (byte != (in_object(reader) ? '}' : ']')) {
        return false;
    }
    reader->depth--;
    add_token(reader, TOKEN_CLOSE, 1);
    return true;
}

static const char *why_no_value(struct bytes rest) {
    static const struct {
        const char *start;
        const char *problem;
    } SLIPS[] = {
        {"/", "a value was expected; JSON has no comments"},
        {"#", "a value was expected; JSON has no comments"},
        {"```", "a value was expected; leave out the Markdown fence"},
        {"NaN", "a value was expected; JSON has no NaN"},
        {"Infinity", "a value was expected; JSON has no Infinity"},
        {"]", "a value was expected; a list cannot end in a comma"},
    };
    for (size_t i = 0; i < COUNT_OF(SLIPS); i++) {
        if (bytes_start_with(rest, bytes_of(SLIPS[i].start))) {
            return SLIPS[i].problem;
        }
    }
    return "a value was expected; strings need straight double quotes, and true, false and null "
           "are in lower case";
}

static bool read_value(struct json_reader *reader, char byte) {
    if (byte == '"') {
        open_string(reader);
        return true;
    }
    if (byte == '{' || byte == '[') {
        return open_level(reader, byte == '{');
    }
    if (byte == '-' || isdigit((unsigned char)byte)) {
        return read_number(reader);
    }
    return read_word(reader, "true", TOKEN_BOOLEAN) || read_word(reader, "false", TOKEN_BOOLEAN) ||
           read_word(reader, "null", TOKEN_NULL) || fail(reader, why_no_value(rest_of(reader)));
}

static bool read_name(struct json_reader *reader, char byte) {
    if (byte != '"') {
        return fail(reader, "a name in straight double quotes was expected; JSON has no comments "
                            "and no trailing commas");
    }
    open_string(reader);
    reader->expecting = EXPECT_COLON;
    return true;
}

static bool read_separator(struct json_reader *reader, char byte, char separator) {
    if (byte != separator) {
        return fail(reader, separator == ':' ? "a colon was expected"
                                             : "a comma or a closing bracket was expected");
    }
    reader->position++;
    reader->expecting = separator == ',' && in_object(reader) ? EXPECT_NAME : EXPECT_VALUE;
    return true;
}

static bool read_structure(struct json_reader *reader) {
    char byte = reader->text[reader->position];
    if (byte == ' ' || byte == '\n' || byte == '\r' || byte == '\t') {
        reader->position++;
        return true;
    }
    switch ((enum expectation)reader->expecting) {
    case EXPECT_VALUE:
        return read_value(reader, byte);
    case EXPECT_VALUE_OR_CLOSE:
        return close_level(reader, byte) || read_value(reader, byte);
    case EXPECT_NAME:
        return read_name(reader, byte);
    case EXPECT_NAME_OR_CLOSE:
        return close_level(reader, byte) || read_name(reader, byte);
    case EXPECT_COLON:
        return read_separator(reader, byte, ':');
    case EXPECT_COMMA_OR_CLOSE:
        return close_level(reader, byte) || read_separator(reader, byte, ',');
    case EXPECT_END:
        break;
    }
    return fail(reader, "there is more after the end of the JSON");
}

/* Most of a command or a batch is short, plain strings in a list. This takes as many as it can,
 * each with its comma, and leaves whatever else it meets to the rest of the reader. */
static void read_plain_strings(struct json_reader *reader, size_t stop) {
    const char *text = reader->text;
    size_t position = reader->position;
    struct token *token = &reader->tokens[reader->count];
    const struct token *end = &reader->tokens[reader->capacity];
    unsigned expecting = reader->expecting;
    while (expecting <= EXPECT_VALUE_OR_CLOSE && position < stop && text[position] == '"' &&
           token < end) {
        struct bytes rest = {text + position + 1,
                             size_min(reader->length - position - 1, LONGEST_QUICK_STRING)};
        size_t length = json_plain_length(rest);
        if (length + 1 >= rest.length || rest.data[length] != '"') {
            break;
        }
        *token++ = (struct token){TOKEN_STRING, (uint32_t)length, rest.data};
        bool has_comma = rest.data[length + 1] == ',';
        position += length + 2 + has_comma;
        expecting = has_comma ? EXPECT_VALUE : EXPECT_COMMA_OR_CLOSE;
    }
    reader->position = position;
    reader->count = (size_t)(token - reader->tokens);
    reader->expecting = expecting;
}

enum json_progress json_read(struct json_reader *reader, size_t most) {
    size_t stop = reader->position + size_min(most, reader->length - reader->position);
    while (reader->position < stop) {
        if (reader->count == reader->capacity) {
            return JSON_NEEDS_TOKENS;
        }
        if (!(reader->string_end ? continue_string(reader, stop - reader->position)
                                 : read_structure(reader))) {
            return JSON_MALFORMED;
        }
        if (reader->expecting <= EXPECT_VALUE_OR_CLOSE && reader->depth > 0 && !in_object(reader)) {
            read_plain_strings(reader, stop);
        }
    }
    if (reader->position < reader->length) {
        return JSON_UNFINISHED;
    }
    if (reader->expecting != EXPECT_END || reader->string_end) {
        fail(reader,
             reader->depth == 0 && !reader->string_end ? "it is empty" : "it ends too soon");
        return JSON_MALFORMED;
    }
    return JSON_FINISHED;
}

const char *token_description(const struct token *token) {
    static const char *const DESCRIPTIONS[] = {
        [TOKEN_OBJECT] = "an object", [TOKEN_ARRAY] = "an array",  [TOKEN_CLOSE] = "nothing",
        [TOKEN_STRING] = "a string",  [TOKEN_NUMBER] = "a number", [TOKEN_BOOLEAN] = "a boolean",
        [TOKEN_NULL] = "null",
    };
    return DESCRIPTIONS[token->kind];
}
