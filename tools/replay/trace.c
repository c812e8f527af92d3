/* Reads a trace line by line, and numbers its distinct keys. */
#include "tools/replay/trace.h"

#include <errno.h>
#include <stdlib.h>
#include <xxhash.h>

#include "api/text/encoding.h"
#include "api/text/text.h"
#include "api/text/units.h"
#include "store/store.h"

/* Finds a key's number: each place holds one plus 1, or 0. */
struct index {
    uint32_t *places;
    size_t capacity;
};

static struct bytes text_of(const struct trace_key *key) {
    return (struct bytes){key->text, key->length};
}

static uint32_t *place_of(const struct index *index, const struct trace *trace, struct bytes key) {
    for (size_t place = XXH3_64bits(key.data, key.length);; place++) {
        uint32_t *number = &index->places[place % index->capacity];
        if (*number == 0 || bytes_equal(text_of(&trace->keys[*number - 1]), key)) {
            return number;
        }
    }
}

static bool make_room_for_key(struct index *index, struct trace *trace) {
    if (trace->key_count < index->capacity / 2) {
        return true;
    }
    struct index grown = {NULL, size_max(1024, 2 * index->capacity)};
    struct trace_key *keys = reallocarray(trace->keys, grown.capacity / 2, sizeof *keys);
    trace->keys = keys ? keys : trace->keys;
    grown.places =
        keys && grown.capacity <= UINT32_MAX ? calloc(grown.capacity, sizeof(uint32_t)) : NULL;
    if (!grown.places) {
        return false;
    }
    for (size_t i = 0; i < trace->key_count; i++) {
        *place_of(&grown, trace, text_of(&keys[i])) = (uint32_t)i + 1;
    }
    free(index->places);
    *index = grown;
    return true;
}

static bool add_read(struct index *index, struct trace *trace, struct bytes key,
                     size_t value_bytes) {
    size_t count = trace->read_count;
    if ((count & (count - 1)) == 0) {
        struct trace_read *reads =
            reallocarray(trace->reads, size_max(2 * count, 1), sizeof *reads);
        if (!reads) {
            return false;
        }
        trace->reads = reads;
    }
    if (!make_room_for_key(index, trace)) {
        return false;
    }
    uint32_t *number = place_of(index, trace, key);
    if (*number == 0) {
        char *text = malloc(key.length);
        if (!text) {
            return false;
        }
        trace->keys[trace->key_count++] =
            (struct trace_key){memcpy(text, key.data, key.length), key.length};
        *number = (uint32_t)trace->key_count;
    }
    trace->reads[trace->read_count++] = (struct trace_read){*number - 1, (uint32_t)value_bytes};
    return true;
}

/* Returns NULL, or what is wrong with the line. */
static const char *add_line(struct index *index, struct trace *trace, struct bytes line,
                            uint64_t value_bytes) {
    if (trace->read_count == 0 && encoding_detect(&line) != ENCODING_UTF8) {
        return "the file is UTF-16 or UTF-32; save it as UTF-8";
    }
    if (line.length > 0 && memchr(line.data, '\0', line.length)) {
        return "this is not text; if the trace is compressed, unpack it into a pipe and give - as "
               "FILE";
    }
    struct bytes key = text_take_word(&line);
    if (key.length == 0) {
        return NULL;
    }
    if (key.length > STORE_MAX_KEY_BYTES) {
        return "the key is longer than 2048 bytes";
    }
    if (line.length > 0 &&
        (parse_size(line, &value_bytes) != PARSED || value_bytes > STORE_MAX_VALUE_BYTES)) {
        return "a line is a key without spaces, and after it perhaps the value's size, up to 1gb";
    }
    return add_read(index, trace, key, value_bytes) ? NULL : strerror(ENOMEM);
}

bool trace_load(struct trace *trace, FILE *file, const char *name, size_t default_value_bytes) {
    struct index index = {0};
    char *line = NULL;
    size_t capacity = 0;
    size_t number = 0;
    const char *fault = NULL;
    for (ssize_t length; !fault && (length = getline(&line, &capacity, file)) >= 0; number++) {
        fault = add_line(&index, trace, (struct bytes){line, (size_t)length}, default_value_bytes);
    }
    if (!fault && (ferror(file) || trace->read_count == 0)) {
        fault = ferror(file) ? strerror(errno) : "there are no keys in it";
    }
    if (fault) {
        fprintf(stderr, "larder-replay: %s:%zu: %s\n", name, number, fault);
    }
    free(line);
    free(index.places);
    return !fault;
}

void trace_free(struct trace *trace) {
    for (size_t i = 0; i < trace->key_count; i++) {
        free(trace->keys[i].text);
    }
    free(trace->keys);
    free(trace->reads);
}
