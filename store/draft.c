/* Values on their way in, and their digests. A long value is hashed as it arrives, so that
 * committing it takes no longer than committing a short one. */
#include <stdlib.h>
#include <xxhash.h>

#include "store/internal.h"

struct store_draft {
    struct store_entry *entry; /* its value length is the capacity, until it is sealed */
    struct store_hash hash;    /* of the key */
    uint32_t length;
    bool growing;
    XXH3_state_t *hasher; /* for a long entry, until it is sealed */
};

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

struct store_digest store_digest(const struct store_entry *entry) {
    if (entry->is_long) {
        return entry_stored_digest(entry);
    }
    struct bytes value = entry_value(entry);
    return digest_from(XXH3_128bits_withSeed(value.data, value.length, digest_seed(entry)));
}

static struct entry_layout layout_for(const struct store_outline *outline) {
    bool growing = outline->value_length == STORE_UNKNOWN_LENGTH;
    size_t length = growing ? ENTRY_LONG_VALUE_BYTES : outline->value_length;
    return (struct entry_layout){
        .key = outline->key,
        .value_length = length,
        .content_type = outline->content_type ? outline->content_type : STORE_DEFAULT_CONTENT_TYPE,
        .content_encoding = outline->content_encoding ? outline->content_encoding : "",
        .is_long = length >= ENTRY_LONG_VALUE_BYTES,
        .has_position = outline->expires,
    };
}

static bool is_valid(const struct entry_layout *layout) {
    return layout->key.length > 0 && layout->key.length <= STORE_MAX_KEY_BYTES &&
           layout->value_length <= STORE_MAX_VALUE_BYTES &&
           strlen(layout->content_type) <= STORE_MAX_LABEL_BYTES &&
           strlen(layout->content_encoding) <= STORE_MAX_LABEL_BYTES;
}

static struct store_entry *create_held(struct store *store, const struct entry_layout *layout) {
    size_t size = entry_layout_size(layout);
    struct store_entry *entry = allocator_get(store->allocator, size);
    if (entry) {
        entry_lay_out(entry, layout);
        store->held_bytes += allocator_cost(size);
    }
    return entry;
}

size_t store_outline_bytes(const struct store_outline *outline) {
    struct entry_layout layout = layout_for(outline);
    return allocator_cost(entry_layout_size(&layout));
}

enum store_status draft_open(struct store *store, const struct store_outline *outline,
                             struct store_draft **result) {
    struct entry_layout layout = layout_for(outline);
    if (!is_valid(&layout)) {
        return STORE_INVALID;
    }
    struct store_draft *draft = calloc(1, sizeof *draft);
    if (!draft) {
        return STORE_NO_MEMORY;
    }
    draft->growing = outline->value_length == STORE_UNKNOWN_LENGTH;
    draft->entry = create_held(store, &layout);
    draft->hasher = layout.is_long ? XXH3_createState() : NULL;
    if (!draft->entry || (layout.is_long && !draft->hasher)) {
        store_draft_discard(store, draft);
        return STORE_NO_MEMORY;
    }
    if (draft->hasher) {
        XXH3_128bits_reset_withSeed(draft->hasher, digest_seed(draft->entry));
    }
    *result = draft;
    return STORE_OK;
}

static size_t capacity_of(const struct store_draft *draft) {
    return entry_value(draft->entry).length;
}

/* Doubles while growing means copying, and from then on overshoots by little. */
static size_t capacity_for(const struct store_draft *draft, size_t extra) {
    size_t capacity = capacity_of(draft);
    if (!draft->growing || extra <= capacity - draft->length) {
        return capacity;
    }
    size_t needed = draft->length + size_min(extra, STORE_MAX_VALUE_BYTES);
    capacity +=
        capacity < ALLOCATOR_HUGE_BYTES ? capacity : size_min(capacity / 32, ALLOCATOR_HUGE_BYTES);
    return size_min(size_max(capacity, needed), STORE_MAX_VALUE_BYTES);
}

