/* Finds, puts and removes a stream's notes by their keys. */
#include "store/types/stream_notes.h"

#include "store/types/edit.h"
#include "store/types/elements.h"

struct bytes note_at(const struct collection *stream, size_t rank) {
    if (rank >= collection_count_in(stream, NOTES_TREE)) {
        return (struct bytes){"", 0};
    }
    size_t first;
    struct bytes run = tree_leaf(&stream->trees[NOTES_TREE], rank, &first);
    return packed_at(run, rank - first);
}

static struct tree_place seek(const struct collection *stream, struct bytes start, bool after) {
    struct tree_key key = {.head = start, .is_prefix = true};
    return collection_seek(stream, NOTES_TREE, &key, after);
}

struct stream_span note_span(const struct collection *stream, struct bytes first,
                             struct bytes last) {
    size_t rank = seek(stream, first, false).rank;
    return (struct stream_span){rank, size_over(seek(stream, last, true).rank, rank)};
}

struct stream_span notes_of_kind(const struct collection *stream, uint64_t owner,
                                 enum note_kind kind) {
    char text[SHORT_NOTE_BYTES];
    struct bytes start = bytes_between(text, put_note_start(text, owner, kind));
    return note_span(stream, start, start);
}

struct note_place note_find(const struct collection *stream, struct bytes key) {
    struct tree_place place = seek(stream, key, true);
    if (!bytes_start_with(place.before, key)) {
        return (struct note_place){false, place.rank, {"", 0}};
    }
    take_bytes(&place.before, key.length);
    return (struct note_place){true, place.rank - 1, place.before};
}

void note_put(struct edit *edit, struct note_place place, struct bytes note) {
    edit_put_raw(edit, NOTES_TREE, place.rank, place.is_found, note);
}

void note_cut(struct edit *edit, struct stream_span span) {
    edit_cut_raw(edit, NOTES_TREE, span.first, span.count);
}

bool note_remove(struct edit *edit, struct bytes key) {
    struct note_place place = note_find(edit_collection(edit), key);
    note_cut(edit, (struct stream_span){place.rank, place.is_found});
    return place.is_found;
}
