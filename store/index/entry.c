/* Where each field of an entry lies, given the flags in its header. */
#include "store/index/entry.h"

#include <assert.h>

#include "store/tree/nodes.h"

#define HEADER_BYTES offsetof(struct store_entry, rest)
#define LENGTH_OFFSET sizeof(uint32_t)
#define DIGEST_OFFSET (LENGTH_OFFSET + sizeof(uint32_t))
#define LONG_KEY_OFFSET (DIGEST_OFFSET + sizeof(struct store_digest))
#define TAG_DICTIONARY_BITS 4

static_assert(STORE_DICTIONARIES == 1 << TAG_DICTIONARY_BITS &&
                  ENTRY_LONG_VALUE_BYTES << TAG_DICTIONARY_BITS == 1 << 16,
              "a short entry's tag must fit in two bytes");
static_assert(HEADER_BYTES == 14, "every key pays for this header");

static size_t key_offset(bool is_long, bool has_position) {
    if (is_long) {
        return LONG_KEY_OFFSET;
    }
    return has_position ? sizeof(uint32_t) : 0;
}

static size_t label_bytes(unsigned id, const char *text) {
    return id == LABEL_SPELLED_OUT ? strlen(text) + 1 : 0;
}

static size_t type_offset(const struct store_entry *entry) {
    return key_offset(entry->is_long, entry->has_position) + (size_t)entry->key_last + 1;
}

static size_t encoding_offset(const struct store_entry *entry) {
    size_t offset = type_offset(entry);
    return offset + label_bytes(entry->type_id, entry->rest + offset);
}

size_t entry_tag_bytes(bool is_long) {
    return is_long ? sizeof(uint32_t) : sizeof(uint16_t);
}

/* A compressed value has no encoding, so its tag lies where that would. */
__attribute__((noinline)) static size_t offset_after_labels(const struct store_entry *entry) {
    size_t offset = encoding_offset(entry);
    return offset + (entry_is_compressed(entry)
                         ? entry_tag_bytes(entry->is_long)
                         : label_bytes(entry->encoding_id, entry->rest + offset));
}

static inline size_t value_offset(const struct store_entry *entry) {
    bool is_bare = entry->type_id != LABEL_SPELLED_OUT && entry->encoding_id != LABEL_SPELLED_OUT &&
                   !entry_is_compressed(entry);
    return is_bare ? type_offset(entry) : offset_after_labels(entry);
}

static void set_form(struct store_entry *entry, struct entry_form form) {
    entry->encoding_id = LABEL_COMPRESSED;
    size_t tag = form.plain_length << TAG_DICTIONARY_BITS | form.dictionary;
    char *bytes = entry->rest + encoding_offset(entry);
    for (size_t i = 0; i < entry_tag_bytes(entry->is_long); i++) {
        bytes[i] = (char)(tag >> 8 * i);
    }
}

struct entry_form entry_form(const struct store_entry *entry) {
    size_t tag = 0;
    if (entry_is_compressed(entry)) {
        const char *bytes = entry->rest + encoding_offset(entry);
        for (size_t i = 0; i < entry_tag_bytes(entry->is_long); i++) {
            tag |= (size_t)(unsigned char)bytes[i] << 8 * i;
        }
    }
    return (struct entry_form){tag >> TAG_DICTIONARY_BITS, tag % STORE_DICTIONARIES};
}

static size_t value_length(const struct store_entry *entry) {
    if (!entry->is_long) {
        return entry->short_length;
    }
    uint32_t length;
    memcpy(&length, entry->rest + LENGTH_OFFSET, sizeof length);
    return length;
}

static unsigned type_id_of(const struct entry_layout *layout) {
    return layout->type == STORE_STRING ? label_type_id(layout->content_type)
                                        : LABEL_COLLECTIONS + layout->type;
}

static unsigned encoding_id_of(const struct entry_layout *layout) {
    if (layout->type == STORE_STRING) {
        return label_encoding_id(layout->content_encoding);
    }
    return layout->has_trees ? LABEL_IN_TREES : LABEL_PACKED;
}

size_t entry_layout_size(const struct entry_layout *layout) {
    return HEADER_BYTES + key_offset(layout->is_long, layout->has_position) + layout->key.length +
           label_bytes(type_id_of(layout), layout->content_type) +
           label_bytes(encoding_id_of(layout), layout->content_encoding) +
           (layout->form.plain_length ? entry_tag_bytes(layout->is_long) : 0) +
           layout->value_length;
}

void entry_lay_out(struct store_entry *entry, const struct entry_layout *layout) {
    memset(entry, 0, HEADER_BYTES);
    entry->type_id = type_id_of(layout);
    entry->encoding_id = encoding_id_of(layout);
    entry->key_last = layout->key.length - 1;
    entry->is_long = layout->is_long;
    entry->has_position = layout->has_position || layout->is_long;
    if (layout->is_long) {
        entry_set_length(entry, layout->value_length);
    } else {
        entry->short_length = layout->value_length;
    }
    memcpy(entry->rest + key_offset(entry->is_long, entry->has_position), layout->key.data,
           layout->key.length);
    if (layout->type != STORE_STRING) {
        return;
    }
    memcpy(entry->rest + type_offset(entry), layout->content_type,
           label_bytes(entry->type_id, layout->content_type));
    memcpy(entry->rest + encoding_offset(entry), layout->content_encoding,
           label_bytes(entry->encoding_id, layout->content_encoding));
    if (layout->form.plain_length) {
        set_form(entry, layout->form);
    }
}

