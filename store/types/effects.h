/* Effects, and their text as docs/file-format.md describes it. The numbers are part of the format.
 */
#ifndef LARDER_STORE_TYPES_EFFECTS_H
#define LARDER_STORE_TYPES_EFFECTS_H

#include "store/index/detached.h"

enum effect_kind {
    EFFECT_FIELD = 1,   /* name, value */
    EFFECT_MEMBER = 2,  /* name */
    EFFECT_SCORE = 3,   /* score, name */
    EFFECT_REMOVE = 4,  /* name */
    EFFECT_APPEND = 5,  /* tree, value */
    EFFECT_INSERT = 6,  /* tree, position, value */
    EFFECT_REPLACE = 7, /* tree, position, value */
    EFFECT_CUT = 8,     /* tree, position, count */
    EFFECT_WRITE = 9,   /* position, value */
};

struct effect {
    enum effect_kind kind;
    unsigned tree;
    size_t position;
    size_t count;
    struct store_element element;
};

/* The one that puts this element in a hash, a set or a sorted set. */
struct effect effect_of_put(enum store_type type, struct store_element element);

void effect_write(const struct effect *effect, struct effect_text *text);
/* Takes one off the text, which it then points into. False if that is cut short or malformed. */
bool effect_read(struct bytes *text, struct effect *effect);

/* The text of one write's effects. Set `length` and `entry` to nothing to begin. */
struct effect_log {
    size_t length;
    struct store_entry *entry; /* holds it, once it has outgrown `space` */
    char space[STORE_PINNABLE_EFFECTS_BYTES - 1];
};

/* The transit_bytes that it holds. */
size_t effect_log_bytes(const struct effect_log *log);
/* What it would hold with this effect added. */
size_t effect_log_bytes_with(const struct effect_log *log, const struct effect_text *text);
/* STORE_OK, STORE_NO_MEMORY or STORE_TOO_LARGE. */
enum store_status effect_log_add(struct effect_log *log, struct detached *detached,
                                 const struct effect_text *text);
/* What the journal is told, with STORE_CHANGE_PART. */
struct store_item effect_log_item(const struct effect_log *log, struct bytes key);
/* Empties it. The journal may keep its entry pinned. */
void effect_log_clear(struct effect_log *log, struct detached *detached);

#endif
