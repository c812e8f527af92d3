/* Writes and reads the text of effects, and gathers it for the journal. */
#include "store/types/effects.h"

#include <endian.h>
#include <math.h>

#include "store/types/elements.h"

/* The fields of an effect, in the order of its text. The bytes of name and value come last. */
enum field {
    TREE = 1,
    POSITION = 2,
    COUNT = 4,
    SCORE = 8,
    NAME = 16,
    VALUE = 32,
};

static const unsigned char FIELDS[] = {
    [EFFECT_FIELD] = NAME | VALUE,
    [EFFECT_MEMBER] = NAME,
    [EFFECT_SCORE] = SCORE | NAME,
    [EFFECT_REMOVE] = NAME,
    [EFFECT_APPEND] = TREE | VALUE,
    [EFFECT_INSERT] = TREE | POSITION | VALUE,
    [EFFECT_REPLACE] = TREE | POSITION | VALUE,
    [EFFECT_CUT] = TREE | POSITION | COUNT,
    [EFFECT_WRITE] = POSITION | VALUE,
};

/* No number is 2^32 or more. */
#define MOST_NUMBER_BYTES 5

struct effect effect_of_put(enum store_type type, struct store_element element) {
    enum effect_kind kind = type == STORE_HASH  ? EFFECT_FIELD
                            : type == STORE_SET ? EFFECT_MEMBER
                                                : EFFECT_SCORE;
    return (struct effect){.kind = kind, .element = element};
}

/* ---- Writing ---- */

static void write_number(struct effect_text *text, bool is_present, size_t number) {
    if (is_present) {
        for (; number >= 0x80; number >>= 7) {
            text->head[text->head_length++] = (char)(number | 0x80);
        }
        text->head[text->head_length++] = (char)number;
    }
}

void effect_write(const struct effect *effect, struct effect_text *text) {
    unsigned fields = FIELDS[effect->kind];
    text->head_length = 0;
    text->name = fields & NAME ? effect->element.name : (struct bytes){"", 0};
    text->value = fields & VALUE ? effect->element.value : (struct bytes){"", 0};
    write_number(text, true, effect->kind);
    write_number(text, fields & TREE, effect->tree);
    write_number(text, fields & POSITION, effect->position);
    write_number(text, fields & COUNT, effect->count);
    if (fields & SCORE) {
        uint64_t bits;
        memcpy(&bits, &effect->element.score, sizeof bits);
        bits = htole64(bits);
        memcpy(text->head + text->head_length, &bits, sizeof bits);
        text->head_length += sizeof bits;
    }
    write_number(text, fields & NAME, text->name.length);
    write_number(text, fields & VALUE, text->value.length);
}

/* A stream's notes come first, so that any start of its effects gives a stream. */
bool collection_export(struct collection *collection, size_t number, struct effect_text *effect) {
    size_t notes = collection->type == STORE_STREAM ? collection_count_in(collection, 1) : 0;
    if (number >= notes + collection_length(collection)) {
        return false;
    }
    struct effect next = {.kind = EFFECT_APPEND, .tree = number < notes};
    if (collection->type == STORE_LIST || collection->type == STORE_STREAM) {
        next.element.value =
            collection_raw(collection, next.tree, next.tree ? number : number - notes);
    } else {
        next = effect_of_put(collection->type, collection_at(collection, number));
    }
    effect_write(&next, effect);
    return true;
}

/* ---- Reading ---- */

static bool read_bytes(struct bytes *text, size_t length, struct bytes *bytes) {
    if (length > text->length) {
        return false;
    }
    *bytes = (struct bytes){text->data, length};
    *text = (struct bytes){text->data + length, text->length - length};
    return true;
}

static bool read_number(struct bytes *text, bool is_present, size_t *number) {
    *number = 0;
    struct bytes next;
    for (unsigned i = 0; is_present && i < MOST_NUMBER_BYTES && read_bytes(text, 1, &next); i++) {
        *number |= (size_t)(next.data[0] & 0x7f) << 7 * i;
        if (!(next.data[0] & 0x80)) {
            return *number <= UINT32_MAX;
        }
    }
    return !is_present;
}

static bool read_score(struct bytes *text, double *score) {
    uint64_t bits;
    struct bytes raw;
    if (!read_bytes(text, sizeof bits, &raw)) {
        return false;
    }
    memcpy(&bits, raw.data, sizeof bits);
    bits = le64toh(bits);
    memcpy(score, &bits, sizeof bits);
    return !isnan(*score);
}

