/* The steps of an edit. Each logs its effect, and then changes the packed run or the trees. */
#include "store/types/edit.h"

#include <math.h>

#include "store/types/elements.h"

/* A sorted set's members have to be removed by name too, and so go this many in a step. */
#define MEMBERS_A_CUT ((size_t)16)

struct collection *edit_collection(struct edit *edit) {
    return &edit->collection;
}

struct store_entry *edit_base(const struct edit *edit) {
    return edit->base;
}

bool edit_is_spoiled(const struct edit *edit) {
    return edit->fault != STORE_OK;
}

size_t edit_bytes(const struct edit *edit) {
    return edit->revision.fresh_bytes + effect_log_bytes(&edit->log);
}

void edit_set_deadline(struct edit *edit, uint64_t deadline_ms) {
    edit->deadline_ms = deadline_ms;
}

void edit_leave_base(struct edit *edit) {
    edit->revision.may_take_shortcuts = edit->base && edit->base->pins == 0;
}

void edit_spoil(struct edit *edit, enum store_status fault) {
    struct collection *collection = &edit->collection;
    edit->fault = edit_is_spoiled(edit) ? edit->fault : fault;
    revision_abandon(&edit->revision, collection->trees);
    collection->packed.length = 0;
    collection->last_leaf.run.length = 0;
    effect_log_clear(&edit->log, edit->detached);
}

/* ---- Around each step ---- */

static bool log_effect(struct edit *edit, const struct effect *effect) {
    struct effect_text text;
    effect_write(effect, &text);
    size_t log_bytes = effect_log_bytes_with(&edit->log, &text);
    /* The element is about to be copied once more. */
    edit->wanted_bytes =
        edit->revision.fresh_bytes + log_bytes + text.name.length + text.value.length;
    enum store_status status = edit->wanted_bytes > edit->allowance
                                   ? STORE_BUSY
                                   : effect_log_add(&edit->log, edit->detached, &text);
    if (status != STORE_OK) {
        edit_spoil(edit, status);
    }
    return status == STORE_OK;
}

static bool begin_step(struct edit *edit, struct effect effect) {
    if (effect.element.name.length > STORE_MAX_ELEMENT_BYTES ||
        effect.element.value.length > STORE_MAX_ELEMENT_BYTES || isnan(effect.element.score)) {
        edit_spoil(edit, STORE_INVALID);
    }
    if (edit_is_spoiled(edit) || (edit->logs_effects && !log_effect(edit, &effect))) {
        return false;
    }
    edit->revision.most_fresh_bytes = size_over(edit->allowance, effect_log_bytes(&edit->log));
    edit->is_changed = true;
    return true;
}

static bool is_too_large(const struct store_branch trees[2]) {
    return size_max(trees[0].count, trees[1].count) > STORE_MAX_ELEMENTS ||
           trees_bytes(trees) > STORE_MAX_COLLECTION_BYTES;
}

/* `is_done` is what the revision answered. */
static void end_step(struct edit *edit, bool is_done) {
    edit->collection.last_leaf.run.length = 0;
    if (!is_done) {
        edit->wanted_bytes = edit->revision.wanted_bytes + effect_log_bytes(&edit->log);
        edit_spoil(edit, edit->revision.wanted_bytes ? STORE_BUSY : STORE_NO_MEMORY);
    } else if (is_too_large(edit->collection.trees)) {
        edit_spoil(edit, STORE_TOO_LARGE);
    } else if (edit->relieve && edit_bytes(edit) > edit->relief_bytes) {
        edit->relieve(edit);
    }
}

/* ---- Runs and trees ---- */

/* False if the result would be too large for a packed collection. */
static bool splice_packed(struct edit *edit, size_t index, size_t removed,
                          const struct pieces *added) {
    struct splice splice = {edit->collection.packed, index, removed, added};
    size_t count = splice_count(&splice);
    size_t size = splice_size(&splice, 0, count);
    if (count > PACKED_ELEMENTS || size > PACKED_BYTES) {
        return false;
    }
    char *run = edit->runs[splice.packed.data == edit->runs[0]];
    splice_write(&splice, 0, count, run);
    edit->collection.packed = (struct bytes){run, size};
    return true;
}

static bool put_in_tree(struct edit *edit, unsigned tree, size_t rank, bool replaces,
                        struct pieces element) {
    return revision_put(&edit->revision, &edit->collection.trees[tree], rank, replaces, &element);
}

static bool cut_from_tree(struct edit *edit, unsigned tree, size_t rank, size_t count) {
    return revision_cut(&edit->revision, &edit->collection.trees[tree], rank, count);
}

static struct pieces named(const struct name_place *place, struct bytes name, struct bytes rest) {
    return (struct pieces){{name_head_bytes(&place->head), name, rest}};
}

