/* Hashes, lists, sets, sorted sets and streams, and the other writes that change a value in part.
 *
 *     element   one field with its value, one member with its score, or one item of a list
 *     rank      an element's place, from 0. A list keeps its order, and a sorted set is ordered by
 *               score and then name. A small hash or set is in order of insertion, and a large one
 *               in no order that means anything.
 *     edit      a new version of a collection, which nobody sees until it is committed
 *     effect    what one step of an edit did, in the form that a copy of the store replays
 *     scratch   transit memory that a write may take until it has made room for its result
 *
 * Pinning a collection's entry keeps that version of it, whatever is written later. The versions
 * share all that has not changed. */
#ifndef LARDER_STORE_COLLECTION_H
#define LARDER_STORE_COLLECTION_H

#include "store/store.h"

#define STORE_MAX_ELEMENT_BYTES (64 * MIB) /* a name, or a value */
#define STORE_MAX_ELEMENTS ((size_t)2000000000)
#define STORE_MAX_COLLECTION_BYTES (16 * GIB)

/* ---- Reading ---- */

/* A hash has names and values, a list values, a set names, and a sorted set names and scores. What
 * a type lacks is empty. A score is never NaN, and minus zero is stored as zero. */
struct store_element {
    struct bytes name;
    struct bytes value;
    double score;
};

/* The store's own. */
struct store_branch {
    struct store_node *node;
    uint64_t prefix; /* of the first element */
    uint32_t count;
    uint32_t units; /* of memory */
};

/* A view, which holds for as long as its item does, and may be copied. One of a pinned entry may be
 * read by rank from any thread. All fields but the first are the store's own. */
struct collection {
    enum store_type type;
    const struct table *table; /* for its keyed hash */
    struct bytes packed;       /* a small collection; NULL data for a large one */
    struct store_branch trees[2];
    struct {
        struct bytes run;
        size_t first_rank;
        unsigned tree;
    } last_leaf;
};

/* The item must not be a string. */
struct collection collection_of(const struct store *store, const struct store_item *item);
/* What a missing key reads as. */
struct collection collection_empty(const struct store *store, enum store_type type);

size_t collection_length(const struct collection *collection);
/* Quickest for a rank near the last one. Beyond the end, the element is empty. */
struct store_element collection_at(struct collection *collection, size_t rank);

/* Not for lists and streams. `element` may be NULL. */
bool collection_find(const struct collection *collection, struct bytes name,
                     struct store_element *element);
/* Visits about `count` elements and returns the next cursor, with the promises of store_scan. A
 * small collection is visited whole. Not for lists and streams. */
typedef void collection_visitor(void *context, const struct store_element *element);
uint64_t collection_scan(const struct collection *collection, uint64_t cursor, size_t count,
                         collection_visitor *visit, void *context);

/* For sorted sets: how many elements come before this score, or before this score and name. With
 * `after`, those that equal it are counted too. */
size_t collection_rank_of_score(const struct collection *collection, double score, bool after);
size_t collection_rank_of(const struct collection *collection, double score, struct bytes name,
                          bool after);

/* A key that is about to be asked for, with the name that would be looked up if it is a hash or a
 * set, and the one if it is a sorted set. */
struct element_hint {
    struct bytes key;
    struct bytes name;
    struct bytes scored_name;
};

#define STORE_MOST_HINTS ((size_t)16)

/* Fetches the memory of all those elements side by side, which waits for it only once. A wrong hint
 * costs little. It is of no use unless store_has_large_trees. */
void store_prefetch_elements(const struct store *store, const struct element_hint *hints,
                             size_t count);
bool store_has_large_trees(const struct store *store);

/* ---- Editing ----
 *
 * An edit costs about as much as the elements that it touches, however large the collection. Its
 * steps need no checking: one that fails spoils the edit, which from then on is empty and ignores
 * all steps, and the commit gives the reason. */

struct store_room {
    struct store_claim *claim;
    /* A write may always take a few pages. For more than this, it first makes room. */
    size_t scratch_bytes;
};

enum edit_mode {
    /* Starts from what the key holds, if anything, and keeps its deadline. Until it is closed, the
     * store allows only reading and other edits, to other keys. */
    EDIT_CHANGE,
    /* The same, for steps that take no more memory. It is never refused for want of room: one that
     * outgrows its scratch and the free room commits itself as it goes. Only if the system then
     * refuses memory too is it left half done. */
    EDIT_SHRINK,
    /* Starts empty, and replaces whatever the key holds when it is committed, deadline and all. It
     * may stay open while the store does other things. */
    EDIT_REPLACE,
};

struct edit;

/* The key is copied. STORE_WRONG_TYPE if the edit would start from another type. */
enum store_status store_edit(struct store *store, struct bytes key, enum store_type type,
                             enum edit_mode mode, struct store_room room, struct edit **edit);
/* Stores one edit or two, all or none. A collection that has become empty is deleted. It answers as
 * store_commit does. After STORE_BUSY, close the edits and make them again; only an EDIT_REPLACE
 * that is not spoiled can simply be committed again. */
enum store_status store_commit_edits(struct store *store, struct edit *const *edits, size_t count);
/* Every edit must be closed, committed or not. Accepts NULL. */
void edit_close(struct edit *edit);

