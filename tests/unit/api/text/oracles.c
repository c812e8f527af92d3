/* Checks the glob matcher and the JSON reader against independent answers. */
#include "tests/unit/api/text/oracles.h"

#include <jansson.h>
#include <stdlib.h>

#include "api/text/glob.h"
#include "api/text/json_reader.h"
#include "tests/unit/expect.h"

/* ---- Globs ---- */

struct cursor {
    const unsigned char *at;
    const unsigned char *end;
};

static bool skip(struct cursor *pattern, unsigned char byte) {
    bool is_next = pattern->at < pattern->end && *pattern->at == byte;
    pattern->at += is_next;
    return is_next;
}

static int next_literal(struct cursor *pattern) {
    skip(pattern, '\\');
    return pattern->at < pattern->end ? *pattern->at++ : -1;
}

/* Passes over one item other than a star: 1 if it accepts the byte, 0 if not, -1 if malformed. */
static int item_accepts(struct cursor *pattern, int byte) {
    if (skip(pattern, '?')) {
        return 1;
    }
    if (!skip(pattern, '[')) {
        int literal = next_literal(pattern);
        return literal < 0 ? -1 : literal == byte;
    }
    bool negated = skip(pattern, '^') || skip(pattern, '!');
    bool listed = false;
    while (!skip(pattern, ']')) {
        int first = next_literal(pattern);
        bool is_range =
            pattern->end - pattern->at > 1 && pattern->at[1] != ']' && skip(pattern, '-');
        int last = is_range ? next_literal(pattern) : first;
        if (last < 0) {
            return -1;
        }
        listed |= (byte - first) * (byte - last) <= 0;
    }
    return listed != negated;
}

static bool is_well_formed(struct cursor pattern) {
    while (pattern.at < pattern.end) {
        if (item_accepts(&pattern, 0) < 0) {
            return false;
        }
    }
    return true;
}

/* On a mismatch, the latest star takes one more byte. */
static bool plain_match(struct cursor pattern, struct bytes text) {
    const unsigned char *after_star = NULL;
    size_t star_end = 0;
    size_t place = 0;
    while (pattern.at < pattern.end || place < text.length) {
        if (skip(&pattern, '*')) {
            after_star = pattern.at;
            star_end = place;
        } else if (place < text.length &&
                   item_accepts(&pattern, (unsigned char)text.data[place]) > 0) {
            place++;
        } else if (after_star && star_end < text.length) {
            pattern.at = after_star;
            place = ++star_end;
        } else {
            return false;
        }
    }
    return true;
}

bool checked_glob_match(struct bytes pattern, struct bytes text) {
    const unsigned char *start = (const unsigned char *)pattern.data;
    struct cursor cursor = {start, start + pattern.length};
    struct glob *glob = calloc(1, glob_bytes(pattern));
    EXPECT(glob);
    bool compiled = glob_compile(glob, pattern) == NULL;
    bool matches = compiled && glob_matches(glob, text);
    free(glob);
    EXPECT_EQUAL(compiled, is_well_formed(cursor));
    EXPECT_EQUAL(matches, compiled && plain_match(cursor, text));
    return matches;
}

/* ---- JSON ---- */

#define DEEPEST 64
#define LONGEST_NUMBER 64

static json_t *value_of(const struct token *token) {
    char number[LONGEST_NUMBER + 1] = "";
    switch (token->kind) {
    case TOKEN_OBJECT:
        return json_object();
    case TOKEN_ARRAY:
        return json_array();
    case TOKEN_STRING:
        return json_stringn(token->data, token->length);
    case TOKEN_NUMBER:
        EXPECT(token->length < sizeof number);
        return json_real(strtod(memcpy(number, token->data, token->length), NULL));
    case TOKEN_BOOLEAN:
        return json_boolean(token->data[0] == 't');
    default:
        return json_null();
    }
}

static void expect_tokens_to_spell(const struct json_reader *reader, const json_t *wanted) {
    json_t *levels[DEEPEST + 1] = {json_array()};
    size_t depth = 0;
    for (const struct token *token = reader->tokens; token < reader->tokens + reader->count;
         token++) {
        if (token->kind == TOKEN_CLOSE) {
            EXPECT(depth-- > 0);
            continue;
        }
        const struct token *name = json_is_object(levels[depth]) ? token++ : NULL;
        json_t *value = value_of(token);
        EXPECT_EQUAL(name ? json_object_setn_new(levels[depth], name->data, name->length, value)
                          : json_array_append_new(levels[depth], value),
                     0);
        if (token->kind == TOKEN_OBJECT || token->kind == TOKEN_ARRAY) {
            levels[++depth] = value;
        }
    }
    EXPECT(depth == 0 && json_array_size(levels[0]) == 1);
    EXPECT(json_equal(json_array_get(levels[0], 0), wanted));
    json_decref(levels[0]);
}

/* Tokens are granted a few at a time and without a spare one, so that an overrun shows. */
static enum json_progress read_all(struct json_reader *reader, size_t step) {
    for (;;) {
        size_t position = reader->position;
        enum json_progress progress = json_read(reader, step);
        if (progress == JSON_NEEDS_TOKENS) {
            reader->capacity += 1 + reader->capacity / 8;
            struct token *tokens = realloc(reader->tokens, reader->capacity * sizeof *tokens);
            EXPECT(tokens);
            reader->tokens = tokens;
        } else if (progress == JSON_UNFINISHED) {
            EXPECT_BETWEEN(reader->position - position, step, step + LONGEST_NUMBER);
        } else {
            return progress;
        }
    }
}

const char *checked_json_problem(struct bytes text, size_t step) {
    struct json_reader reader = {.text = malloc(size_max(text.length, 1)), .length = text.length};
    EXPECT(reader.text);
    memcpy(reader.text, text.data, text.length);
    bool accepted = read_all(&reader, step) == JSON_FINISHED;
    EXPECT(accepted ? !reader.problem : reader.problem && reader.position <= text.length);

    json_error_t error;
    json_t *wanted = json_loadb(text.data, text.length,
                                JSON_DECODE_ANY | JSON_DECODE_INT_AS_REAL | JSON_ALLOW_NUL, &error);
    if (accepted && wanted) {
        expect_tokens_to_spell(&reader, wanted);
    } else if (accepted) { /* jansson has limits of its own */
        EXPECT(json_error_code(&error) == json_error_numeric_overflow ||
               json_error_code(&error) == json_error_null_byte_in_key);
    } else if (wanted) { /* so have we; and jansson overlooks a raw NUL after a number or a word */
        EXPECT(strstr(reader.problem, " 64 ") || memchr(text.data, '\0', text.length));
    }
    json_decref(wanted);
    free(reader.tokens);
    free(reader.text);
    return reader.problem;
}
