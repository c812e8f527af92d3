#include "store/record.h"

#include <xxhash.h>

#define MAGIC "\x89LARDER\n"
#define MAGIC_BYTES (sizeof MAGIC - 1)
#define COMMITS_FLAG ((uint64_t)1 << 31)
/* Further than any deadline, and safe to do sums with. */
#define LATEST_MS ((uint64_t)1 << 47)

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

void file_header_write(char out[FILE_HEADER_BYTES], uint64_t salt) {
    memcpy(out, MAGIC, MAGIC_BYTES);
    put_little_endian(out + 8, FORMAT_VERSION, 4);
    put_little_endian(out + 12, 0, 4);
    put_little_endian(out + 16, salt, 8);
    put_little_endian(out + 24, XXH3_64bits(out, 24), 8);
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
    return header->version > 0 && little_endian(bytes.data + 24, 8) == XXH3_64bits(bytes.data, 24)
               ? HEADER_READ
               : HEADER_DAMAGED;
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

/* ---- Records ---- */

static bool has_key(enum record_type type) {
    return type == RECORD_VALUE || type == RECORD_DELETE || type == RECORD_DEADLINE;
}

static bool has_deadline(enum record_type type) {
    return type == RECORD_VALUE || type == RECORD_DEADLINE;
}

static char *put_number(char *out, uint64_t number) {
    for (; number >= 0x80; number >>= 7) {
        *out++ = (char)(number | 0x80);
    }
    *out++ = (char)number;
    return out;
}

static char *put_text(char *out, struct bytes text) {
    out = put_number(out, text.length);
    return text.length > 0 ? mempcpy(out, text.data, text.length) : out;
}

size_t record_write(char out[RECORD_MAX_BYTES], const struct record *record) {
    char *end = put_number(out, record->type);
    if (has_key(record->type)) {
        end = put_text(end, record->key);
    }
    if (has_deadline(record->type)) {
        end = put_number(end, record->expires_at_ms);
    }
    if (record->type == RECORD_VALUE) {
        end = put_text(put_text(end, record->content_type), record->content_encoding);
        end = put_number(end, record->value_length);
    }
    return (size_t)(end - out);
}

/* After the first fault, every further field is empty. */
struct reader {
    struct bytes rest;
    enum record_reading result;
};

static struct bytes take_bytes(struct reader *reader, size_t length) {
    if (reader->result == RECORD_READ && length > reader->rest.length) {
        reader->result = RECORD_INCOMPLETE;
    }
    struct bytes taken = {reader->rest.data, reader->result == RECORD_READ ? length : 0};
    reader->rest = (struct bytes){taken.data + taken.length, reader->rest.length - taken.length};
    return taken;
}

static void require(struct reader *reader, bool condition) {
    if (!condition && reader->result == RECORD_READ) {
        reader->result = RECORD_INVALID;
    }
}

static uint64_t take_long_number(struct reader *reader, uint64_t least, uint64_t most) {
    uint64_t number = 0;
    unsigned char byte = 0x80;
    for (unsigned shift = 0; byte & 0x80 && reader->result == RECORD_READ; shift += 7) {
        struct bytes taken = take_bytes(reader, 1);
        byte = taken.length > 0 ? (unsigned char)taken.data[0] : 0;
        number |= (uint64_t)(byte & 0x7f) << shift;
        require(reader, shift == 0 || (most >> shift) > 0); /* no longer than it needs to be */
    }
    require(reader, number >= least && number <= most);
    return reader->result == RECORD_READ ? number : 0;
}

/* Most are a single byte. */
static inline uint64_t take_number(struct reader *reader, uint64_t least, uint64_t most) {
    if (reader->result == RECORD_READ && reader->rest.length > 0) {
        unsigned char byte = (unsigned char)reader->rest.data[0];
        if (byte < 0x80 && byte >= least && byte <= most) {
            take_bytes(reader, 1);
            return byte;
        }
    }
    return take_long_number(reader, least, most);
}

/* A label goes out again in a header. */
static struct bytes take_label(struct reader *reader) {
    struct bytes label = take_bytes(reader, take_number(reader, 0, STORE_MAX_LABEL_BYTES));
    for (size_t i = 0; i < label.length; i++) {
        require(reader, (label.data[i] >= ' ' && label.data[i] <= '~') || label.data[i] == '\t');
    }
    return label;
}

enum record_reading record_read(struct bytes *stream, struct record *record) {
    struct reader reader = {*stream, RECORD_READ};
    *record = (struct record){.type = take_number(&reader, RECORD_VALUE, RECORD_SNAPSHOT_END)};
    if (has_key(record->type)) {
        record->key = take_bytes(&reader, take_number(&reader, 1, STORE_MAX_KEY_BYTES));
    }
    if (has_deadline(record->type)) {
        record->expires_at_ms = take_number(&reader, 0, LATEST_MS);
    }
    if (record->type == RECORD_VALUE) {
        record->content_type = take_label(&reader);
        record->content_encoding = take_label(&reader);
        record->value_length = take_number(&reader, 0, STORE_MAX_VALUE_BYTES);
    }
    if (reader.result == RECORD_READ) {
        *stream = reader.rest;
    }
    return reader.result;
}
