/* Groups and consumers, which are both kept as members of an owner. A member has two notes: one
 * leads from its name to its number, and the other, by that number, has its state and its name. */
#include "store/types/edit.h"
#include "store/types/stream_notes.h"
#include "store/types/stream_pending.h"

#define GROUP_STATE_BYTES (3 * FIXED_BYTES)
#define CONSUMER_STATE_BYTES FIXED_BYTES
#define NAMED_NOTE_BYTES (SHORT_NOTE_BYTES + 2 * STREAM_MAX_NAME_BYTES)
#define NO_MEMBER ((uint64_t)0)

/* ---- Members ---- */

/* A zero in the name is followed by 255, and two zeros end it. So keys sort as their names do. */
static char *put_name_key(char *out, uint64_t owner, struct bytes name) {
    out = put_note_start(out, owner, NOTE_MEMBER_NAME);
    for (size_t i = 0; i < name.length; i++) {
        *out++ = name.data[i];
        if (name.data[i] == 0) {
            *out++ = (char)0xff;
        }
    }
    return put_bytes(out, (struct bytes){"\0", 2});
}

static char *put_member_key(char *out, uint64_t owner, uint64_t number) {
    return put_number(put_note_start(out, owner, NOTE_MEMBER), number);
}

static uint64_t number_of(const struct collection *stream, uint64_t owner, struct bytes name) {
    if (name.length > STREAM_MAX_NAME_BYTES) {
        return NO_MEMBER;
    }
    char key[NAMED_NOTE_BYTES];
    struct bytes body = note_find(stream, bytes_between(key, put_name_key(key, owner, name))).body;
    return take_fixed(&body);
}

/* The number is at the end of the name's note. */
static uint64_t number_at(const struct collection *stream, size_t place, uint64_t *owner) {
    struct bytes note = note_at(stream, place);
    *owner = take_number(&note);
    take_bytes(&note, size_over(note.length, FIXED_BYTES));
    return take_fixed(&note);
}

static struct note_place find_member(const struct collection *stream, uint64_t owner,
                                     uint64_t number) {
    char key[SHORT_NOTE_BYTES];
    return note_find(stream, bytes_between(key, put_member_key(key, owner, number)));
}

/* One more than the greatest in use. */
static uint64_t new_number(const struct collection *stream, uint64_t owner) {
    struct stream_span members = notes_of_kind(stream, owner, NOTE_MEMBER);
    if (members.count == 0) {
        return 1;
    }
    struct bytes note = note_at(stream, members.first + members.count - 1);
    take_bytes(&note, number_size(owner) + number_size(NOTE_MEMBER));
    return take_number(&note) + 1;
}

static uint64_t add_name(struct edit *edit, uint64_t owner, struct bytes name) {
    const struct collection *stream = edit_collection(edit);
    uint64_t number = new_number(stream, owner);
    if (number == NO_MEMBER || name.length > STREAM_MAX_NAME_BYTES) {
        edit_spoil(edit, STORE_INVALID);
        return NO_MEMBER;
    }
    char note[NAMED_NOTE_BYTES];
    char *body = put_name_key(note, owner, name);
    struct note_place place = note_find(stream, bytes_between(note, body));
    note_put(edit, place, bytes_between(note, put_fixed(body, number)));
    return number;
}

static uint64_t put_member(struct edit *edit, uint64_t owner, struct bytes name,
                           struct bytes state) {
    const struct collection *stream = edit_collection(edit);
    uint64_t number = number_of(stream, owner, name);
    number = number != NO_MEMBER ? number : add_name(edit, owner, name);
    if (number != NO_MEMBER) {
        char note[NAMED_NOTE_BYTES];
        char *end = put_bytes(put_bytes(put_member_key(note, owner, number), state), name);
        note_put(edit, find_member(stream, owner, number), bytes_between(note, end));
    }
    return number;
}

