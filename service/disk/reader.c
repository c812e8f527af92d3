/* Buffers two frames at a time, and keeps the file from filling the page cache. */
#include "service/disk/reader.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#define RELEASE_STEP_BYTES (256 * KIB)

/* Always from the start: the kernel passes over a run of pages that the range covers only in part.
 * It is advice, so a failure changes nothing. */
static void release_cache_before(struct reader *reader, uint64_t offset) {
    if (!reader->keeps_cache) {
        posix_fadvise(reader->file, 0, (off_t)offset, POSIX_FADV_DONTNEED);
    }
    reader->released_offset = offset;
}

void reader_release_cache(struct reader *reader) {
    release_cache_before(reader, 0); /* a length of 0 is all of it */
    if (reader->ahead_bytes > 0) {
        posix_fadvise(reader->file, 0, 0, POSIX_FADV_RANDOM);
    }
}

/* The bytes at the reader's place: at least `wanted`, unless the file ends or fails first. */
static struct bytes look(struct reader *reader, size_t wanted) {
    uint64_t offset = reader->place.offset;
    if (offset < reader->buffer_offset ||
        offset + wanted > reader->buffer_offset + reader->buffer_length) {
        if (offset >= reader->released_offset + RELEASE_STEP_BYTES) {
            release_cache_before(reader, offset);
            if (reader->ahead_bytes > 0) {
                posix_fadvise(reader->file, (off_t)offset, (off_t)reader->ahead_bytes,
                              POSIX_FADV_WILLNEED);
            }
        }
        reader->buffer_offset = offset;
        reader->buffer_length = 0;
        for (ssize_t length = 1; length > 0 && reader->buffer_length < wanted;) {
            length = pread(reader->file, reader->buffer + reader->buffer_length,
                           sizeof reader->buffer - reader->buffer_length,
                           (off_t)(offset + reader->buffer_length));
            reader->error = length < 0 ? errno : reader->error;
            reader->buffer_length += length > 0 ? (size_t)length : 0;
        }
    }
    size_t skipped = offset - reader->buffer_offset;
    return (struct bytes){reader->buffer + skipped, reader->buffer_length - skipped};
}

enum header_reading reader_start(struct reader *reader, struct file_header *header) {
    reader->place.offset = 0;
    enum header_reading reading = file_header_read(look(reader, FILE_HEADER_BYTES), header);
    if (reading == HEADER_READ) {
        reader->place = (struct frame_place){header->salt, FILE_HEADER_BYTES};
    }
    return reading;
}

static bool ends_in_zeros(const char *data, size_t length) {
    static const char ZEROS[8] = {0};
    size_t count = size_min(length, sizeof ZEROS);
    return memcmp(data + length - count, ZEROS, count) == 0;
}

enum frame_reading reader_next(struct reader *reader, struct frame *frame, const char **payload) {
    struct bytes bytes = look(reader, FRAME_HEADER_BYTES);
    if (bytes.length < FRAME_HEADER_BYTES) {
        return bytes.length == 0 ? FRAME_END : FRAME_CUT_SHORT;
    }
    if (!frame_header_read(bytes.data, reader->place, frame)) {
        return FRAME_NO_HEADER;
    }
    bytes = look(reader, FRAME_HEADER_BYTES + frame->length);
    if (bytes.length < FRAME_HEADER_BYTES + frame->length) {
        return FRAME_CUT_SHORT;
    }
    *payload = bytes.data + FRAME_HEADER_BYTES;
    if (!frame_holds(frame, *payload)) {
        return ends_in_zeros(*payload, frame->length) ? FRAME_UNFINISHED : FRAME_DAMAGED;
    }
    reader->place.offset += FRAME_HEADER_BYTES + frame->length;
    return FRAME_READ;
}

enum frame_search reader_search(struct reader *reader) {
    for (size_t i = 0; i < FRAME_MAX_PAYLOAD; i++) {
        reader->place.offset++;
        struct bytes bytes = look(reader, FRAME_HEADER_BYTES);
        struct frame frame;
        if (bytes.length < FRAME_HEADER_BYTES) {
            return SEARCH_FAILED;
        }
        if (frame_header_read(bytes.data, reader->place, &frame)) {
            return SEARCH_FOUND;
        }
    }
    return SEARCH_UNFINISHED;
}
