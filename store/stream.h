/* Streams: entries in the order of their ids, and the groups that read them.
 *
 *     entry     an id, and fields that each have a name and a value. collection_length counts the
 *               entries, and a rank is the place of one.
 *     trimming  removing the oldest entries, as opposed to deleting one by its id
 *     group     consumers that share the entries among them
 *     pending   delivered to a consumer and not yet acknowledged, though perhaps removed since
 *     place     of a group, a consumer or a pending entry, in one version of the stream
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

/* For reading an entry over several turns. Given the entry anew and whole, it leaves out the fields
 * that have been taken from `earlier`, whose view need not hold any more. */
struct stream_entry stream_entry_caught_up(struct stream_entry entry,
                                           const struct stream_entry *earlier);
/* A copy that lies in `space`, which has stream_entry_bytes, and needs no view. */
size_t stream_entry_bytes(const struct stream_entry *entry);
struct stream_entry stream_entry_copy(struct stream_entry entry, char *space);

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

/* ---- Groups and consumers ----
 *
 * Each has a number above 0, which is its own for as long as it exists. Dates are in Unix
 * milliseconds. */

#define STREAM_MAX_NAME_BYTES STORE_MAX_KEY_BYTES
#define STREAM_UNKNOWN_COUNT ((int64_t)-1)

/* Places that follow one another. */
struct stream_span {
    size_t first;
    size_t count;
};

struct stream_group {
    uint64_t number;
    struct bytes name;
    struct stream_id last_delivered_id;
    int64_t entries_read; /* of all that were ever added; or STREAM_UNKNOWN_COUNT */
};

/* In the order of their names. */
struct stream_span stream_groups(const struct collection *stream);
struct stream_group stream_group_at(const struct collection *stream, size_t place);
bool stream_find_group(const struct collection *stream, struct bytes name,
                       struct stream_group *group);

/* How many entries the group has yet to read. False if that is not known. */
bool stream_lag(const struct collection *stream, const struct stream_group *group, int64_t *lag);
/* Moves `group` past this many entries from a rank on, at least 1. The stream is not changed. */
void stream_advance(struct collection *stream, struct stream_group *group, size_t rank,
                    size_t count);

struct stream_consumer {
    uint64_t number;
    struct bytes name;
    uint64_t seen_ms;
};

/* In the order of their names. */
struct stream_span stream_consumers(const struct collection *stream, uint64_t group);
struct stream_consumer stream_consumer_at(const struct collection *stream, size_t place);
struct stream_consumer stream_consumer_numbered(const struct collection *stream, uint64_t group,
                                                uint64_t number);
bool stream_find_consumer(const struct collection *stream, uint64_t group, struct bytes name,
                          struct stream_consumer *consumer);

/* Steps of an edit, which a name that is too long spoils. The name must not lie in the stream. */

/* Adds the group of this name or updates it, and creates the stream if need be. Returns its number.
 */
uint64_t stream_put_group(struct edit *edit, struct bytes name, struct stream_id last_delivered_id,
                          int64_t entries_read);
/* The same for a consumer. */
uint64_t stream_put_consumer(struct edit *edit, uint64_t group, struct bytes name,
                             uint64_t seen_ms);
/* With all that it has. That is quick, and it says whether the group was there. */
bool stream_remove_group(struct edit *edit, struct bytes name);
/* With its pending entries, whose number it returns. Unless they are all that the group has, that
 * takes a step for each. */
size_t stream_remove_consumer(struct edit *edit, uint64_t group, struct bytes name);

/* ---- Pending entries ---- */

#define STREAM_ANY_CONSUMER ((uint64_t)0)

struct stream_pending {
    uint64_t group;
    uint64_t consumer;
    struct stream_id id;
    uint64_t delivered_ms;
    uint64_t deliveries;
};

/* In the order of their ids. Both bounds are included. */
struct stream_span stream_pending_between(const struct collection *stream, uint64_t group,
                                          uint64_t consumer, struct stream_id first,
                                          struct stream_id last);
struct stream_span stream_all_pending(const struct collection *stream, uint64_t group,
                                      uint64_t consumer);
struct stream_pending stream_pending_at(const struct collection *stream, size_t place);
bool stream_find_pending(const struct collection *stream, uint64_t group, struct stream_id id,
                         struct stream_pending *pending);

/* Steps of an edit. The first takes the entry from any other consumer that has it. The second says
 * whether it was pending. */
void stream_put_pending(struct edit *edit, const struct stream_pending *pending);
bool stream_acknowledge(struct edit *edit, uint64_t group, struct stream_id id);

#endif
