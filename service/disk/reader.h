/* Reads a data file frame by frame, and tells a torn tail from damage. */
#ifndef LARDER_SERVICE_DISK_READER_H
#define LARDER_SERVICE_DISK_READER_H

#include "store/record.h"

#define READER_BUFFER_BYTES (2 * (FRAME_HEADER_BYTES + FRAME_MAX_PAYLOAD))

/* Zero it, and set `file`. */
struct reader {
    int file;
    struct frame_place place; /* of the next frame */
    int error;                /* errno, once a read has failed */
    bool keeps_cache;         /* or else what was read leaves the kernel's page cache */
    size_t ahead_bytes;       /* how far the kernel may read ahead; 0 leaves that to it */
    uint64_t released_offset;
    uint64_t buffer_offset;
    size_t buffer_length;
    char buffer[READER_BUFFER_BYTES];
};

/* Starts, or starts again, at the first frame. */
enum header_reading reader_start(struct reader *reader, struct file_header *header);

/* Gives back the page cache of the whole file, unless it is to be kept. Call before each pass. */
void reader_release_cache(struct reader *reader);

enum frame_reading {
    FRAME_READ,
    FRAME_END,        /* the file ends between two frames */
    FRAME_CUT_SHORT,  /* it ends within this one */
    FRAME_UNFINISHED, /* the frame ends in zeros, as after a power cut */
    FRAME_NO_HEADER,
    FRAME_DAMAGED,
};

/* Moves on only if the frame is whole. The payload holds until the next call. */
enum frame_reading reader_next(struct reader *reader, struct frame *frame, const char **payload);

enum frame_search {
    SEARCH_UNFINISHED,
    SEARCH_FOUND,
    SEARCH_FAILED,
};

/* Looks a little further for any frame after a bad one, moving `place`. */
enum frame_search reader_search(struct reader *reader);

#endif
