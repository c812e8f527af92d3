/* What an edit is made of. Its steps are here; store/edits.c opens and commits it. */
#ifndef LARDER_STORE_TYPES_EDIT_H
#define LARDER_STORE_TYPES_EDIT_H

#include "store/tree/revision.h"
#include "store/types/effects.h"

/* A collection stays packed in its entry until it has more elements, or more bytes, than this. */
#define PACKED_ELEMENTS ((size_t)128)
#define PACKED_BYTES (ENTRY_LONG_VALUE_BYTES - 1)

struct edit {
    struct collection collection;
    struct detached *detached;
    size_t allowance; /* the most transit_bytes that it may hold */
    /* Why it is spoiled. STORE_BUSY if it went over its allowance, with `wanted_bytes`. */
    enum store_status fault;
    size_t wanted_bytes;
    bool knows_its_need; /* those are all that it will want */
    bool is_changed;
    bool logs_effects;
    /* Called between steps, if set, once it holds more than `relief_bytes`. */
    void (*relieve)(struct edit *edit);
    size_t relief_bytes;

    /* For store/edits.c. */
    struct store *store;
    enum edit_mode mode;
    struct store_room room;
    struct bytes key;
    uint64_t hash;
    uint64_t deadline_ms;
    bool is_partly_committed;
    struct store_entry *base; /* the version that it started from; NULL for none */

    /* The rest needs no zeroing. */
    struct revision revision;
    struct effect_log log;
    char runs[2][PACKED_BYTES]; /* each step on a packed collection writes the other one */
    char key_space[STORE_MAX_KEY_BYTES];
};

/* Gives up what the edit has done so far, and keeps the first reason. */
void edit_spoil(struct edit *edit, enum store_status fault);

/* The steps of a stream, on elements as they are kept. Positions must be within the tree. */
void edit_put_raw(struct edit *edit, unsigned tree, size_t position, bool replaces,
                  struct bytes element);
void edit_cut_raw(struct edit *edit, unsigned tree, size_t position, size_t count);

/* Takes the step that has this effect. One that does not suit the collection is STORE_INVALID. */
void edit_apply(struct edit *edit, const struct effect *effect);

#endif