struct entry_layout entry_layout_of(const struct store_entry *entry) {
    return (struct entry_layout){
        .key = entry_key(entry),
        .value_length = value_length(entry),
        .content_type = entry_content_type(entry),
        .content_encoding = entry_content_encoding(entry),
        .is_long = entry->is_long,
        .has_position = entry->has_position,
        .form = entry_form(entry),
        .type = entry_type(entry),
        .has_trees = entry_has_trees(entry),
    };
}

size_t entry_size(const struct store_entry *entry) {
    return HEADER_BYTES + value_offset(entry) + value_length(entry);
}

size_t entry_cost(const struct store_entry *entry) {
    return allocator_cost(entry_size(entry));
}

size_t entry_plain_length(const struct store_entry *entry) {
    return entry_is_compressed(entry) ? entry_form(entry).plain_length : value_length(entry);
}

size_t entry_plain_cost(const struct store_entry *entry) {
    return entry_is_compressed(entry)
               ? allocator_cost(HEADER_BYTES + encoding_offset(entry) + entry_plain_length(entry))
               : entry_cost(entry);
}

size_t entry_trees_length(const struct store_branch trees[2]) {
    return (trees[1].node ? 2 : 1) * sizeof *trees + sizeof(uint64_t);
}

/* Such an entry is short, has a position, and has no labels. */
static size_t trees_offset(const struct store_entry *entry) {
    return key_offset(false, true) + (size_t)entry->key_last + 1;
}

static size_t version_offset(const struct store_entry *entry) {
    return trees_offset(entry) + entry->short_length - sizeof(uint64_t);
}

static bool has_second_tree(const struct store_entry *entry) {
    return entry->short_length >= 2 * sizeof(struct store_branch);
}

void entry_get_trees(const struct store_entry *entry, struct store_branch trees[2]) {
    const char *value = entry->rest + trees_offset(entry);
    memcpy(&trees[0], value, sizeof *trees);
    trees[1] = (struct store_branch){0};
    if (has_second_tree(entry)) {
        memcpy(&trees[1], value + sizeof *trees, sizeof *trees);
    }
}

void entry_set_trees(struct store_entry *entry, const struct store_branch trees[2]) {
    char *value = entry->rest + trees_offset(entry);
    memcpy(value, &trees[0], sizeof *trees);
    if (has_second_tree(entry)) {
        memcpy(value + sizeof *trees, &trees[1], sizeof *trees);
    }
}

uint64_t entry_version(const struct store_entry *entry) {
    uint64_t version;
    memcpy(&version, entry->rest + version_offset(entry), sizeof version);
    return version;
}

void entry_set_version(struct store_entry *entry, uint64_t version) {
    memcpy(entry->rest + version_offset(entry), &version, sizeof version);
}

size_t entry_bytes_in_trees(const struct store_entry *entry) {
    struct store_branch trees[2];
    entry_get_trees(entry, trees);
    return trees_bytes(trees);
}

/* An effect is no longer than its element in memory, but for one byte in a list or a stream. A copy
 * has no need of a sorted set's second tree. The 64th is for long lengths, and the records' heads.
 */
size_t entry_export_bytes(const struct store_entry *entry) {
    enum store_type type = entry_type(entry);
    size_t bytes = entry_size(entry);
    size_t count;
    if (entry_has_trees(entry)) {
        struct store_branch trees[2];
        entry_get_trees(entry, trees);
        bytes += branch_bytes(&trees[0]) + (type == STORE_STREAM ? branch_bytes(&trees[1]) : 0);
        count = (size_t)trees[0].count + trees[1].count;
    } else {
        count = packed_count(entry_value(entry));
    }
    return bytes + bytes / 64 + (type == STORE_LIST || type == STORE_STREAM ? count : 0);
}

struct bytes entry_key(const struct store_entry *entry) {
    return (struct bytes){entry->rest + key_offset(entry->is_long, entry->has_position),
                          (size_t)entry->key_last + 1};
}

struct bytes entry_value(const struct store_entry *entry) {
    return (struct bytes){entry->rest + value_offset(entry), value_length(entry)};
}

char *entry_value_space(struct store_entry *entry) {
    return entry->rest + value_offset(entry);
}

const char *entry_content_type(const struct store_entry *entry) {
    if (entry_type(entry) != STORE_STRING) {
        return STORE_DEFAULT_CONTENT_TYPE;
    }
    const char *common = label_type_text(entry->type_id);
    return common ? common : entry->rest + type_offset(entry);
}

const char *entry_content_encoding(const struct store_entry *entry) {
    if (entry_type(entry) != STORE_STRING) {
        return "";
    }
    const char *common = label_encoding_text(entry->encoding_id);
    return common ? common : entry->rest + encoding_offset(entry);
}

void entry_set_length(struct store_entry *entry, size_t value_length) {
    uint32_t length = (uint32_t)value_length;
    memcpy(entry->rest + LENGTH_OFFSET, &length, sizeof length);
}

void entry_set_digest(struct store_entry *entry, struct store_digest digest) {
    memcpy(entry->rest + DIGEST_OFFSET, &digest, sizeof digest);
}

struct store_digest entry_stored_digest(const struct store_entry *entry) {
    struct store_digest digest;
    memcpy(&digest, entry->rest + DIGEST_OFFSET, sizeof digest);
    return digest;
}
