/* One cache line of the hash table: nine entries, each with a byte of its hash so that a search
 * rarely looks at a wrong one. When a tenth comes, the last slot becomes the link to an overflow
 * bucket. Every bucket of a chain but the last is full, and the last holds at least two. */
#ifndef LARDER_STORE_INDEX_BUCKET_H
#define LARDER_STORE_INDEX_BUCKET_H

#include <assert.h>
#include <stddef.h>

#include "store/index/packed.h"

#define CACHE_LINE_BYTES 64
#define BUCKET_SLOTS 9U
#define BUCKET_LINK_SLOT (BUCKET_SLOTS - 1)

struct bucket {
    uint8_t count : 7;
    uint8_t linked : 1;
    uint8_t tags[BUCKET_SLOTS];
    struct packed slots[BUCKET_SLOTS];
};

static_assert(sizeof(struct bucket) == CACHE_LINE_BYTES, "a bucket is one cache line");

static inline struct bucket *bucket_next(const struct bucket *bucket) {
    return bucket->linked ? unpack_pointer(bucket->slots[BUCKET_LINK_SLOT]) : NULL;
}

static inline void bucket_link(struct bucket *bucket, const struct bucket *next) {
    bucket->linked = 1;
    bucket->count = BUCKET_LINK_SLOT;
    bucket->slots[BUCKET_LINK_SLOT] = pack_pointer(next);
}

static inline void bucket_push(struct bucket *bucket, uint8_t tag, struct packed slot) {
    bucket->tags[bucket->count] = tag;
    bucket->slots[bucket->count] = slot;
    bucket->count++;
}

static inline void bucket_prefetch_entries(const struct bucket *bucket) {
    for (unsigned slot = 0; slot < bucket->count; slot++) {
        __builtin_prefetch(unpack_pointer(bucket->slots[slot]));
    }
}

#endif
