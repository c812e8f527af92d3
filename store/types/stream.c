/* A stream's entries, and its header.
 *
 * An entry is its id, the number of a list of names, and its values. Entries that have the same
 * names share one list, which is a note. With the number 0, the list follows in the entry itself.
 *
 * The header holds only what the entries cannot tell, so adding an entry leaves it alone. Its size
 * is fixed, so removing one never takes memory. */
#include "store/types/edit.h"
#include "store/types/elements.h"
#include "store/types/stream_notes.h"

/* Lists are never removed, so these bound what a stream with ever-changing names keeps. */
#define MOST_SHARED_LISTS ((uint64_t)64)
#define MOST_SHARED_LIST_BYTES (4 * KIB)
#define UNSHARED ((uint64_t)0)

/* The id, the list's number, and the length of a list that is not shared. */
#define MOST_HEAD_BYTES (4 * MOST_NUMBER_BYTES)

/* ---- The header ---- */

static struct note_place find_header(const struct collection *stream) {
    char key[SHORT_NOTE_BYTES];
    return note_find(stream, bytes_between(key, put_note_start(key, THE_STREAM, NOTE_HEADER)));
}

static struct stream_id id_in(struct bytes element) {
    return take_id(&element);
}

struct stream_summary stream_summarize(const struct collection *stream) {
    struct bytes header = find_header(stream).body;
    struct stream_summary summary = {.length = collection_length(stream)};
    summary.last_id = take_fixed_id(&header);
    summary.entries_added = take_fixed(&header) + summary.length;
    summary.greatest_deleted_id = take_fixed_id(&header);
    summary.greatest_trimmed_id = take_fixed_id(&header);
    if (summary.length > 0) {
        struct collection view = *stream;
        struct stream_id newest = stream_id_at(&view, summary.length - 1);
        summary.first_id = stream_id_at(&view, 0);
        if (stream_id_compare(newest, summary.last_id) > 0) {
            summary.last_id = newest;
        }
    }
    return summary;
}

bool stream_is_trimmed_after(const struct collection *stream, struct stream_id id) {
    return stream_id_compare(stream_summarize(stream).greatest_trimmed_id, id) > 0;
}

static void put_header(struct edit *edit, const struct stream_summary *summary) {
    char note[SHORT_NOTE_BYTES];
    char *end = put_note_start(note, THE_STREAM, NOTE_HEADER);
    end = put_fixed_id(end, summary->last_id);
    end = put_fixed(end, summary->entries_added - summary->length);
    end = put_fixed_id(end, summary->greatest_deleted_id);
    end = put_fixed_id(end, summary->greatest_trimmed_id);
    note_put(edit, find_header(edit_collection(edit)), bytes_between(note, end));
}

void stream_create(struct edit *edit) {
    if (collection_is_empty(edit_collection(edit))) {
        put_header(edit, &(struct stream_summary){0});
    }
}

void stream_set_history(struct edit *edit, const struct stream_summary *summary) {
    struct stream_summary kept = stream_summarize(edit_collection(edit));
    kept.last_id = summary->last_id;
    kept.entries_added = summary->entries_added;
    kept.greatest_deleted_id = summary->greatest_deleted_id;
    /* The ids above the last are free again, and their entries will not have been trimmed. */
    if (stream_id_compare(kept.greatest_trimmed_id, kept.last_id) > 0) {
        kept.greatest_trimmed_id = kept.last_id;
    }
    put_header(edit, &kept);
}

/* ---- Reading ---- */

static struct tree_place seek(const struct collection *stream, struct stream_id id, bool after) {
    char text[2 * MOST_NUMBER_BYTES];
    struct tree_key key = {.head = bytes_between(text, put_id(text, id)), .is_prefix = true};
    return collection_seek(stream, ENTRIES_TREE, &key, after);
}

size_t stream_rank_of(const struct collection *stream, struct stream_id id, bool after) {
    return seek(stream, id, after).rank;
}

bool stream_find(const struct collection *stream, struct stream_id id, size_t *rank) {
    struct tree_place place = seek(stream, id, true);
    *rank = place.rank - 1;
    return place.before.data && stream_id_compare(id_in(place.before), id) == 0;
}

struct stream_id stream_id_at(struct collection *stream, size_t rank) {
    return id_in(collection_raw(stream, ENTRIES_TREE, rank));
}

static char *put_list_key(char *out, uint64_t number) {
    return put_number(put_note_start(out, THE_STREAM, NOTE_FIELD_NAMES), number);
}

static struct note_place find_list(const struct collection *stream, uint64_t number) {
    char key[SHORT_NOTE_BYTES];
    return note_find(stream, bytes_between(key, put_list_key(key, number)));
}

struct stream_entry stream_entry_at(struct collection *stream, size_t rank) {
    struct bytes rest = collection_raw(stream, ENTRIES_TREE, rank);
    struct stream_entry entry = {.id = take_id(&rest)};
    uint64_t list = take_number(&rest);
    entry.names = list == UNSHARED ? take_string(&rest) : find_list(stream, list).body;
    entry.values = rest;
    /* Each name takes a byte at least, and so does each value but the last. */
    uint64_t count = take_number(&entry.names);
    entry.field_count = count <= size_min(entry.names.length, rest.length + 1) ? (size_t)count : 0;
    return entry;
}