static void remove_member(struct edit *edit, uint64_t owner, uint64_t number, struct bytes name) {
    char key[NAMED_NOTE_BYTES];
    note_remove(edit, bytes_between(key, put_name_key(key, owner, name)));
    note_remove(edit, bytes_between(key, put_member_key(key, owner, number)));
}

/* ---- Groups ---- */

static struct stream_group group_numbered(const struct collection *stream, uint64_t number) {
    struct bytes body = find_member(stream, THE_STREAM, number).body;
    struct stream_group group = {.number = number};
    group.last_delivered_id = take_fixed_id(&body);
    group.entries_read = (int64_t)take_fixed(&body);
    group.name = take_bytes(&body, STREAM_MAX_NAME_BYTES);
    return group;
}

struct stream_span stream_groups(const struct collection *stream) {
    return notes_of_kind(stream, THE_STREAM, NOTE_MEMBER_NAME);
}

struct stream_group stream_group_at(const struct collection *stream, size_t place) {
    uint64_t owner;
    return group_numbered(stream, number_at(stream, place, &owner));
}

bool stream_find_group(const struct collection *stream, struct bytes name,
                       struct stream_group *group) {
    *group = group_numbered(stream, number_of(stream, THE_STREAM, name));
    return group->number != NO_MEMBER;
}

uint64_t stream_put_group(struct edit *edit, struct bytes name, struct stream_id last_delivered_id,
                          int64_t entries_read) {
    char state[GROUP_STATE_BYTES];
    char *end = put_fixed(put_fixed_id(state, last_delivered_id), (uint64_t)entries_read);
    stream_create(edit);
    return put_member(edit, THE_STREAM, name, bytes_between(state, end));
}

/* What it owns goes first, since its number will be given out again. */
bool stream_remove_group(struct edit *edit, struct bytes name) {
    uint64_t number = number_of(edit_collection(edit), THE_STREAM, name);
    if (number == NO_MEMBER) {
        return false;
    }
    char text[MOST_NUMBER_BYTES];
    struct bytes owner = bytes_between(text, put_number(text, number));
    note_cut(edit, note_span(edit_collection(edit), owner, owner));
    remove_member(edit, THE_STREAM, number, name);
    return true;
}

/* ---- Consumers ---- */

struct stream_consumer stream_consumer_numbered(const struct collection *stream, uint64_t group,
                                                uint64_t number) {
    struct bytes body = find_member(stream, group, number).body;
    struct stream_consumer consumer = {.number = number};
    consumer.seen_ms = take_fixed(&body);
    consumer.name = take_bytes(&body, STREAM_MAX_NAME_BYTES);
    return consumer;
}

struct stream_span stream_consumers(const struct collection *stream, uint64_t group) {
    return notes_of_kind(stream, group, NOTE_MEMBER_NAME);
}

struct stream_consumer stream_consumer_at(const struct collection *stream, size_t place) {
    uint64_t group;
    uint64_t number = number_at(stream, place, &group);
    return stream_consumer_numbered(stream, group, number);
}

bool stream_find_consumer(const struct collection *stream, uint64_t group, struct bytes name,
                          struct stream_consumer *consumer) {
    *consumer = stream_consumer_numbered(stream, group, number_of(stream, group, name));
    return consumer->number != NO_MEMBER;
}

uint64_t stream_put_consumer(struct edit *edit, uint64_t group, struct bytes name,
                             uint64_t seen_ms) {
    char state[CONSUMER_STATE_BYTES];
    return put_member(edit, group, name, bytes_between(state, put_fixed(state, seen_ms)));
}

size_t stream_remove_consumer(struct edit *edit, uint64_t group, struct bytes name) {
    uint64_t number = number_of(edit_collection(edit), group, name);
    if (number == NO_MEMBER) {
        return 0;
    }
    size_t count = stream_drop_pending(edit, group, number);
    remove_member(edit, group, number, name);
    return count;
}
