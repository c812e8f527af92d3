/* Writing and reading single records, whose numbers take seven bits a byte. */
#include "store/record.h"

#include <assert.h>

/* Further than any deadline, and safe to do sums with. */
#define LATEST_MS ((uint64_t)1 << 47)

static_assert(STORE_HASH == 1 && STORE_LIST == 2 && STORE_SET == 3 && STORE_SORTED_SET == 4 &&
                  STORE_STREAM == 5,
              "these numbers are part of the format");

static bool has_key(enum record_type type) {
    return record_sets_value(type) || type == RECORD_DELETE || type == RECORD_DEADLINE ||
           type == RECORD_EFFECTS;
}

static bool has_deadline(enum record_type type) {
    return record_sets_value(type) || type == RECORD_DEADLINE;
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
    } else if (record->type == RECORD_COMPRESSED_VALUE) {
        end = put_number(put_text(end, record->content_type), record->dictionary);
        end = put_number(put_number(end, record->plain_length), record->value_length);
    } else if (record->type == RECORD_DICTIONARY) {
        end = put_number(put_number(end, record->dictionary), record->value_length);
    } else if (record->type == RECORD_COLLECTION) {
        end = put_number(put_number(end, record->collection_type), record->value_length);
    } else if (record->type == RECORD_EFFECTS) {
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

static unsigned take_dictionary_number(struct reader *reader) {
    return (unsigned)take_number(reader, 0, STORE_DICTIONARIES - 1);
}

enum record_reading record_read_version(struct bytes *stream, uint32_t version,
                                        struct record *record) {
    struct reader reader = {*stream, RECORD_READ};
    *record = (struct record){.type = take_number(&reader, RECORD_VALUE, RECORD_EFFECTS)};
    require(&reader, record_version(record->type) <= version);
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
    } else if (record->type == RECORD_COMPRESSED_VALUE) {
        record->content_type = take_label(&reader);
        record->content_encoding = take_bytes(&reader, 0);
        record->dictionary = take_dictionary_number(&reader);
        record->plain_length =
            take_number(&reader, STORE_LEAST_COMPRESSIBLE_BYTES, STORE_MAX_COMPRESSIBLE_BYTES);
        record->value_length = take_number(&reader, 1, record->plain_length);
    } else if (record->type == RECORD_DICTIONARY) {
        record->dictionary = take_dictionary_number(&reader);
        record->value_length = take_number(&reader, 1, STORE_MAX_DICTIONARY_BYTES);
    } else if (record->type == RECORD_COLLECTION) {
        record->collection_type = take_number(&reader, STORE_HASH, STORE_STREAM);
        record->value_length = take_number(&reader, 0, STORE_MAX_VALUE_BYTES);
    } else if (record->type == RECORD_EFFECTS) {
        record->value_length = take_number(&reader, 0, STORE_MAX_VALUE_BYTES);
    }
    if (reader.result == RECORD_READ) {
        *stream = reader.rest;
    }
    return reader.result;
}

enum record_reading record_read(struct bytes *stream, struct record *record) {
    return record_read_version(stream, FIRST_FORMAT_VERSION, record);
}
