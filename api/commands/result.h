/* What commands answer, in RESP2's shapes, before it becomes JSON or Lua.
 *
 * A result is a tape of cells. Short strings are copied to it. Long ones, and long ranges of a
 * collection, are only pinned: so writing any of them is quick, and what is read later, a slice at
 * a time, is the state of that instant.
 *
 * Writing needs no checking. If memory is short, the result is spoiled and takes nothing more. */
#ifndef LARDER_API_COMMANDS_RESULT_H
#define LARDER_API_COMMANDS_RESULT_H

#include "api/commands/credit.h"
#include "api/common/context.h"
#include "store/collection.h"

/* A command can always write this much, so that a short answer to a write is never lost. */
#define RESULT_SPARE_BYTES ((size_t)512)

/* How deeply arrays may be nested. */
#define RESULT_DEEPEST 64

/* Starts zeroed, but for `store` and `credit`. */
struct result {
    struct store *store;
    struct credit credit;
    char *tape;
    size_t length;
    size_t capacity;
    size_t wanted_bytes;             /* not 0 once it is spoiled: the capacity that was refused */
    struct store_entry *last_pinned; /* NULL if not known */
    size_t pins;
    bool only_borrows; /* all that it is given outlasts it, and needs no pin */
};

static inline bool result_is_spoiled(const struct result *result) {
    return result->wanted_bytes > 0;
}

/* False, and spoils it, if there is no room for this much more. */
bool result_reserve(struct result *result, size_t bytes);
/* Drops what was written since the tape had this length, and makes a spoiled result good again. */
void result_truncate(struct result *result, size_t length);
/* Gives back most of the room that it does not use. */
void result_trim(struct result *result);
void result_close(struct result *result);
/* The transit_bytes that its pins keep. It walks the tape. */
size_t result_pinned_bytes(const struct result *result);

/* ---- Writing ---- */

void result_null(struct result *result);
void result_integer(struct result *result, int64_t number);
void result_string(struct result *result, struct bytes text);
/* A string, as Redis writes a score. */
void result_score(struct result *result, double score);
/* A simple string, such as OK. A script sees it as {ok = text}. */
void result_status(struct result *result, struct bytes text);
/* It starts with a code, such as ERR. */
void result_error(struct result *result, struct bytes text);

/* The items follow. Returns the array's place, with which the count can be set afterwards. */
size_t result_array(struct result *result, size_t count);
void result_set_count(struct result *result, size_t place, size_t count);
/* Exchanges the result_string that was written at this length of the tape for one that is no
 * longer. Places after it no longer hold. */
void result_set_string(struct result *result, size_t place, struct bytes text);

/* A string's value, compressed or not. */
void result_value(struct result *result, const struct store_item *item);
/* A string that lies in this entry, or in its collection. With no entry, it is copied. */
void result_stored(struct result *result, struct store_entry *entry, struct bytes text);

/* One version of a collection. That of a missing key is empty, and has no entry. */
struct source {
    struct collection collection;
    struct store_entry *entry;
};

/* Writes the items for one element, always as many, with result_stored for what lies in it. */
typedef void element_writer(struct result *result, struct source *source, size_t rank);

void write_name(struct result *result, struct source *source, size_t rank);
void write_value(struct result *result, struct source *source, size_t rank);
void write_name_and_value(struct result *result, struct source *source, size_t rank);
void write_name_and_score(struct result *result, struct source *source, size_t rank);

struct range {
    size_t first; /* the lowest rank, in either direction */
    size_t count;
    bool is_reversed;
};

/* The items of these elements. The caller has written the array around them. */
void result_range(struct result *result, struct source *source, struct range range,
                  element_writer *write);

/* ---- Reading ---- */

enum item_kind {
    ITEM_NULL,
    ITEM_INTEGER,
    ITEM_STRING,
    ITEM_STATUS,
    ITEM_ERROR,
    ITEM_ARRAY, /* `number` items follow */
};

struct item {
    enum item_kind kind;
    int64_t number;
    struct bytes text; /* holds until the next item is read */
};

/* Starts zeroed, but for `result` and `position`. */
struct result_reader {
    const struct result *result;
    size_t position;
    size_t elements_read;  /* of the range at `position` */
    struct result element; /* the cells of one element, or one decompressed value */
    size_t element_position;
};

/* False at the end, or if `element` is spoiled. Reading the same items again after
 * result_reader_seek needs no more memory, and so cannot fail. */
bool result_read(struct result_reader *reader, struct item *item);
void result_reader_seek(struct result_reader *reader, size_t position);
void result_reader_close(struct result_reader *reader);

#endif
