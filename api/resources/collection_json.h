/* A collection as the JSON of GET /keys/{key}, written a piece at a time in constant memory. */
#ifndef LARDER_API_RESOURCES_COLLECTION_JSON_H
#define LARDER_API_RESOURCES_COLLECTION_JSON_H

#include "api/commands/numbers.h"
#include "store/stream.h"

#define COLLECTION_JSON_LEAST_PIECE_BYTES ((size_t)256)

/* It may be copied before its first piece. The fields are its own. */
struct collection_json {
    struct collection collection;
    size_t rank; /* of the next element */
    struct stream_entry entry;
    bool is_in_pairs;
    bool has_ended; /* but for its parts */
    bool is_not_utf8;

    /* What is left to write of one element, or of one field of a stream's entry. */
    struct json_part {
        struct bytes text;
        bool is_stored; /* and so must be checked and escaped */
    } parts[12];
    size_t part_count;
    size_t parts_written;
    char id_space[STREAM_ID_TEXT_BYTES];
    char score_space[NUMBER_TEXT_BYTES];
};

/* The collection's entry must stay pinned. */
struct collection_json collection_json_start(struct collection collection);
/* Writes the next piece and returns its length, which is 0 only once it is over. `capacity` must be
 * at least COLLECTION_JSON_LEAST_PIECE_BYTES. */
size_t collection_json_write(struct collection_json *json, char *out, size_t capacity);
/* Whether all is written, or it has stopped at bytes that are not UTF-8. */
bool collection_json_is_over(const struct collection_json *json);
/* Whether it has stopped at such bytes, and if so in the element of which rank. */
bool collection_json_has_failed(const struct collection_json *json, size_t *rank);

/* Most parsers keep only one of an object's members that share a name. So this says whether an
 * entry's fields have to be an array of pairs: if a name repeats, or there are too many to tell. */
bool stream_entry_needs_pairs(struct stream_entry entry);

#endif