/* The collection as edited so far. An element that was read from it holds until the next step has
 * ended, and so may be given to that step. */
struct collection *edit_collection(struct edit *edit);
/* The entry that it started from, for pinning before the first step; NULL if there was none. */
struct store_entry *edit_base(const struct edit *edit);
/* Promises that nobody will read or pin that entry's collection from now until the edit is closed,
 * other than through the edit. Its steps are then quicker. */
void edit_leave_base(struct edit *edit);
/* Says, before the first step of an edit that is committed alone, that at most `count` elements of
 * `bytes` in all will be put. If they would touch too much of a large collection to keep both
 * versions, it then makes room only for the growth, and commits itself as an EDIT_SHRINK does. */
void edit_foresee(struct edit *edit, size_t count, size_t bytes);
bool edit_is_spoiled(const struct edit *edit);
/* The transit_bytes that it holds. */
size_t edit_bytes(const struct edit *edit);
/* What any open edit takes from the process's heap besides. */
size_t edit_record_bytes(void);
/* For an edit that has no base. */
void edit_set_deadline(struct edit *edit, uint64_t deadline_ms);

enum edit_outcome {
    EDIT_SAME,
    EDIT_UPDATED,
    EDIT_ADDED,
};

/* For hashes, sets and sorted sets. edit_remove says whether the name was there. */
enum edit_outcome edit_put(struct edit *edit, struct store_element element);
bool edit_remove(struct edit *edit, struct bytes name);

/* For lists. edit_insert also takes the length as a rank. */
void edit_insert(struct edit *edit, size_t rank, struct bytes value);
void edit_replace(struct edit *edit, size_t rank, struct bytes value);
/* For lists, where any count is quick, and for sorted sets. */
void edit_cut(struct edit *edit, size_t rank, size_t count);

/* ---- Strings, for writers that keep no draft from one turn to the next ---- */

/* Comes before the drafts are opened. If they are large, it makes their room now, so that they stay
 * within the scratch and are seldom filled in vain. It answers as store_commit does. */
enum store_status store_expect_drafts(struct store *store, const struct store_outline *outlines,
                                      size_t count, struct store_room room);
/* As store_commit, but after STORE_BUSY the next try may come with new drafts. So it compresses
 * them all, however long that takes. */
enum store_status store_commit_afresh(struct store *store, struct store_write *writes, size_t count,
                                      struct store_claim *claim);

/* ---- Strings, in part ---- */

struct store_patch {
    size_t offset;
    struct bytes bytes; /* must not lie in the store */
};

/* Writes all of the patches, in order, or none. The value is first made long enough with zeros, and
 * a missing key is created, with `first_deadline_ms`. Otherwise deadline and labels stay. A long
 * value is changed where it lies, unless it is pinned. It answers as store_commit does, or
 * STORE_WRONG_TYPE. */
enum store_status store_patch(struct store *store, struct bytes key,
                              const struct store_patch *patches, size_t count,
                              uint64_t first_deadline_ms, struct store_room room);

/* ---- Keys of any type ---- */

/* A key at random, each as likely as any other. STORE_MISSING if there is none. STORE_BUSY if it
 * has met only keys that were due, and removed those: ask again. */
enum store_status store_pick(struct store *store, struct store_item *item);

/* Each replaces what `to` holds, and takes the deadline along. The keys must differ. They answer as
 * store_commit does, or STORE_MISSING. Renaming a large collection is quick; the rest copy. */
enum store_status store_rename(struct store *store, struct bytes from, struct bytes to,
                               struct store_room room);
enum store_status store_copy(struct store *store, struct bytes from, struct bytes to,
                             struct store_room room);

/* ---- Keeping a copy ----
 *
 * docs/file-format.md describes effects. The journal is given them as STORE_CHANGE_PART. A whole
 * collection is written as the effects that would build it. */

#define EFFECT_HEAD_BYTES ((size_t)32) /* at most */

/* One effect: the head, then the name, then the value. */
struct effect_text {
    char head[EFFECT_HEAD_BYTES];
    size_t head_length;
    struct bytes name;
    struct bytes value;
};

/* The effects that build a collection, numbered from 0. False beyond the last. */
bool collection_export(struct collection *collection, size_t number, struct effect_text *effect);

/* How many bytes at the start of `text` are whole effects, whatever they would do. */
size_t store_whole_effects(struct bytes text);
/* The length of the first effect, for which `text` need only hold its head. 0 if that is cut short
 * or malformed. */
size_t store_effect_length(struct bytes text);

/* Both take whole effects, and never answer STORE_BUSY. STORE_INVALID if the effects are malformed,
 * or do not suit the value. After any failure the key is gone, so that nothing partial is left.
 *
 * The first replaces the key with a new collection, which more effects may follow. The second
 * answers STORE_MISSING, and does nothing, if there is no such key. */
enum store_status store_restore_collection(struct store *store, struct bytes key,
                                           enum store_type type, uint64_t deadline_ms,
                                           struct bytes effects, size_t scratch_bytes);
enum store_status store_apply_effects(struct store *store, struct bytes key, struct bytes effects,
                                      size_t scratch_bytes);

#endif
