/* A run of up to 255 elements, each a string of bytes, packed into one string:
 *
 *     count      1 byte
 *     starts     2 bytes for each element but the first
 *     elements   one after another
 *
 * So all but the last must end within 64 KiB. The empty string is the empty run. */
#ifndef LARDER_STORE_TREE_PACKED_H
#define LARDER_STORE_TREE_PACKED_H

#include <stdint.h>

#include "store/bytes.h"

/* An element that has yet to be joined from its pieces, of which any may be empty. */
struct pieces {
    struct bytes piece[3];
};

static inline size_t pieces_length(const struct pieces *pieces) {
    return pieces->piece[0].length + pieces->piece[1].length + pieces->piece[2].length;
}

static inline size_t packed_count(struct bytes packed) {
    return packed.length ? (unsigned char)packed.data[0] : 0;
}

/* The length of a run of `count` elements that have this many bytes in all. */
static inline size_t packed_size(size_t count, size_t element_bytes) {
    return count ? 2 * count - 1 + element_bytes : 0;
}

/* The bytes of the elements before this index, which may be the count. */
static inline size_t packed_offset(struct bytes packed, size_t index) {
    if (index == packed_count(packed)) {
        return packed.length - packed_size(index, 0);
    }
    uint16_t start = 0;
    if (index > 0) {
        memcpy(&start, packed.data + 2 * index - 1, sizeof start);
    }
    return start;
}

static inline struct bytes packed_at(struct bytes packed, size_t index) {
    size_t start = packed_offset(packed, index);
    return (struct bytes){packed.data + packed_size(packed_count(packed), start),
                          packed_offset(packed, index + 1) - start};
}

/* Writes the elements of one run, and then those of another. Neither may be empty. */
void packed_join(char *out, struct bytes first, struct bytes second);

/* The run that would result if `removed` elements at `index` gave way to `added`. */
struct splice {
    struct bytes packed;
    size_t index;
    size_t removed;
    const struct pieces *added; /* may be NULL */
};

static inline size_t splice_count(const struct splice *splice) {
    return packed_count(splice->packed) - splice->removed + (splice->added != NULL);
}

/* The length of a run of the result's elements from `from` up to `to`, and writing that run. */
size_t splice_size(const struct splice *splice, size_t from, size_t to);
void splice_write(const struct splice *splice, size_t from, size_t to, char *out);

#endif
