/* Lays out the entry for an outline, grows it while its length is unknown, and trims it. */
#include "store/index/draft.h"

#include <stdlib.h>

#include "store/index/digest.h"

struct store_draft {
    struct store_entry *entry; /* its value length is the capacity, until it is sealed */
    struct store_hash hash;    /* of the key */
    uint32_t length;
    uint32_t prepared;          /* the allocator has been told of writes up to this length */
    bool growing;               /* its length was not known, and it is not sealed */
    XXH3_state_t *hasher;       /* for a long entry, until it is sealed */
    struct store_digest digest; /* once it is compressed */
};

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

size_t store_outline_bytes(const struct store_outline *outline) {
    struct entry_layout layout = layout_for(outline);
    return allocator_cost(entry_layout_size(&layout));
}

enum store_status draft_open(struct detached *detached, const struct store_outline *outline,
                             struct store_draft **opened) {
    struct entry_layout layout = layout_for(outline);
    if (!is_valid(&layout)) {
        return STORE_INVALID;
    }
    struct store_draft *draft = calloc(1, sizeof *draft);
    if (!draft) {
        return STORE_NO_MEMORY;
    }
    draft->growing = outline->value_length == STORE_UNKNOWN_LENGTH;
    draft->entry = detached_create(detached, &layout);
    draft->hasher = layout.is_long ? XXH3_createState() : NULL;
    if (!draft->entry || (layout.is_long && !draft->hasher)) {
        draft_discard(detached, draft);
        return STORE_NO_MEMORY;
    }
    if (layout.is_long &&
        allocator_is_resident(detached->allocator, draft->entry, entry_size(draft->entry))) {
        draft->prepared = (uint32_t)layout.value_length;
    }
    if (draft->hasher) {
        digest_begin(draft->hasher, draft->entry);
    }
    *opened = draft;
    return STORE_OK;
}

enum store_status draft_open_compressed(struct detached *detached,
                                        const struct store_outline *outline, struct bytes plain,
                                        struct bytes frame, unsigned dictionary,
                                        struct store_draft **opened) {
    struct entry_layout layout = layout_for(outline);
    if (!is_valid(&layout) || layout.content_encoding[0]) {
        return STORE_INVALID;
    }
    layout.value_length = frame.length;
    layout.form = (struct entry_form){plain.length, dictionary};
    struct store_draft *draft = calloc(1, sizeof *draft);
    struct store_entry *entry = draft ? detached_create(detached, &layout) : NULL;
    if (!entry) {
        free(draft);
        return STORE_NO_MEMORY;
    }
    memcpy(entry_value_space(entry), frame.data, frame.length);
    *draft = (struct store_draft){
        .entry = entry, .length = (uint32_t)frame.length, .digest = digest_of(entry, plain)};
    if (entry->is_long) {
        entry_set_digest(entry, draft->digest);
    }
    *opened = draft;
    return STORE_OK;
}

static size_t capacity_of(const struct store_draft *draft) {
    return entry_value(draft->entry).length;
}

/* A small block is copied when it grows, so it doubles. A huge one is not, and grows by little. */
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

size_t store_draft_bytes(const struct store_draft *draft, size_t extra) {
    return allocator_cost(entry_size(draft->entry) - capacity_of(draft) +
                          capacity_for(draft, extra));
}

static bool set_capacity(struct detached *detached, struct store_draft *draft, size_t capacity) {
    if (capacity == capacity_of(draft)) {
        return true;
    }
    struct store_entry *entry = detached_resize(detached, draft->entry, capacity);
    if (entry) {
        draft->entry = entry;
    }
    return entry != NULL;
}

char *store_draft_space(struct store_draft *draft, size_t length) {
    if (length > capacity_of(draft) - draft->length) {
        return NULL;
    }
    char *value = entry_value_space(draft->entry);
    size_t end = draft->length + length;
    if (end > draft->prepared) {
        allocator_prepare(draft->entry, entry_size(draft->entry),
                          (size_t)(value - (char *)draft->entry) + draft->prepared,
                          end - draft->prepared);
        draft->prepared = (uint32_t)end;
    }
    return value + draft->length;
}

void store_draft_advance(struct store_draft *draft, size_t length) {
    if (draft->hasher) {
        digest_add(draft->hasher,
                   (struct bytes){entry_value_space(draft->entry) + draft->length, length});
    }
    draft->length += (uint32_t)length;
}

enum store_status draft_append(struct detached *detached, struct store_draft *draft,
                               struct bytes piece) {
    size_t capacity = capacity_for(draft, piece.length);
    if (piece.length > capacity - draft->length) {
        return STORE_INVALID;
    }
    if (!set_capacity(detached, draft, capacity)) {
        return STORE_NO_MEMORY;
    }
    if (piece.length > 0) {
        memcpy(store_draft_space(draft, piece.length), piece.data, piece.length);
        store_draft_advance(draft, piece.length);
    }
    return STORE_OK;
}

enum store_status draft_seal(struct detached *detached, struct store_draft *draft, bool expires) {
    struct store_entry *entry = draft->entry;
    if (!draft->growing && draft->length != capacity_of(draft)) {
        return STORE_INVALID;
    }
    size_t plain_length = entry_is_compressed(entry) ? entry_plain_length(entry) : draft->length;
    if (plain_length >= ENTRY_LONG_VALUE_BYTES) {
        if (!set_capacity(detached, draft, draft->length)) {
            return STORE_NO_MEMORY;
        }
        if (draft->hasher) {
            digest_finish(draft->hasher, draft->entry);
        }
    } else if (entry->is_long || (expires && !entry->has_position)) {
        struct store_entry *copy = detached_copy(detached, entry, draft->length, expires);
        if (!copy) {
            return STORE_NO_MEMORY;
        }
        detached_discard(detached, entry);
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

void draft_exchange(struct detached *detached, struct store_draft *draft,
                    struct store_entry *copy) {
    draft->digest = draft_digest(draft);
    detached_discard(detached, draft->entry);
    draft->entry = copy;
    draft->length = (uint32_t)capacity_of(draft);
}

struct store_digest draft_digest(const struct store_draft *draft) {
    return entry_is_compressed(draft->entry) ? draft->digest : store_digest(draft->entry);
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

void draft_discard(struct detached *detached, struct store_draft *draft) {
    if (!draft) {
        return;
    }
    if (draft->entry) {
        detached_discard(detached, draft->entry);
    }
    draft_consume(draft);
}