bool stream_take_field(struct stream_entry *entry, struct store_element *field) {
    if (entry->field_count == 0) {
        return false;
    }
    *field = (struct store_element){.name = take_string(&entry->names)};
    field->value = --entry->field_count > 0 ? take_string(&entry->values) : entry->values;
    return true;
}

static struct bytes last_bytes(struct bytes text, size_t count) {
    return count < text.length ? (struct bytes){text.data + text.length - count, count} : text;
}

struct stream_entry stream_entry_caught_up(struct stream_entry entry,
                                           const struct stream_entry *earlier) {
    entry.field_count = size_min(entry.field_count, earlier->field_count);
    entry.names = last_bytes(entry.names, earlier->names.length);
    entry.values = last_bytes(entry.values, earlier->values.length);
    return entry;
}

size_t stream_entry_bytes(const struct stream_entry *entry) {
    return entry->names.length + entry->values.length;
}

static struct bytes copy_to(char *space, struct bytes text) {
    return (struct bytes){text.length > 0 ? memcpy(space, text.data, text.length) : space,
                          text.length};
}

struct stream_entry stream_entry_copy(struct stream_entry entry, char *space) {
    entry.names = copy_to(space, entry.names);
    entry.values = copy_to(space + entry.names.length, entry.values);
    return entry;
}

/* ---- Adding ---- */

size_t stream_space_for(struct stream_fields fields) {
    size_t bytes = MOST_HEAD_BYTES + number_size(fields.count);
    for (size_t i = 0; i < 2 * fields.count; i++) {
        size_t length = fields.texts[i].length;
        if (__builtin_add_overflow(bytes, number_size(length) + length, &bytes)) {
            return SIZE_MAX;
        }
    }
    return bytes;
}

static char *put_names(char *out, struct stream_fields fields) {
    out = put_number(out, fields.count);
    for (size_t i = 0; i < fields.count; i++) {
        out = put_string(out, fields.texts[2 * i]);
    }
    return out;
}

static char *put_values(char *out, struct stream_fields fields) {
    for (size_t i = 0; i + 1 < fields.count; i++) {
        out = put_string(out, fields.texts[2 * i + 1]);
    }
    return put_bytes(out, fields.texts[2 * fields.count - 1]);
}

/* Returns the start of the head, which then ends where `rest` starts. */
static char *put_before(char *rest, struct bytes head) {
    return memcpy(rest - head.length, head.data, head.length);
}

/* The number of the list, which is added if it is new. There must be room for a key before it. */
static uint64_t share_list(struct edit *edit, char *list, const char *end) {
    const struct collection *stream = edit_collection(edit);
    struct bytes names = bytes_between(list, end);
    if (names.length > MOST_SHARED_LIST_BYTES) {
        return UNSHARED;
    }
    for (uint64_t number = 1; number <= MOST_SHARED_LISTS; number++) {
        struct note_place place = find_list(stream, number);
        if (!place.is_found) {
            char key[SHORT_NOTE_BYTES];
            char *note = put_before(list, bytes_between(key, put_list_key(key, number)));
            note_put(edit, place, bytes_between(note, end));
        }
        if (!place.is_found || bytes_equal(place.body, names)) {
            return number;
        }
    }
    return UNSHARED;
}

void stream_add(struct edit *edit, struct stream_id id, struct stream_fields fields, char *space) {
    stream_create(edit);
    char *names = space + MOST_HEAD_BYTES;
    char *values = put_names(names, fields);
    char *end = put_values(values, fields);
    uint64_t list = share_list(edit, names, values);

    char head[MOST_HEAD_BYTES];
    char *head_end = put_number(put_id(head, id), list);
    if (list == UNSHARED) {
        head_end = put_number(head_end, (uint64_t)(values - names));
    }
    char *start = put_before(list == UNSHARED ? names : values, bytes_between(head, head_end));
    edit_put_raw(edit, ENTRIES_TREE, collection_length(edit_collection(edit)), false,
                 bytes_between(start, end));
}

/* ---- Removing ----
 *
 * The header is written first. An EDIT_SHRINK may commit between the two steps, and the last id
 * must not be lost with its entry. */

static void cut(struct edit *edit, struct stream_summary *summary, size_t rank, size_t count) {
    summary->length -= count;
    put_header(edit, summary);
    edit_cut_raw(edit, ENTRIES_TREE, rank, count);
}

bool stream_delete(struct edit *edit, struct stream_id id) {
    size_t rank;
    if (!stream_find(edit_collection(edit), id, &rank)) {
        return false;
    }
    struct stream_summary summary = stream_summarize(edit_collection(edit));
    if (stream_id_compare(id, summary.greatest_deleted_id) > 0) {
        summary.greatest_deleted_id = id;
    }
    cut(edit, &summary, rank, 1);
    return true;
}

void stream_trim(struct edit *edit, size_t count) {
    if (count > 0) {
        struct stream_summary summary = stream_summarize(edit_collection(edit));
        summary.greatest_trimmed_id = stream_id_at(edit_collection(edit), count - 1);
        cut(edit, &summary, 0, count);
    }
}
