/* Users' bytes as JSON text, for the replies that are too large or too frequent to go through a
 * tree of jansson values. Each writer has a twin that gives the exact length beforehand, and
 * returns the end of what it wrote. */
#ifndef LARDER_API_TEXT_JSON_WRITER_H
#define LARDER_API_TEXT_JSON_WRITER_H

#include <jansson.h>
#include <stdint.h>

#include "store/bytes.h"

/* The inside of a string. UTF-8 text may be given in pieces that are cut anywhere. */
size_t escaped_length(struct bytes text);
char *write_escaped(char *out, struct bytes text);

/* Takes about `most` bytes off any text, and writes at most six for each of `most`. Each run that
 * is not UTF-8 becomes U+FFFD, as in browsers, wherever the pieces are cut. `most` is at least 4.
 */
char *write_mended(char *out, struct bytes *text, size_t most);

/* Every piece but the last must be a multiple of three bytes. Writes a NUL after the end. */
size_t base64_length(size_t length);
char *write_base64(char *out, struct bytes data);

static inline char *write_text(char *out, const char *text) {
    return mempcpy(out, text, strlen(text));
}

char *write_number(char *out, uint64_t number);

/* `"key":"..."`, or `"key_base64":"..."` if the key is not UTF-8. */
size_t key_member_length(struct bytes key);
char *write_key_member(char *out, struct bytes key);

/* The same for a jansson object and any name, for at most a key's length of bytes. */
bool set_bytes_member(json_t *object, const char *name, struct bytes data);

#endif