/* The name may lie in a leaf of the first tree, so whatever frees that leaf comes last. */
static bool put_member_in_trees(struct edit *edit, struct store_element element,
                                const struct name_place *place) {
    const struct collection *collection = &edit->collection;
    struct score_text text = score_text_of(element.score);
    struct bytes score = {text.bytes, SCORE_BYTES};
    size_t rank = collection_rank_of(collection, element.score, element.name, false);
    size_t old_rank =
        place->is_found ? collection_rank_of(collection, place->element.score, element.name, false)
                        : 0;
    bool stays = place->is_found && (rank == old_rank || rank == old_rank + 1);
    return put_in_tree(edit, 1, place->rank, place->is_found, named(place, element.name, score)) &&
           put_in_tree(edit, 0, stays ? old_rank : rank, stays,
                       (struct pieces){{score, element.name}}) &&
           (!place->is_found || stays || cut_from_tree(edit, 0, old_rank + (rank < old_rank), 1));
}

static bool put_in_trees(struct edit *edit, struct store_element element,
                         const struct name_place *place) {
    return edit->collection.type == STORE_SORTED_SET
               ? put_member_in_trees(edit, element, place)
               : put_in_tree(edit, 0, place->rank, place->is_found,
                             named(place, element.name, element.value));
}

/* Moves a packed collection's elements to trees. */
static bool unpack(struct edit *edit) {
    struct collection packed = edit->collection;
    edit->collection.packed = (struct bytes){0};
    bool is_done = true;
    for (size_t rank = 0; is_done && rank < collection_length(&packed); rank++) {
        struct store_element element = collection_at(&packed, rank);
        struct name_place place;
        if (packed.type == STORE_LIST) {
            is_done = put_in_tree(edit, 0, rank, false, (struct pieces){{element.value}});
        } else {
            collection_locate(&edit->collection, element.name, &place);
            is_done = put_in_trees(edit, element, &place);
        }
    }
    return is_done;
}

/* ---- By name ---- */

/* A new score takes as much room as the old one did, so the two splices fit or fail together. */
static bool put_member_in_run(struct edit *edit, struct store_element element,
                              const struct name_place *place) {
    char name[PACKED_BYTES];
    if (place->is_found) {
        element.name.data = memcpy(name, place->element.name.data, element.name.length);
        splice_packed(edit, place->rank, 1, NULL);
    }
    struct score_text score = score_text_of(element.score);
    return splice_packed(edit,
                         collection_rank_of(&edit->collection, element.score, element.name, false),
                         0, &(struct pieces){{{score.bytes, SCORE_BYTES}, element.name}});
}

static bool put_in_run(struct edit *edit, struct store_element element,
                       const struct name_place *place) {
    struct pieces pieces = named(place, element.name, element.value);
    return edit->collection.type == STORE_SORTED_SET
               ? put_member_in_run(edit, element, place)
               : splice_packed(edit, place->rank, place->is_found, &pieces);
}

enum edit_outcome edit_put(struct edit *edit, struct store_element element) {
    struct collection *collection = &edit->collection;
    element.value = collection->type == STORE_HASH ? element.value : (struct bytes){"", 0};
    element.score = collection->type == STORE_SORTED_SET ? element.score : 0;
    struct name_place place;
    collection_locate(collection, element.name, &place);
    bool is_same = place.is_found && place.element.score == element.score &&
                   bytes_equal(place.element.value, element.value);
    if (is_same || !begin_step(edit, effect_of_put(collection->type, element))) {
        return EDIT_SAME;
    }
    enum edit_outcome outcome = place.is_found ? EDIT_UPDATED : EDIT_ADDED;
    if (!collection_is_packed(collection)) {
        end_step(edit, put_in_trees(edit, element, &place));
    } else if (put_in_run(edit, element, &place)) {
        end_step(edit, true);
    } else {
        bool is_done = unpack(edit);
        collection_locate(collection, element.name, &place);
        end_step(edit, is_done && put_in_trees(edit, element, &place));
    }
    return outcome;
}

bool edit_remove(struct edit *edit, struct bytes name) {
    struct collection *collection = &edit->collection;
    struct name_place place;
    collection_locate(collection, name, &place);
    if (!place.is_found ||
        !begin_step(edit, (struct effect){.kind = EFFECT_REMOVE, .element.name = name})) {
        return false;
    }
    if (collection_is_packed(collection)) {
        end_step(edit, splice_packed(edit, place.rank, 1, NULL));
    } else if (collection->type == STORE_SORTED_SET) {
        size_t rank = collection_rank_of(collection, place.element.score, name, false);
        end_step(edit, cut_from_tree(edit, 1, place.rank, 1) && cut_from_tree(edit, 0, rank, 1));
    } else {
        end_step(edit, cut_from_tree(edit, 0, place.rank, 1));
    }
    return true;
}

