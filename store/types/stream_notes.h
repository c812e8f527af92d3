/* A stream keeps all but its entries in its second tree, as notes. docs/file-format.md lays out
 * each kind.
 *
 * A note is a key and then a body. The key starts with two numbers: the owner, which is a group or
 * the stream itself, and the kind. No key is the start of another, and notes are in the order of
 * their bytes. So whatever belongs together is one span of ranks, which two searches find. */
#ifndef LARDER_STORE_TYPES_STREAM_NOTES_H
#define LARDER_STORE_TYPES_STREAM_NOTES_H

#include "store/types/stream_coding.h"

#define ENTRIES_TREE 0U
#define NOTES_TREE 1U

/* The owner that is no group. */
#define THE_STREAM ((uint64_t)0)

/* The members of the stream are its groups, and those of a group are its consumers. */
enum note_kind {
    NOTE_HEADER = 1,
    NOTE_FIELD_NAMES = 2, /* by number */
    NOTE_MEMBER_NAME = 3, /* by name */
    NOTE_MEMBER = 4,      /* by number */
    NOTE_PENDING = 5,     /* by id */
    NOTE_HELD = 6,        /* by consumer and id */
};

/* Enough for any key without a name, and for the body of a header or of a pending entry. */
#define SHORT_NOTE_BYTES (8 * MOST_NUMBER_BYTES)

static inline char *put_note_start(char *out, uint64_t owner, enum note_kind kind) {
    return put_number(put_number(out, owner), kind);
}

/* Empty beyond the end. It leaves the view's place among the entries alone. */
struct bytes note_at(const struct collection *stream, size_t rank);
/* The notes from those that start with `first` to those that start with `last`. */
struct stream_span note_span(const struct collection *stream, struct bytes first,
                             struct bytes last);
struct stream_span notes_of_kind(const struct collection *stream, uint64_t owner,
                                 enum note_kind kind);

struct note_place {
    bool is_found;
    size_t rank;       /* where it is, or would go */
    struct bytes body; /* empty if it is not found */
};

struct note_place note_find(const struct collection *stream, struct bytes key);

/* Steps of an edit. The place must have been found since the last step. */
void note_put(struct edit *edit, struct note_place place, struct bytes note);
void note_cut(struct edit *edit, struct stream_span span);
/* Says whether the note was there. */
bool note_remove(struct edit *edit, struct bytes key);

#endif
