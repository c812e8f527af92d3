/* Streams: entries in the order of their ids, and the groups that read them.
 *
 *     entry     an id, and fields that each have a name and a value. collection_length counts the
 *               entries, and a rank is the place of one.
 *     trimming  removing the oldest entries, as opposed to deleting one by its id
 *
 * A stream exists until its key is deleted, even with no entries. What is read from one holds for
 * as long as its view does. A stream from a damaged file may read as nonsense, but always safely.
 */
#ifndef LARDER_STORE_STREAM_H
#define LARDER_STORE_STREAM_H

#include "store/collection.h"

/* ---- Ids ---- */

struct stream_id {
    uint64_t ms;
    uint64_t sequence;
};

/* No entry has the least id. */
#define STREAM_LEAST_ID ((struct stream_id){0, 0})
#define STREAM_GREATEST_ID ((struct stream_id){UINT64_MAX, UINT64_MAX})
#define STREAM_ID_TEXT_BYTES 41

/* Below 0 if `a` comes first, 0 if they are equal, and otherwise above 0. */
static inline int stream_id_compare(struct stream_id a, struct stream_id b) {
    return a.ms != b.ms ? (a.ms > b.ms) - (a.ms < b.ms)
                        : (a.sequence > b.sequence) - (a.sequence < b.sequence);
}

/* Each moves an id to its neighbour. False if it has none. */
bool stream_id_increment(struct stream_id *id);
bool stream_id_decrement(struct stream_id *id);

/* Reads "MS-SEQUENCE", or "MS", which gets `missing_sequence`. */
bool stream_id_from(struct bytes text, uint64_t missing_sequence, struct stream_id *id);
/* "MS-SEQUENCE", somewhere in `space`, and without a NUL. */
struct bytes stream_id_text(struct stream_id id, char space[STREAM_ID_TEXT_BYTES]);

/* ---- Reading entries ---- */

/* All zero for a missing key. */
struct stream_summary {
    size_t length;
    uint64_t entries_added;
    struct stream_id first_id; /* of the first entry; the least id if there is none */
    struct stream_id last_id;  /* the last that was given out, though its entry may be gone */
    struct stream_id greatest_deleted_id;
    struct stream_id greatest_trimmed_id;
};

struct stream_summary stream_summarize(const struct collection *stream);
/* Whether trimming has removed an entry that came after this id. */
bool stream_is_trimmed_after(const struct collection *stream, struct stream_id id);

/* How many entries come before this id. With `after`, one that has it is counted too. */
size_t stream_rank_of(const struct collection *stream, struct stream_id id, bool after);
bool stream_find(const struct collection *stream, struct stream_id id, size_t *rank);

struct stream_entry {
    struct stream_id id;
    size_t field_count; /* not yet taken */
    /* The store's own. */
    struct bytes names;
    struct bytes values;
};

/* Both are quickest for a rank near the last one. Beyond the end, all is zero. */
struct stream_id stream_id_at(struct collection *stream, size_t rank);
struct stream_entry stream_entry_at(struct collection *stream, size_t rank);
/* Takes the next field, which lies in the collection. False once there is none. Names may repeat.
 */
bool stream_take_field(struct stream_entry *entry, struct store_element *field);

/* ---- Changing entries ----
 *
 * These are steps of an edit. Those that remove suit an EDIT_SHRINK. */

/* Makes the stream exist, if it does not. */
void stream_create(struct edit *edit);

/* Names and values by turns. */
struct stream_fields {
    const struct bytes *texts;
    size_t count; /* of fields, and at least 1 */
};

/* The working space that stream_add needs. It must not be above STORE_MAX_ELEMENT_BYTES. */
size_t stream_space_for(struct stream_fields fields);
/* Creates the stream if need be. The id must be above its last_id. */
void stream_add(struct edit *edit, struct stream_id id, struct stream_fields fields, char *space);

/* Says whether the entry was there. */
bool stream_delete(struct edit *edit, struct stream_id id);
/* Removes the first entries, of which there must be this many. Any count is quick. */
void stream_trim(struct edit *edit, size_t count);

/* Sets last_id, entries_added and greatest_deleted_id. The first two must cover the entries. */
void stream_set_history(struct edit *edit, const struct stream_summary *summary);

#endif