/* ---- By position ---- */

static bool is_within(struct edit *edit, unsigned tree, size_t position, size_t count) {
    size_t length = collection_count_in(&edit->collection, tree);
    if (position > length || count > length - position) {
        edit_spoil(edit, STORE_INVALID);
    }
    return !edit_is_spoiled(edit);
}

void edit_put_raw(struct edit *edit, unsigned tree, size_t position, bool replaces,
                  struct bytes element) {
    bool appends = position == collection_count_in(&edit->collection, tree);
    struct effect effect = {.kind = replaces  ? EFFECT_REPLACE
                                    : appends ? EFFECT_APPEND
                                              : EFFECT_INSERT,
                            .tree = tree,
                            .position = position,
                            .element.value = element};
    if (!is_within(edit, tree, position, replaces) || !begin_step(edit, effect)) {
        return;
    }
    struct pieces pieces = {{element}};
    bool is_packed = collection_is_packed(&edit->collection);
    end_step(edit, (is_packed && splice_packed(edit, position, replaces, &pieces)) ||
                       ((!is_packed || unpack(edit)) &&
                        put_in_tree(edit, tree, position, replaces, pieces)));
}

void edit_insert(struct edit *edit, size_t rank, struct bytes value) {
    edit_put_raw(edit, 0, rank, false, value);
}

void edit_replace(struct edit *edit, size_t rank, struct bytes value) {
    edit_put_raw(edit, 0, rank, true, value);
}

static bool cut_names(struct edit *edit, size_t rank, size_t count) {
    struct collection *collection = &edit->collection;
    if (count == collection_length(collection)) {
        return cut_from_tree(edit, 1, 0, count);
    }
    bool is_done = true;
    for (size_t i = 0; is_done && i < count; i++) {
        struct name_place place;
        collection_locate(collection, collection_at(collection, rank + i).name, &place);
        is_done = cut_from_tree(edit, 1, place.rank, 1);
    }
    return is_done;
}

void edit_cut_raw(struct edit *edit, unsigned tree, size_t position, size_t count) {
    struct collection *collection = &edit->collection;
    struct effect effect = {.kind = EFFECT_CUT, .tree = tree, .position = position, .count = count};
    if (count == 0 || !is_within(edit, tree, position, count) || !begin_step(edit, effect)) {
        return;
    }
    if (collection_is_packed(collection)) {
        end_step(edit, splice_packed(edit, position, count, NULL));
    } else {
        end_step(edit, (collection->type != STORE_SORTED_SET || cut_names(edit, position, count)) &&
                           cut_from_tree(edit, tree, position, count));
    }
}

void edit_cut(struct edit *edit, size_t rank, size_t count) {
    bool is_quick = edit->collection.type != STORE_SORTED_SET ||
                    collection_is_packed(&edit->collection) ||
                    count == collection_length(&edit->collection);
    while (count > 0 && is_within(edit, 0, rank, count)) {
        size_t part = is_quick ? count : size_min(count, MEMBERS_A_CUT);
        edit_cut_raw(edit, 0, rank, part);
        count -= part;
    }
}

/* ---- Replaying ---- */

static bool suits(const struct effect *effect, enum store_type type) {
    bool is_named = type == STORE_HASH || type == STORE_SET || type == STORE_SORTED_SET;
    switch (effect->kind) {
    case EFFECT_FIELD:
    case EFFECT_MEMBER:
    case EFFECT_SCORE:
        return is_named && effect->kind == effect_of_put(type, effect->element).kind;
    case EFFECT_REMOVE:
        return is_named;
    case EFFECT_WRITE:
        return false;
    default:
        return type == STORE_STREAM ||
               (effect->tree == 0 &&
                (type == STORE_LIST || (type == STORE_SORTED_SET && effect->kind == EFFECT_CUT)));
    }
}

void edit_apply(struct edit *edit, const struct effect *effect) {
    if (!suits(effect, edit->collection.type)) {
        edit_spoil(edit, STORE_INVALID);
        return;
    }
    switch (effect->kind) {
    case EFFECT_REMOVE:
        edit_remove(edit, effect->element.name);
        break;
    case EFFECT_APPEND:
        edit_put_raw(edit, effect->tree, collection_count_in(&edit->collection, effect->tree),
                     false, effect->element.value);
        break;
    case EFFECT_INSERT:
    case EFFECT_REPLACE:
        edit_put_raw(edit, effect->tree, effect->position, effect->kind == EFFECT_REPLACE,
                     effect->element.value);
        break;
    case EFFECT_CUT:
        edit_cut_raw(edit, effect->tree, effect->position, effect->count);
        break;
    default:
        edit_put(edit, effect->element);
    }
}
