/* Pending entries. Each has two notes: one by its id, which says all about it, and one without a
 * body, by its consumer and its id. */
#include "store/types/stream_pending.h"

#include "store/types/stream_notes.h"

/* The key of either note. */
static char *put_key(char *out, uint64_t group, uint64_t consumer, struct stream_id id) {
    out = consumer == STREAM_ANY_CONSUMER
              ? put_note_start(out, group, NOTE_PENDING)
              : put_number(put_note_start(out, group, NOTE_HELD), consumer);
    return put_id(out, id);
}

static struct note_place find(const struct collection *stream, uint64_t group, uint64_t consumer,
                              struct stream_id id) {
    char key[SHORT_NOTE_BYTES];
    return note_find(stream, bytes_between(key, put_key(key, group, consumer, id)));
}

static struct stream_pending pending_from(uint64_t group, struct stream_id id, struct bytes body) {
    struct stream_pending pending = {.group = group, .id = id};
    pending.consumer = take_number(&body);
    pending.delivered_ms = take_number(&body);
    pending.deliveries = take_number(&body);
    return pending;
}

/* ---- Reading ---- */

struct stream_span stream_pending_between(const struct collection *stream, uint64_t group,
                                          uint64_t consumer, struct stream_id first,
                                          struct stream_id last) {
    char low[SHORT_NOTE_BYTES];
    char high[SHORT_NOTE_BYTES];
    return note_span(stream, bytes_between(low, put_key(low, group, consumer, first)),
                     bytes_between(high, put_key(high, group, consumer, last)));
}

struct stream_span stream_all_pending(const struct collection *stream, uint64_t group,
                                      uint64_t consumer) {
    return stream_pending_between(stream, group, consumer, STREAM_LEAST_ID, STREAM_GREATEST_ID);
}

struct stream_pending stream_pending_at(const struct collection *stream, size_t place) {
    struct bytes note = note_at(stream, place);
    uint64_t group = take_number(&note);
    bool is_held = take_number(&note) == NOTE_HELD;
    if (is_held) {
        take_number(&note);
    }
    struct stream_id id = take_id(&note);
    return pending_from(group, id,
                        is_held ? find(stream, group, STREAM_ANY_CONSUMER, id).body : note);
}

bool stream_find_pending(const struct collection *stream, uint64_t group, struct stream_id id,
                         struct stream_pending *pending) {
    struct note_place place = find(stream, group, STREAM_ANY_CONSUMER, id);
    *pending = pending_from(group, id, place.body);
    return place.is_found;
}

/* ---- Changing ---- */

static void remove_note(struct edit *edit, uint64_t group, uint64_t consumer, struct stream_id id) {
    char key[SHORT_NOTE_BYTES];
    note_remove(edit, bytes_between(key, put_key(key, group, consumer, id)));
}

void stream_put_pending(struct edit *edit, const struct stream_pending *pending) {
    const struct collection *stream = edit_collection(edit);
    uint64_t group = pending->group;
    struct note_place place = find(stream, group, STREAM_ANY_CONSUMER, pending->id);
    uint64_t former = pending_from(group, pending->id, place.body).consumer;

    char note[SHORT_NOTE_BYTES];
    char *end = put_key(note, group, STREAM_ANY_CONSUMER, pending->id);
    end = put_number(end, pending->consumer);
    end = put_number(end, pending->delivered_ms);
    end = put_number(end, pending->deliveries);
    note_put(edit, place, bytes_between(note, end));
    if (former == pending->consumer) {
        return;
    }
    if (place.is_found) {
        remove_note(edit, group, former, pending->id);
    }
    struct bytes held = bytes_between(note, put_key(note, group, pending->consumer, pending->id));
    note_put(edit, note_find(stream, held), held);
}

/* An EDIT_SHRINK may commit itself halfway and then fail. So the note that leads to the other goes
 * last, here and below, and the same call can finish the work. */
bool stream_acknowledge(struct edit *edit, uint64_t group, struct stream_id id) {
    struct stream_pending pending;
    if (!stream_find_pending(edit_collection(edit), group, id, &pending)) {
        return false;
    }
    remove_note(edit, group, pending.consumer, id);
    remove_note(edit, group, STREAM_ANY_CONSUMER, id);
    return true;
}

size_t stream_drop_pending(struct edit *edit, uint64_t group, uint64_t consumer) {
    const struct collection *stream = edit_collection(edit);
    struct stream_span all = stream_all_pending(stream, group, STREAM_ANY_CONSUMER);
    size_t count = stream_all_pending(stream, group, consumer).count;
    if (count == all.count) {
        note_cut(edit, all);
    }
    for (size_t i = 0; count != all.count && i < count && !edit_is_spoiled(edit); i++) {
        size_t place = stream_all_pending(stream, group, consumer).first + i;
        remove_note(edit, group, STREAM_ANY_CONSUMER, stream_pending_at(stream, place).id);
    }
    note_cut(edit, stream_all_pending(stream, group, consumer));
    return count;
}
