/* Reads a JSON request body into a flat list of tokens, in place and a part at a time.
 *
 * jansson writes our replies, but cannot read for us: it parses a body in one go, which for 8 MiB
 * stalls everyone, can need 76 times the input, and crashes if an allocation fails midway. Here the
 * caller sets the number of tokens, and nothing else is allocated. */
#ifndef LARDER_API_TEXT_JSON_READER_H
#define LARDER_API_TEXT_JSON_READER_H

#include <stdint.h>

#include "store/bytes.h"

enum token_kind {
    TOKEN_OBJECT, /* then a string and a value for each member, then TOKEN_CLOSE */
    TOKEN_ARRAY,  /* then the values, then TOKEN_CLOSE */
    TOKEN_CLOSE,
    TOKEN_STRING, /* unescaped, and valid UTF-8 */
    TOKEN_NUMBER, /* as written */
    TOKEN_BOOLEAN,
    TOKEN_NULL,
};

struct token {
    enum token_kind kind;
    uint32_t length;
    const char *data;
};

enum json_progress {
    JSON_UNFINISHED,
    JSON_NEEDS_TOKENS, /* enlarge `tokens` and `capacity`, or give up */
    JSON_FINISHED,
    JSON_MALFORMED, /* see `problem` and `position` */
};

/* Zero it, and set the first four fields. The text is UTF-8 under 4 GiB, and is overwritten. */
struct json_reader {
    char *text;
    size_t length;
    struct token *tokens;
    size_t capacity;
    size_t count;
    size_t position;
    const char *problem;

    unsigned expecting;
    unsigned depth;
    uint64_t object_levels; /* a bit for each level: object, or array */
    char *string_end;       /* set while inside a string */
};

/* Reads about `most` more bytes. */
enum json_progress json_read(struct json_reader *reader, size_t most);

static inline struct bytes token_text(const struct token *token) {
    return (struct bytes){token->data, token->length};
}

/* "a string", "an array" and so on, for messages. */
const char *token_description(const struct token *token);

#endif
