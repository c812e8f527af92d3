/* What the commands of hashes, lists, sets and sorted sets have in common. */
#ifndef LARDER_API_COMMANDS_COLLECTIONS_H
#define LARDER_API_COMMANDS_COLLECTIONS_H

#include "api/commands/call.h"

#define NOT_POSITIVE "ERR value is out of range, must be positive"
#define NO_KEYS_COUNTED "ERR numkeys should be greater than 0"

/* ---- Sources and ranges ---- */

static inline size_t source_length(const struct source *source) {
    return collection_length(&source->collection);
}

static inline size_t edit_length(struct edit *edit) {
    return collection_length(edit_collection(edit));
}

/* The elements from `start` to `stop`, both included. Below 0, each counts from the end. */
struct range range_between(int64_t start, int64_t stop, size_t length);

/* How the elements of a result are written. */
struct shape {
    element_writer *write;
    size_t items; /* for each element */
};

#define NAMES ((struct shape){write_name, 1})
#define VALUES ((struct shape){write_value, 1})
#define NAMES_AND_VALUES ((struct shape){write_name_and_value, 2})
#define NAMES_AND_SCORES ((struct shape){write_name_and_score, 2})

/* An array of these elements. */
void write_range(struct call *call, struct source *source, struct range range, struct shape shape);

/* ---- Whole commands, on the key in the first argument ---- */

void answer_length(struct call *call, enum store_type type);
void answer_all(struct call *call, enum store_type type, struct shape shape);

/* Writes the one item that stands for a name. `element` is NULL if there is none of that name. */
typedef void finding_writer(struct result *result, const struct source *source,
                            const struct store_element *element);

void write_presence(struct result *result, const struct source *source,
                    const struct store_element *element);

/* Look up the name in the second argument, or each name from there on. */
void answer_one_name(struct call *call, enum store_type type, finding_writer *write);
void answer_each_name(struct call *call, enum store_type type, finding_writer *write);

/* Removes the names from the second argument on, and answers how many were there. */
void remove_names(struct call *call, enum store_type type);

/* ---- Ending a write ---- */

void commit_with_count(struct call *call, size_t count);
void commit_with_ok(struct call *call);

/* A STORE form makes its room in one piece, since each further run would have to build its
 * EDIT_REPLACE again. It begins before it looks at any key, and answers with the new length. */
void begin_replacement(struct call *call);
void commit_replacement(struct call *call, struct edit *edit);

#endif
