/* The lists of common content types and encodings. */
#include "store/index/labels.h"

#include <assert.h>

#include "store/store.h"

static const char *const TYPES[] = {
    NULL,
    STORE_DEFAULT_CONTENT_TYPE,
    "application/json",
    "application/x-www-form-urlencoded",
    "text/plain",
    "text/plain; charset=utf-8",
    "text/plain;charset=UTF-8",
    "text/plain; charset=UTF-8",
    "application/json; charset=utf-8",
    "application/json;charset=UTF-8",
    "application/json; charset=UTF-8",
    "text/html",
    "text/html; charset=utf-8",
    "text/html; charset=UTF-8",
    "text/css",
    "text/csv",
    "text/javascript",
    "application/xml",
    "application/cbor",
    "application/msgpack",
    "application/x-protobuf",
    "image/png",
    "image/jpeg",
    "image/webp",
    "image/svg+xml",
};

static const char *const ENCODINGS[] = {
    NULL,
    [LABEL_UNENCODED] = "",
    "gzip",
    "br",
    "zstd",
    "deflate",
    [LABEL_DECLINED] = "",
    [LABEL_COMPRESSED] = "",
};

static_assert(COUNT_OF(TYPES) <= LABEL_COLLECTIONS + 1 &&
                  LABEL_COLLECTIONS + STORE_TYPE_COUNT <= 1 << LABEL_TYPE_BITS,
              "an id must fit in the entry");
static_assert(COUNT_OF(ENCODINGS) <= 1 << LABEL_ENCODING_BITS, "an id must fit in the entry");

static unsigned find(const char *const *labels, size_t count, const char *text) {
    for (unsigned id = 1; id < count; id++) {
        if (strcmp(labels[id], text) == 0) {
            return id;
        }
    }
    return LABEL_SPELLED_OUT;
}

unsigned label_type_id(const char *content_type) {
    return find(TYPES, COUNT_OF(TYPES), content_type);
}

unsigned label_encoding_id(const char *content_encoding) {
    return find(ENCODINGS, COUNT_OF(ENCODINGS), content_encoding);
}

const char *label_type_text(unsigned id) {
    return TYPES[id];
}

const char *label_encoding_text(unsigned id) {
    return ENCODINGS[id];
}
