/* The file's header and the frames: fixed fields, little-endian, checked with XXH3. */
#include "store/record.h"

#include <xxhash.h>

#define MAGIC "\x89LARDER\n"
#define MAGIC_BYTES (sizeof MAGIC - 1)
#define COMMITS_FLAG ((uint64_t)1 << 31)

static void put_little_endian(char *out, uint64_t number, size_t bytes) {
    for (size_t i = 0; i < bytes; i++) {
        out[i] = (char)(number >> 8 * i);
    }
}

static uint64_t little_endian(const char *in, size_t bytes) {
    uint64_t number = 0;
    for (size_t i = 0; i < bytes; i++) {
        number |= (uint64_t)(unsigned char)in[i] << 8 * i;
    }
    return number;
}

/* ---- The file's header ---- */

void file_header_write_version(char out[FILE_HEADER_BYTES], struct file_header header) {
    memcpy(out, MAGIC, MAGIC_BYTES);
    put_little_endian(out + 8, header.version, 4);
    put_little_endian(out + 12, 0, 4);
    put_little_endian(out + 16, header.salt, 8);
    put_little_endian(out + 24, XXH3_64bits(out, 24), 8);
}

void file_header_write(char out[FILE_HEADER_BYTES], uint64_t salt) {
    file_header_write_version(out, (struct file_header){FIRST_FORMAT_VERSION, salt});
}

/* A file's version is raised in place, and a crash or a reader may meet that write half done. So
 * each byte of the checksum may be that of any version. */
static bool matches_checksum(const char header[FILE_HEADER_BYTES]) {
    char fields[24];
    unsigned matches = 0; /* a bit for each byte */
    memcpy(fields, header, sizeof fields);
    for (uint32_t version = FIRST_FORMAT_VERSION; version <= FORMAT_VERSION; version++) {
        put_little_endian(fields + 8, version, 4);
        uint64_t difference = XXH3_64bits(fields, sizeof fields) ^ little_endian(header + 24, 8);
        for (unsigned i = 0; i < 8; i++) {
            matches |= (unsigned)((difference >> 8 * i & 0xff) == 0) << i;
        }
    }
    return matches == 0xff;
}

enum header_reading file_header_read(struct bytes bytes, struct file_header *header) {
    if (!bytes_start_with(bytes, (struct bytes){MAGIC, size_min(bytes.length, MAGIC_BYTES)})) {
        return HEADER_FOREIGN;
    }
    /* The version comes first: a later format may lay out the rest differently. */
    header->version = bytes.length >= 12 ? (uint32_t)little_endian(bytes.data + 8, 4) : 0;
    if (header->version > FORMAT_VERSION) {
        return HEADER_NEWER;
    }
    if (bytes.length < FILE_HEADER_BYTES) {
        return HEADER_CUT_SHORT;
    }
    header->salt = little_endian(bytes.data + 16, 8);
    return header->version > 0 && matches_checksum(bytes.data) ? HEADER_READ : HEADER_DAMAGED;
}

/* ---- Frames ---- */

static uint32_t header_check(const char *header, struct frame_place place) {
    return (uint32_t)XXH3_64bits_withSeed(header, 12, place.salt ^ place.offset);
}

void frame_header_write(char out[FRAME_HEADER_BYTES], struct frame_place place,
                        struct bytes payload, bool commits) {
    put_little_endian(out, payload.length | (commits ? COMMITS_FLAG : 0), 4);
    put_little_endian(out + 4, XXH3_64bits(payload.data, payload.length), 8);
    put_little_endian(out + 12, header_check(out, place), 4);
}

bool frame_header_read(const char header[FRAME_HEADER_BYTES], struct frame_place place,
                       struct frame *frame) {
    uint64_t word = little_endian(header, 4);
    *frame =
        (struct frame){word & ~COMMITS_FLAG, word & COMMITS_FLAG, little_endian(header + 4, 8)};
    return frame->length > 0 && frame->length <= FRAME_MAX_PAYLOAD &&
           little_endian(header + 12, 4) == header_check(header, place);
}

bool frame_holds(const struct frame *frame, const char *payload) {
    return XXH3_64bits(payload, frame->length) == frame->checksum;
}