static size_t size_with_capacity(const struct store_draft *draft, size_t capacity) {
    return entry_size(draft->entry) - capacity_of(draft) + capacity;
}

size_t store_draft_bytes(const struct store_draft *draft, size_t extra) {
    return allocator_cost(size_with_capacity(draft, capacity_for(draft, extra)));
}

static bool set_capacity(struct store *store, struct store_draft *draft, size_t capacity) {
    size_t old_size = entry_size(draft->entry);
    size_t new_size = size_with_capacity(draft, capacity);
    if (new_size == old_size) {
        return true;
    }
    struct store_entry *entry =
        allocator_resize(store->allocator, draft->entry, old_size, new_size);
    if (!entry) {
        return false;
    }
    entry_set_length(entry, capacity);
    store->held_bytes += allocator_cost(new_size) - allocator_cost(old_size);
    draft->entry = entry;
    return true;
}

enum store_status draft_append(struct store *store, struct store_draft *draft, struct bytes piece) {
    size_t capacity = capacity_for(draft, piece.length);
    if (piece.length > capacity - draft->length) {
        return STORE_INVALID;
    }
    if (!set_capacity(store, draft, capacity)) {
        return STORE_NO_MEMORY;
    }
    if (piece.length > 0) {
        char *space = entry_value_space(draft->entry) + draft->length;
        allocator_prepare(draft->entry, entry_size(draft->entry),
                          (size_t)(space - (char *)draft->entry), piece.length);
        memcpy(space, piece.data, piece.length);
        draft->length += (uint32_t)piece.length;
        if (draft->hasher) {
            XXH3_128bits_update(draft->hasher, piece.data, piece.length);
        }
    }
    return STORE_OK;
}

struct store_entry *draft_copy(struct store *store, const struct store_entry *entry,
                               size_t value_length, bool has_position) {
    struct entry_layout layout = entry_layout_of(entry);
    layout.value_length = value_length;
    layout.is_long = false;
    layout.has_position = has_position;
    struct store_entry *copy = create_held(store, &layout);
    if (copy) {
        memcpy(entry_value_space(copy), entry_value(entry).data, value_length);
    }
    return copy;
}

enum store_status draft_seal(struct store *store, struct store_draft *draft, bool expires) {
    struct store_entry *entry = draft->entry;
    if (!draft->growing && draft->length != capacity_of(draft)) {
        return STORE_INVALID;
    }
    if (draft->length >= ENTRY_LONG_VALUE_BYTES) {
        if (!set_capacity(store, draft, draft->length)) {
            return STORE_NO_MEMORY;
        }
        if (draft->hasher) {
            entry_set_digest(draft->entry, digest_from(XXH3_128bits_digest(draft->hasher)));
        }
    } else if (entry->is_long || (expires && !entry->has_position)) {
        struct store_entry *copy = draft_copy(store, entry, draft->length, expires);
        if (!copy) {
            return STORE_NO_MEMORY;
        }
        reclaim_held(store, entry);
        draft->entry = copy;
    }
    XXH3_freeState(draft->hasher);
    draft->hasher = NULL;
    draft->growing = false;
    return STORE_OK;
}

struct store_entry *draft_entry(const struct store_draft *draft) {
    return draft->entry;
}

void store_draft_set_hash(struct store_draft *draft, struct store_hash hash) {
    if (hash.value != 0) {
        draft->hash = hash;
    }
}

uint64_t draft_hash(struct store_draft *draft, const struct table *table) {
    return table_hash_once(table, entry_key(draft->entry), &draft->hash);
}

void draft_consume(struct store_draft *draft) {
    XXH3_freeState(draft->hasher);
    free(draft);
}

void store_draft_discard(struct store *store, struct store_draft *draft) {
    if (!draft) {
        return;
    }
    if (draft->entry) {
        reclaim_held(store, draft->entry);
    }
    draft_consume(draft);
}