/* Of the name and the value, it sets only the lengths. */
static bool read_head(struct bytes *text, struct effect *effect) {
    size_t kind;
    if (!read_number(text, true, &kind) || kind == 0 || kind >= COUNT_OF(FIELDS)) {
        return false;
    }
    unsigned fields = FIELDS[kind];
    size_t tree;
    *effect = (struct effect){.kind = (enum effect_kind)kind};
    if (!read_number(text, fields & TREE, &tree) || tree > 1) {
        return false;
    }
    effect->tree = (unsigned)tree;
    return read_number(text, fields & POSITION, &effect->position) &&
           read_number(text, fields & COUNT, &effect->count) &&
           (!(fields & SCORE) || read_score(text, &effect->element.score)) &&
           read_number(text, fields & NAME, &effect->element.name.length) &&
           read_number(text, fields & VALUE, &effect->element.value.length);
}

bool effect_read(struct bytes *text, struct effect *effect) {
    struct store_element *element = &effect->element;
    return read_head(text, effect) && read_bytes(text, element->name.length, &element->name) &&
           read_bytes(text, element->value.length, &element->value);
}

size_t store_effect_length(struct bytes text) {
    struct bytes rest = text;
    struct effect effect;
    return read_head(&rest, &effect) ? text.length - rest.length + effect.element.name.length +
                                           effect.element.value.length
                                     : 0;
}

size_t store_whole_effects(struct bytes text) {
    size_t length = 0;
    struct effect effect;
    for (struct bytes rest = text; rest.length > 0 && effect_read(&rest, &effect);) {
        length = text.length - rest.length;
    }
    return length;
}

/* ---- The log ---- */

static size_t length_with(const struct effect_log *log, const struct effect_text *text) {
    return log->length + text->head_length + text->name.length + text->value.length;
}

static size_t capacity_of(const struct effect_log *log) {
    return log->entry ? entry_value(log->entry).length : sizeof log->space;
}

static size_t capacity_for(const struct effect_log *log, size_t length) {
    size_t capacity = capacity_of(log);
    return length <= capacity ? capacity
                              : size_max(length, size_max(capacity + capacity / 2, 4 * KIB));
}

size_t effect_log_bytes(const struct effect_log *log) {
    return log->entry ? entry_cost(log->entry) : 0;
}

size_t effect_log_bytes_with(const struct effect_log *log, const struct effect_text *text) {
    size_t length = length_with(log, text);
    return length <= capacity_of(log) ? effect_log_bytes(log) : capacity_for(log, length);
}

static bool grow(struct effect_log *log, struct detached *detached, size_t capacity) {
    struct entry_layout layout = {.key = bytes_of("effects"),
                                  .value_length = capacity,
                                  .content_type = STORE_DEFAULT_CONTENT_TYPE,
                                  .content_encoding = "",
                                  .is_long = true};
    struct store_entry *entry = log->entry ? detached_resize(detached, log->entry, capacity)
                                           : detached_create(detached, &layout);
    if (entry && !log->entry) {
        memcpy(entry_value_space(entry), log->space, log->length);
    }
    log->entry = entry ? entry : log->entry;
    return entry != NULL;
}

enum store_status effect_log_add(struct effect_log *log, struct detached *detached,
                                 const struct effect_text *text) {
    size_t length = length_with(log, text);
    if (length > STORE_MAX_VALUE_BYTES) {
        return STORE_TOO_LARGE;
    }
    if (length > capacity_of(log) && !grow(log, detached, capacity_for(log, length))) {
        return STORE_NO_MEMORY;
    }
    char *out = (log->entry ? entry_value_space(log->entry) : log->space) + log->length;
    out = mempcpy(out, text->head, text->head_length);
    if (text->name.length > 0) {
        out = mempcpy(out, text->name.data, text->name.length);
    }
    if (text->value.length > 0) {
        memcpy(out, text->value.data, text->value.length);
    }
    log->length = length;
    return STORE_OK;
}

struct store_item effect_log_item(const struct effect_log *log, struct bytes key) {
    return (struct store_item){
        .entry = log->entry,
        .key = key,
        .value = {log->entry ? entry_value(log->entry).data : log->space, log->length},
        .content_type = STORE_DEFAULT_CONTENT_TYPE,
        .content_encoding = "",
    };
}

void effect_log_clear(struct effect_log *log, struct detached *detached) {
    if (log->entry && log->entry->pins == 0) {
        detached_discard(detached, log->entry);
    }
    log->entry = NULL;
    log->length = 0;
}
