/* What the three batch routes share: finding their way through the body. Functions that return
 * false or NULL have answered, or the request has to wait for memory. */
#ifndef LARDER_API_RESOURCES_BATCH_H
#define LARDER_API_RESOURCES_BATCH_H

#include "api/request/json_body.h"
#include "api/resources/resources.h"

#define BATCH_MOST_KEYS ((size_t)1000)
/* Long values are worked through in pieces of this size: a multiple of both 3 and 4, for base64. */
#define BATCH_PIECE_BYTES (24 * KIB)

struct batch_list {
    const struct token *first;
    size_t count;
};

/* Reads a body of the form {name: [...]}. Also false, with no answer, if it needs another turn. */
bool batch_read_list(struct request *request, const char *name, struct batch_list *list);

/* The token after a whole value. */
const struct token *batch_skip(const struct token *value);

/* Which element of which list, for messages. */
struct batch_place {
    const char *list;
    size_t index;
};

/* Sorts the members of an object into `values`, by their place in `names`, which are separated by
 * commas. Absent and null members stay NULL. */
bool batch_read_members(struct request *request, struct batch_place place,
                        const struct token *object, const char *names, const struct token **values);

/* A key from one of two members, of which exactly one must be given. It lasts as the tokens do. */
bool batch_read_key(struct request *request, struct batch_place place, const struct token *text,
                    const struct token *base64, struct bytes *key);

/* The start of a job whose body is {"keys": [...]}. */
struct batch_keys {
    struct job job;
    const struct token *next;
    size_t count;
    size_t read;
    struct bytes *keys;
};

/* Like batch_read_list, these may also fail only because they need another turn. */
void *batch_start_keys(struct request *request, size_t job_bytes,
                       void (*release)(struct job *job, struct store *store));
bool batch_read_keys(struct request *request, struct batch_keys *keys);

/* Decodes standard base64 without its padding into `out`, which may be where the text is. */
bool batch_decode(struct bytes text, char *out, size_t *length);
/* The text without its padding. */
struct bytes batch_unpadded(const struct token *base64);

bool batch_refuse(struct request *request, struct batch_place place, const char *format, ...)
    PRINTF_LIKE(3);

#endif
