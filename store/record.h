/* The data file's format, as docs/file-format.md describes it: a header, then checksummed frames
 * whose payloads together are a stream of records. Every version must stay readable for ever.
 *
 * A file has the lowest version that knows all of its records, so that as many releases as possible
 * can read it. It starts as version 1, and is raised before the first record that needs more. */
#ifndef LARDER_STORE_RECORD_H
#define LARDER_STORE_RECORD_H

#include "store/collection.h"

#define FIRST_FORMAT_VERSION 1U
#define FORMAT_VERSION 3U /* the newest */

/* ---- The file's header ---- */

#define FILE_HEADER_BYTES ((size_t)32)

enum header_reading {
    HEADER_READ,
    HEADER_CUT_SHORT,
    HEADER_FOREIGN, /* not one of our files */
    HEADER_NEWER,
    HEADER_DAMAGED,
};

struct file_header {
    uint32_t version;
    uint64_t salt; /* random, so that frames of another file never pass for this one's */
};

/* The header of a new file, which has the first version. */
void file_header_write(char out[FILE_HEADER_BYTES], uint64_t salt);
/* This may be written over a header with the same salt: any mixture of versions can be read. */
void file_header_write_version(char out[FILE_HEADER_BYTES], struct file_header header);
enum header_reading file_header_read(struct bytes bytes, struct file_header *header);

/* ---- Frames ---- */

#define FRAME_HEADER_BYTES ((size_t)16)
#define FRAME_MAX_PAYLOAD (64 * KIB)

/* A frame's header is valid only at its own offset in its own file. */
struct frame_place {
    uint64_t salt;
    uint64_t offset;
};

struct frame {
    size_t length;
    bool commits; /* the stream up to its end is a state that the store was really in */
    uint64_t checksum;
};

void frame_header_write(char out[FRAME_HEADER_BYTES], struct frame_place place,
                        struct bytes payload, bool commits);
bool frame_header_read(const char header[FRAME_HEADER_BYTES], struct frame_place place,
                       struct frame *frame);
bool frame_holds(const struct frame *frame, const char *payload);

/* ---- Records ---- */

/* Further kinds of entry will each take a number of their own. */
enum record_type {
    RECORD_VALUE = 1,
    RECORD_DELETE = 2,
    RECORD_DEADLINE = 3,
    RECORD_FLUSH = 4,
    RECORD_SNAPSHOT_END = 5,
    RECORD_DICTIONARY = 6,
    RECORD_COMPRESSED_VALUE = 7,
    RECORD_COLLECTION = 8,
    RECORD_EFFECTS = 9,
};

/* The first version of the format that has this type. */
static inline uint32_t record_version(enum record_type type) {
    return type <= RECORD_SNAPSHOT_END       ? FIRST_FORMAT_VERSION
           : type <= RECORD_COMPRESSED_VALUE ? 2
                                             : 3;
}

static inline bool record_sets_value(enum record_type type) {
    return type == RECORD_VALUE || type == RECORD_COMPRESSED_VALUE || type == RECORD_COLLECTION;
}

static inline bool record_has_effects(enum record_type type) {
    return type == RECORD_COLLECTION || type == RECORD_EFFECTS;
}

/* All of a record but the value, which follows it in the stream. For a compressed value that is its
 * zstd frame, for a dictionary its content, and for the last two types whole effects. */
struct record {
    enum record_type type;
    struct bytes key;
    uint64_t expires_at_ms; /* Unix time; 0 for never */
    struct bytes content_type;
    struct bytes content_encoding;
    size_t value_length;
    unsigned dictionary; /* its number, or that of the one that a compressed value needs */
    size_t plain_length; /* of a compressed value */
    enum store_type collection_type;
};

#define RECORD_MAX_BYTES (32 + STORE_MAX_KEY_BYTES + 2 * STORE_MAX_LABEL_BYTES)

/* Returns its length. */
size_t record_write(char out[RECORD_MAX_BYTES], const struct record *record);

enum record_reading {
    RECORD_READ,
    RECORD_INCOMPLETE,
    RECORD_INVALID,
};

/* Takes a record off the stream, which the record then points into. A type that is newer
 * than the stream's version is invalid. */
enum record_reading record_read_version(struct bytes *stream, uint32_t version,
                                        struct record *record);
/* The same, for a stream of the first version. */
enum record_reading record_read(struct bytes *stream, struct record *record);

/* ---- Whole collections ---- */

/* Takes the next bytes of a stream. False ends it. */
typedef bool record_sink(void *context, struct bytes bytes);

/* Writes a collection record, with the key and the deadline of `record`, and then as many effects
 * records as the collection needs. It allocates nothing, and may run on any thread that may read
 * the collection. False if the sink was. */
bool record_write_collection(const struct record *record, struct collection collection,
                             record_sink *sink, void *context);

#endif
