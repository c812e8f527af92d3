/* Computes digests: the 128-bit XXH3 of the value, seeded by its labels. */
#include "store/index/digest.h"

#include <assert.h>

/* The same hash with the widest vectors that the processor has. Only builds of the library for x86
 * have it, and not all of those. */
__attribute__((weak)) XXH_errorcode XXH3_128bits_update_dispatch(XXH3_state_t *hasher,
                                                                 const void *data, size_t length);

/* ETags are made from digests: changing how these come out would break every client's. */
static uint64_t digest_seed(const struct store_entry *entry) {
    struct bytes type = bytes_of(entry_content_type(entry));
    struct bytes encoding = bytes_of(entry_content_encoding(entry));
    return XXH3_64bits_withSeed(encoding.data, encoding.length,
                                XXH3_64bits(type.data, type.length));
}

static struct store_digest digest_from(XXH128_hash_t hash) {
    XXH128_canonical_t canonical;
    XXH128_canonicalFromHash(&canonical, hash);
    struct store_digest digest;
    memcpy(digest.bytes, canonical.digest, sizeof digest.bytes);
    return digest;
}

struct store_digest digest_of(const struct store_entry *entry, struct bytes plain) {
    return digest_from(XXH3_128bits_withSeed(plain.data, plain.length, digest_seed(entry)));
}

struct store_digest digest_of_collection(const struct store_entry *entry, uint64_t mark) {
    struct bytes content = entry_value(entry);
    uint64_t identity[2] = {mark, 0};
    uint64_t seed = entry_type(entry);
    if (entry_has_trees(entry)) {
        identity[1] = entry_version(entry);
        content = (struct bytes){(const char *)identity, sizeof identity};
        seed += STORE_TYPE_COUNT;
    }
    return digest_from(XXH3_128bits_withSeed(content.data, content.length, seed));
}

bool digest_is_stored(const struct store_entry *entry) {
    static const struct store_digest NONE;
    return entry->is_long &&
           memcmp(entry_stored_digest(entry).bytes, NONE.bytes, sizeof NONE.bytes) != 0;
}

struct store_digest store_digest(const struct store_entry *entry) {
    assert(!entry_is_compressed(entry));
    return digest_is_stored(entry) ? entry_stored_digest(entry)
                                   : digest_of(entry, entry_value(entry));
}

void digest_begin(XXH3_state_t *hasher, const struct store_entry *entry) {
    XXH3_128bits_reset_withSeed(hasher, digest_seed(entry));
}

void digest_add(XXH3_state_t *hasher, struct bytes piece) {
    if (XXH3_128bits_update_dispatch) {
        XXH3_128bits_update_dispatch(hasher, piece.data, piece.length);
    } else {
        XXH3_128bits_update(hasher, piece.data, piece.length);
    }
}

void digest_finish(const XXH3_state_t *hasher, struct store_entry *entry) {
    entry_set_digest(entry, digest_from(XXH3_128bits_digest(hasher)));
}
